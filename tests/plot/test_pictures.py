"""What is drawn agrees with the data and with the engine."""

import dataclasses
import datetime
import doctest
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.text import Text

import scan_stream as ss
from scan_stream import plot
from scan_stream.plot import _scan
from tests.support.pictures import change_lines, drawn, points, render

pytestmark = pytest.mark.filterwarnings("ignore:The times are out of order")

START = np.datetime64("2026-03-01T00:00:00", "us")
QUICK = ss.Settings(windows=(64, 128, 256))


def steps(levels=(0, 8, 2), length=1000, seed=0):
    return np.random.default_rng(seed).standard_normal(len(levels) * length) + np.repeat(levels, length)


def seconds(count):
    return START + np.arange(count) * np.timedelta64(1, "s")


def test_changes_and_levels_sit_at_their_indexes_despite_missing_values():
    values = steps()
    values[::7] = np.nan
    result = ss.detect(values)
    ax = plot.series(result)
    assert len(result.changes) >= 2
    assert change_lines(ax) == result.change_points
    edges = [0, *result.change_points, values.size]
    assert points(ax, "levels")[1][::2] == pytest.approx(
        [np.nanmean(values[a:b]) for a, b in pairwise(edges)]
    )
    x, y = points(ax, "values")
    assert np.array_equal(y, values[x.astype(int)])


@pytest.mark.parametrize(
    ("unit", "zone"), [("s", None), ("ns", "UTC"), ("us", "Asia/Kathmandu"), ("ms", "-03:30")]
)
def test_the_time_axis_shows_the_clock_of_the_data(unit, zone):
    times = pa.array(seconds(3000)).cast(pa.timestamp(unit, zone))
    result = ss.detect(steps(), times=times)
    ax = plot.series(result)
    assert change_lines(ax) == pytest.approx(dates.date2num(seconds(3000)[result.change_points]), abs=1e-9)
    first = result.changes[0]
    assert ax.format_xdata(change_lines(ax)[0] + 1e-7) == f"{first.time:%Y-%m-%d %H:%M:%S}"


def test_no_spike_is_lost_and_zooming_brings_back_every_point():
    values = steps((0,), 300_000)
    spikes = {0: 50.0, 77_777: -60.0, 200_001: 70.0, 299_999: -80.0}
    values[list(spikes)] = list(spikes.values())
    ax = plot.series(ss.detect(values, QUICK))
    x, y = points(ax, "values")
    assert x.size < 10_000
    for index, height in spikes.items():
        assert np.abs(x[y == height] - index).max() < 300_000 / 2000
    assert ax.get_ylim()[0] < -80 < 70 < ax.get_ylim()[1]
    ax.set_xlim(1000, 2000)
    assert np.array_equal(points(ax, "values")[1], values[999:2002])


def test_a_silence_is_not_drawn_as_data():
    times = np.append(np.arange(1500), np.arange(9000, 10_500))
    ax = plot.series(ss.detect(steps(), times=times))
    x, _ = points(ax, "values")
    assert np.nanmax(np.diff(x)) == 1
    assert points(ax, "gaps")[0][:2].tolist() == [1499, 9000]


def test_a_few_bad_times_keep_the_time_axis():
    times = seconds(3000)
    times[[0, 500]], times[2000] = np.datetime64("NaT"), START - np.timedelta64(9000, "D")
    ax = plot.series(ss.detect(steps(), times=times))
    assert ax.get_xlabel() == "time"
    assert np.ptp(ax.get_xlim()) * 86_400 == pytest.approx(3000, rel=0.02)


@pytest.mark.parametrize(
    "times",
    [
        seconds(3000)[::-1],
        np.full(3000, START),
        np.full(3000, np.inf),
        np.datetime64("9999-12-31T00:00:00") + np.arange(3000),
        START.astype("M8[ns]") + np.arange(3000),
        2**62 + np.arange(3000),
    ],
    ids=["backwards", "all one", "infinite", "last year", "nanoseconds apart", "too fine for floats"],
)
def test_times_that_make_no_axis_give_way_to_the_index(times):
    result = ss.detect(steps(), times=times)
    ax = render(plot.series(result))
    assert ax.get_xlabel().startswith("index (the times")
    assert change_lines(ax) == result.change_points


