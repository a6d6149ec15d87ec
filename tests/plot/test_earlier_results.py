"""A result that an earlier release pickled is drawn as a new one is."""

import pickle

import pytest

import scan_stream as ss
from scan_stream import plot
from tests.support.pictures import change_lines, render
from tests.support.releases import STREAMS, TIMES, WHOLE, sample


def unpickled(name):
    return pickle.loads(sample(2)[f"{name}-result.pickle"])


@pytest.mark.parametrize("name", WHOLE)
def test_its_series(name):
    results = unpickled(name), ss.detect(STREAMS[name][0], times=TIMES)
    old, new = ([change_lines(ax) for ax in render(plot.series(each)).figure.axes] for each in results)
    assert old == new
    assert any(old)


def test_the_view_that_found_a_change_explains_it():
    result = unpickled("cycle")
    [index] = result.change_points
    assert "The cycle view saw" in render(plot.explain(result, index)["view"]).figure.get_suptitle()
