import dataclasses
import doctest
import inspect

import numpy as np
import pytest

import scan_stream as ss
from scan_core.scan.elbow import elbow
from tests.oracles.statistics import w1
from tests.support.engine import SMALL, as_rows
from tests.support.signals import steps, stream


@pytest.mark.parametrize(
    "settings", [ss.Settings(), dataclasses.replace(SMALL, views=["level"]), ss.Settings.paper(5000)]
)
def test_revote_and_scree_are_detect_at_each_threshold(settings):
    x, sizes = stream("gappy", 5000), len(settings.windows)
    result = ss.detect(x, settings, times=range(5000), series="s")
    scree = result.scree()
    assert list(scree) == [k / sizes for k in range(1, sizes + 1)]
    for vote, count in scree.items():
        again = ss.detect(x, dataclasses.replace(settings, vote=vote), times=range(5000), series="s")
        assert result.revote(vote) == again
        assert len(again.changes) == count
        assert all(change.support >= vote for change in again.changes)
    assert scree[1 / sizes] > scree[1]


def test_the_elbow_is_reported_as_the_share_that_it_chose():
    x = stream("steps", 10_000)
    result = ss.detect(x, ss.Settings(vote="elbow", check=False))
    scree = result.scree()
    assert result.settings.vote == list(scree)[elbow(list(scree.values()))] > min(scree)
    assert result == ss.detect(x, result.settings) == result.revote(1).revote("elbow")
    assert ss.detect([], ss.Settings(vote="elbow")).changes == []


def test_revote_refuses_a_bad_share_and_a_stream():
    with pytest.raises(ValueError, match="vote must"):
        ss.detect([1.0]).revote(0)
    with pytest.raises(ValueError, match="Use the result of detect"):
        ss.StreamDetector().result().scree()


def test_a_change_describes_its_two_sides():
    x = steps([0, 10], each=300)
    (change,) = ss.detect(x, ss.Settings(min_score=6), series="pump").changes
    before, after = x[:300], x[300:]
    assert (change.series, change.status, change.index, change.kind) == ("pump", "final", 300, "mean")
    assert change.time is change.detected_time is None
    figures = change.distance, change.mean_before, change.mean_after, change.std_before, change.std_after
    assert figures == pytest.approx(
        (w1(before, after), before.mean(), after.mean(), before.std(), after.std())
    )


@pytest.mark.parametrize("times", [None, np.arange(3000) / 2, np.arange(3000).astype("M8[s]")], ids=type)
def test_the_table_holds_the_changes(times):
    result = ss.detect(steps([0, 10, 0]), times=times, series="Kühler ☃")
    table = result.to_arrow()
    table.validate(full=True)
    assert table.to_pylist() == as_rows(result.changes) != []
    assert ss.detect(np.zeros(3000), times=times).to_arrow().schema == table.schema


def test_a_name_stays_text_in_html():
    page = ss.detect(steps([0, 10]), series="<b>&")._repr_html_()
    assert "&lt;b&gt;&amp;" in page
    assert "<b>" not in page
    assert "<td>1000</td>" in page


def test_a_long_result_is_shown_in_part():
    result = ss.detect(np.repeat([0.0, 1.0] * 40, 200))
    assert repr(result).startswith("<Result: 79 changes in 16,000 points: 200, 400, ")
    assert repr(result).endswith(", 10000, ...>")
    assert result._repr_html_().count("<tr>") == 51
    assert repr(ss.detect([])) == "<Result: 0 changes in 0 points>"


@pytest.mark.parametrize("module", [ss, inspect.getmodule(ss.StreamDetector)])
def test_docstring_examples(module):
    failed, tried = doctest.testmod(module)
    assert failed == 0 < tried