@pytest.mark.parametrize("values", [[], [None] * 5, [1.0], [5.0] * 500, [1e100, -1e100] * 50, [0, 1] * 9])
def test_degenerate_series(values):
    result = ss.detect(values, times=seconds(len(values)))
    assert render(plot.series(result)).get_title("left").startswith(f"0 changes in {len(values)} point")
    assert not points(render(plot.scree(result)), "scree")[1].any()
    if result.points > result.missing:
        assert "No change at index 0" in render(plot.explain(result, 0)["swal"]).figure.get_suptitle()
    else:
        with pytest.raises(ValueError, match="no usable values"):
            plot.explain(result, 0)


def test_a_transformed_series_is_drawn_as_it_was_watched():
    rates = steps((10, 30))
    ax = plot.series(ss.detect(np.cumsum(rates), ss.Settings(transform="diff")))
    assert ax.get_ylabel() == "increment per point"
    assert points(ax, "values")[1] == pytest.approx(rates[1:])


def test_many_changes_do_not_cover_the_data():
    result = ss.detect(steps((0, 9) * 70, 400), ss.Settings(views=["level"]))
    ax = plot.series(result)
    assert len(change_lines(ax)) == len(result.changes) > 100
    assert all(segment[0, 1] > 0.9 for lines in drawn(ax, "changes") for segment in lines.get_segments())


@pytest.mark.parametrize("width", [5, 7, 9, 11])
@pytest.mark.parametrize("name", ["pump-1", "site-north/line-4/" * 9])
def test_the_legend_never_covers_the_title(width, name):
    values = steps() * np.repeat([1, 1, 1, 1, 1, 6], 500)
    ax = plot.series(
        ss.detect(values, series=name), ax=Figure((width, 3), layout="constrained").add_subplot()
    )
    ax.figure.draw_without_rendering()
    (title,) = ax.findobj(lambda artist: isinstance(artist, Text) and "points" in artist.get_text())
    assert not title.get_window_extent().overlaps(ax.get_legend().get_window_extent())


def test_a_series_name_is_no_formula():
    name = r"cost $\nosuch{x}$ 5_%"
    result = ss.detect(steps(), series=name)
    for draw in (plot.series, plot.scree):
        assert render(draw(result)).get_title("left").startswith(name)
    assert render(plot.explain(result, 1000)["votes"]).figure.get_suptitle().startswith(name)


@pytest.mark.parametrize(
    "settings",
    [
        ss.Settings(views=["level"]),
        ss.Settings(views=["level"], metric="ks", alpha=0.5, horizon=3000, seed=4),
        dataclasses.replace(ss.Settings.paper(40_000), windows=(40, 70, 100, 160)),
        ss.Settings(windows=(30, 50, 80), merge=True, check=False, horizon=200),
    ],
    ids=["default", "ks", "paper", "capped runs"],
)
def test_the_evidence_is_what_the_engine_decided_on(settings):
    values = steps((0, 1, 5, 4, -2) * 4, 2000)  # longer than one stretch of the scan
    values[5::90] = np.nan
    result = ss.detect(values, settings)
    track = _scan.track_of(result)
    assert len(result.changes) >= 10
    for change in result.changes[::2]:
        evidence = _scan.evidence_at(result, change.index)
        assert evidence.mark.event == change
        sizes = {cast.size for cast in evidence.counted}
        assert len(sizes) / len(settings.windows) == change.support
        assert all(evidence.tests[size].rejected for size in sizes)
        assert all(test.rejected == (test.statistic > test.threshold) for test in evidence.tests.values())
        for cast in evidence.counted:
            places, scores = _scan.swal_curve(track, cast)
            assert places[scores.argmax()] == cast.place


