"""Cycles, slopes and routine switches in the picture of a series, and each view's evidence."""

import dataclasses

import numpy as np
import pytest

import scan_stream as ss
from scan_stream import plot
from scan_stream.plot import _cycle, _figures, _fit, _style
from tests.support.pictures import change_lines, drawn, points, render

AT = np.arange(4000)
NOISE = np.random.default_rng(0).standard_normal(AT.size)
DAY = 50 + 15 * np.sin(2 * np.pi * AT / 288)
TIMES = np.datetime64("2026-03-02T00:00") + 5 * AT
STEPPED_DAY = DAY - 12 * (AT >= 2900)
BEND = 0.05 * np.minimum(AT, 2500) - 0.1 * np.maximum(AT - 2500, 0)
MACHINE = 30.0 * (AT % 130 >= 80) * (AT < 2990)  # next due at 3070


def only(*views):
    return ss.Settings(views=views)


def explained(result, index, view):
    """The panels for the change nearest `index`, which that view must have found."""
    nearest = np.abs(np.array(result.change_points) - index).argmin()
    assert result.changes[nearest].view == view
    axes = plot.explain(result, result.change_points[nearest])
    assert set(axes) == {"series", "view", "detail", "tests", "swal", "votes"}
    assert f"The {view} view saw" in render(axes["view"]).figure.get_suptitle()
    assert drawn(axes["tests"], "statistic")
    assert drawn(axes["series"], "values")
    return axes


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_cycle_is_drawn_on_the_level_of_each_regime():
    ax = plot.series(ss.detect(STEPPED_DAY + NOISE, times=TIMES))
    y = points(ax, "cycle")[1]
    assert np.isnan(y[:288]).all()
    assert np.quantile(np.abs(y - STEPPED_DAY)[1200:], 0.95) < 2.5
    assert "learnt cycle" in legend(ax)


def test_a_dense_cycle_comes_back_on_zooming_in():
    wave = 10 * np.sin(2 * np.pi * AT / 20)
    ax = plot.series(ss.detect(wave + NOISE, ss.Settings(period=20)))
    assert drawn(ax, "levels")
    assert not drawn(ax, "cycle")
    ax.set_xlim(3000, 3200)
    x, y = points(render(ax), "cycle")
    assert y == pytest.approx(wave[x.astype(int)], abs=2.5)
    ax.set_xlim(0, 4000)
    assert not drawn(ax, "cycle")


@pytest.mark.parametrize(("times", "period"), [(TIMES, "auto"), (None, 288)])
def test_the_cycle_of_a_long_series_is_learnt_from_blocks(monkeypatch, times, period):
    monkeypatch.setattr(_cycle, "_LONGEST_EXACT", 1000)
    monkeypatch.setattr(_cycle, "_BLOCKS", 1300)
    y = points(plot.series(ss.detect(DAY + NOISE, ss.Settings(period=period), times=times)), "cycle")[1]
    assert y[3000] == y[3001] == y[3002]
    assert np.quantile(np.abs(y - DAY)[2000:], 0.95) < 2.5


def test_regimes_on_a_trend_get_their_slopes():
    ax = plot.series(ss.detect(BEND + NOISE))
    x, y = points(ax, "levels")
    assert (np.diff(y)[::2] / np.diff(x)[::2]).tolist() == pytest.approx([0.05, -0.1], rel=0.05)
    assert legend(ax) == ["slope ± sd", "change of trend"]


def test_a_step_is_no_slope():
    assert _fit.line_through(AT * 1.0, 1.0 * (AT >= 2000)).slope == 0


def test_routine_switches_are_set_apart():
    result = ss.detect(MACHINE + NOISE, ss.Settings(period=None))
    routine = [change.index for change in result.changes if change.routine]
    news = [change.index for change in result.changes if not change.routine]
    ax = plot.series(result)
    assert len(routine) > 25
    assert ax.get_title("left").startswith(f"{len(news)} changes and {len(routine)} routine switches in")
    assert (change_lines(ax), change_lines(ax, "routine")) == (news, routine)
    assert {int(text.get_text()) for text in ax.texts} <= set(news)
    assert set(points(ax, "levels")[0]) == {0, *news, AT[-1]}


