"""A user's changes are drawn and explained like any others."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import scan_stream as ss
from scan_stream import plot
from scan_stream.views import Finding
from tests.custom.views import Calls, at

FINDINGS = [
    Finding(place=1, score=9.0, since=1, until=1),
    Finding(place=599, score=9.0, kind="trend", slope_after=1.0),
    Finding(place=300, score=9.0, kind="trend", slope_before=0, slope_after=1, since=-(10**9), until=10**9),
    Finding(place=300, score=9.0, kind="rhythm", period_after=-3.0, duty_before=7.0),
    Finding(place=300, score=9.0, kind="stuck", departure=2.0),
]


@pytest.mark.parametrize("finding", FINDINGS, ids=lambda finding: f"{finding.kind}-{finding.place}")
def test_an_awkward_finding_is_drawn_and_explained(finding):
    view = Calls(lambda stretch: [finding] * stretch.ended)
    result = ss.detect(np.zeros(600), ss.Settings(views=[view]))
    assert plot.series(result, ax=Figure().subplots()).has_data()
    plot.explain(result, finding.place, figure=(figure := Figure()))
    assert "The own view saw a change. It scored 9" in figure.get_suptitle()


def test_it_is_explained_where_it_took_the_place_of_a_step():
    x = ss.simulate.noise(2000, seed=0) + np.repeat([0, 8], 1000)
    plot.explain(ss.detect(x, ss.Settings(views=["level", at(1002)])), 1000, figure=(figure := Figure()))
    assert "at index 1002" in figure.get_suptitle()
    assert "The own view" in figure.get_suptitle()