def test_a_long_region_is_thinned_to_much_the_same_curve(monkeypatch):
    track, cast = _scan.track_of(ss.detect(steps((0, 8)))), _scan.Vote(1000, 0, 1999, 1000)
    _, whole = _scan.swal_curve(track, cast)
    monkeypatch.setattr(_scan, "_LONGEST_CURVE", 300)
    places, thinned = _scan.swal_curve(track, cast)
    assert places.size < 300
    assert thinned[20:-20] == pytest.approx(whole[places - 1][20:-20], rel=0.1)


def test_explain_draws_the_statistic_of_each_pair():
    values = steps((0, 8), 2048)
    result = ss.detect(values, QUICK, times=seconds(4096))
    figure = Figure()
    axes = plot.explain(result, 2050, figure=figure)  # near enough
    assert set(axes) == {"series", "tests", "swal", "votes"}
    assert f"Change of mean at index 2048, {datetime.datetime(2026, 3, 1, 0, 34, 8)}" in figure.get_suptitle()
    for size in QUICK.windows:
        distance = np.abs(np.sort(values[2048 - size : 2048]) - np.sort(values[2048 : 2048 + size])).mean()
        assert points(axes["tests"], f"statistic-{size}")[0] == pytest.approx(distance)
        assert 0 < points(axes["tests"], f"threshold-{size}")[0] < 2
    assert axes["votes"].get_title("left") == "3. Votes: 3 of 3; 1 needed"
    assert len(drawn(axes["swal"], "swal")) == len(drawn(axes["votes"], "counted")) == 3


def test_explain_says_why_there_is_no_change():
    def verdict(index, **settings):
        return plot.explain(ss.detect(steps(), ss.Settings(**settings)), index)["votes"].figure.get_suptitle()

    assert "Too few window sizes voted" in verdict(500)
    assert "won the vote, but was turned down" in (said := verdict(1000, min_shift=100))
    assert "min_shift" in said


def test_scree_marks_what_elbow_picks():
    values = steps((0, 0.4, 3, 3.5, 0, 0.3))
    result = ss.detect(values)
    ax = Figure().add_subplot()
    assert plot.scree(result, ax=ax) is ax
    assert dict(points(ax, "scree").T.tolist()) == result.scree()
    chosen = ss.detect(values, ss.Settings(vote="elbow"))
    assert points(ax, "elbow").ravel().tolist() == [chosen.settings.vote, len(chosen.changes)]
    typed = float(drawn(ax, "elbow")[0].get_label().split()[2])
    assert _scan.votes_needed(result.revote(typed)) == _scan.votes_needed(chosen)


def test_mistakes():
    detector = ss.StreamDetector()
    detector.update(steps())
    for draw in (plot.series, plot.scree, lambda result: plot.explain(result, 0)):
        with pytest.raises(TypeError, match=r"result of scan_stream\.detect, not list"):
            draw([1.0, 2.0])
        with pytest.raises(ValueError, match="Use the result of detect"):
            draw(detector.result())
    result = ss.detect(steps())
    for index in (-1, 3000):
        with pytest.raises(ValueError, match="from 0 to 2999"):
            plot.explain(result, index)
    with pytest.raises(TypeError, match=r"change\.index, not Event"):
        plot.explain(result, result.changes[0])


def test_the_examples_in_the_docstrings_run():
    failed, attempted = doctest.testmod(plot)
    assert (failed, attempted > 0) == (0, True)


def test_matplotlib_is_loaded_only_when_used_and_its_extra_is_named():
    code = """
import sys
from scan_stream import plot
assert not {"matplotlib", "numba"} & set(sys.modules)
sys.modules["matplotlib"] = None
plot.series(None)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (
        "ImportError: matplotlib is not installed. Install scan-stream with its 'plot' extra" in done.stderr
    )