def test_every_kind_has_its_own_look_and_the_legend_fits():
    result = ss.detect(np.repeat([0, 9] * 4, 500) + NOISE[:4000], only("level"))
    changes = [dataclasses.replace(c, kind=k) for c, k in zip(result.changes, _style.KINDS, strict=True)]
    ax = render(plot.series(dataclasses.replace(result, changes=changes)))
    keys = ax.get_legend().legend_handles[1:]
    assert len({key.get_color() for key in keys}) == len({key.get_marker() for key in keys}) == 7
    assert ax.get_legend().get_window_extent().x0 >= 0


def test_cycle_shows_the_usual_and_the_departure():
    axes = explained(ss.detect(STEPPED_DAY + NOISE, only("cycle"), times=TIMES), 2900, "cycle")
    usual = points(axes["view"], "usual")[1]
    assert (usual.min(), usual.max()) == pytest.approx((35, 65), abs=2.5)
    assert points(axes["detail"], "before")[1][0] == pytest.approx(0, abs=1)
    assert points(axes["detail"], "after")[1][0] == pytest.approx(-12, abs=1.5)


def test_trend_shows_the_two_slopes():
    result = ss.detect(BEND + NOISE)
    axes = explained(result, 2500, "trend")
    for side, slope in (("before", 0.05), ("after", -0.1)):
        assert np.polyfit(*points(axes["view"], side), 1)[0] == pytest.approx(slope, rel=0.15)
    assert tuple(_figures.explanation(result, result.change_points[0]).get_size_inches()) == (12, 10)


def test_trend_shows_a_slow_move():
    move = 30 * np.clip((AT - 2000) / 150, 0, 1)
    result = ss.detect(move + NOISE, only("trend"))
    axes = explained(result, 2000, "trend")
    assert drawn(axes["view"], "move")
    assert points(axes["view"], "after")[1] == pytest.approx(30, abs=1)
    x, y = points(plot.series(result), "levels")
    assert y == pytest.approx(np.interp(x, AT, move), abs=4)


def test_rhythm_shows_the_period_of_each_side():
    wave = 8 * np.sin(2 * np.pi * np.cumsum(np.where(AT < 2500, 1 / 24, 1 / 10)))
    axes = explained(ss.detect(wave + NOISE, only("rhythm")), 2500, "rhythm")
    for side, period in (("before", 24), ("after", 10)):
        periods, strengths = points(axes["detail"], side)
        assert periods[strengths.argmax()] == pytest.approx(period, rel=0.1)


def test_rate_shows_the_counts():
    errors = np.random.default_rng(0).random(AT.size) < np.where(AT < 2500, 0.005, 0.12)
    view = explained(ss.detect(errors, only("rate")), 2500, "rate")["view"]
    assert points(view, "after")[1][0] > 10 * points(view, "before")[1][0] > 0


@pytest.mark.parametrize(("index", "said"), [(2000, "Sensor stuck"), (2300, "Sensor freed")])
def test_stuck_shows_the_hold_from_either_end(index, said):
    values = np.where((AT >= 2000) & (AT < 2300), 0.25, NOISE)
    view = explained(ss.detect(values), index, "stuck")["view"]
    assert points(view, "hold").tolist() == [[2000, 2299], [0.25, 0.25]]
    assert view.figure.get_suptitle().startswith(said)


def test_brief_shows_the_outage():
    values = NOISE - 40 * ((AT >= 2000) & (AT < 2007))
    x, y = points(explained(ss.detect(values, only("brief")), 2000, "brief")["view"], "after")
    assert x.tolist() == [2000, 2006]
    assert y == pytest.approx(-40, abs=2)


def test_duty_shows_the_waits():
    view = explained(ss.detect(MACHINE + NOISE, only("level", "duty")), 3070, "duty")["view"]
    assert points(view, "high")[1] == pytest.approx(50, abs=2)
    assert points(view, "low")[1] == pytest.approx(80, abs=2)
    assert drawn(view, "waiting")


@pytest.mark.parametrize(("views", "shown"), [(("level", "duty"), "high"), (("level", "cycle"), "usual")])
def test_a_routine_switch_is_shown_with_what_foretold_it(views, shown):
    result = ss.detect(30.0 * (AT % 288 >= 170) + NOISE, only(*views), times=TIMES)
    axes = plot.explain(result, 10 * 288 + 170)
    assert render(axes["view"]).figure.get_suptitle().startswith("Routine switch at index 3050")
    assert drawn(axes["view"], shown)
    earlier = [line.get_ydata() for line in drawn(axes["detail"], "earlier")]
    assert len(earlier) >= 3
    assert np.abs(np.array(earlier) - points(axes["detail"], "this")[1]).max() < 8
