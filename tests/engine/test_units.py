"""Units, missing values and series without noise."""

import dataclasses

import numpy as np
import pytest

import scan_stream as ss
from tests.support.engine import SMALL, replay
from tests.support.signals import steps, stream

SETTINGS = {
    "default": ss.Settings(),
    "ks": dataclasses.replace(SMALL, metric="ks"),
    "paper": ss.Settings.paper(8000),
}
every_setting = pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)


@every_setting
@pytest.mark.parametrize("kind", ["steps", "spreads", "dense", "binary", "on-off", "quantised"])
def test_units_do_not_matter(kind, settings):
    for seed in range(2):
        x = stream(kind, 8000, seed)
        expected = ss.detect(x, settings).revote(0.05).change_points
        assert expected
        for a, b in [(1e-6, 0), (1e6, 0), (1.8, 32), (1, 1e9 * x.std()), (1e-6, -1e3 * x.std())]:
            found = ss.detect(a * x + b, dataclasses.replace(settings, vote=0.05)).change_points
            # On a few levels, KS replicates tie with the statistic, and rounding then tips a vote or two.
            tipped = 2 if (kind, settings.metric) == ("quantised", "ks") else 0
            assert len(set(found) ^ set(expected)) <= tipped, (seed, a, b)


def test_figures_are_in_the_units_of_the_data():
    x = stream("steps", 5000)
    for plain, scaled in zip(ss.detect(x).changes, ss.detect(100 * x + 7).changes, strict=True):
        assert (scaled.kind, scaled.support) == (plain.kind, plain.support)
        assert scaled.score == pytest.approx(plain.score)
        assert scaled.distance == pytest.approx(100 * plain.distance)
        assert scaled.mean_after == pytest.approx(100 * plain.mean_after + 7)
        assert scaled.std_before == pytest.approx(100 * plain.std_before)


@every_setting
def test_missing_values_only_move_the_index(settings):
    x = stream("gappy", 12_000)
    x[:50] = x[-50:] = np.nan
    x[[900, 901]] = 1.7e308, -1e101  # sentinels
    kept = np.flatnonzero(np.abs(x) < 1e100)
    settings = dataclasses.replace(settings, vote=0.05)
    expected = [
        dataclasses.replace(e, id="", index=kept[e.index], detected_index=kept[e.detected_index])
        for e in replay(x[kept], settings)
    ]
    assert [dataclasses.replace(e, id="") for e in replay(x, settings)] == expected != []
    result = ss.detect(x, settings)
    assert (result.points, result.missing) == (len(x), len(x) - len(kept))


@every_setting
@pytest.mark.parametrize("value", [0.0, 0.1, -1e15 / 3, 1e100, 5e-324, np.nan])
def test_a_constant_series_has_no_change(settings, value):
    x = np.full(5000, value)
    x[::97] = np.nan
    assert replay(x, settings) == []


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.3, 0.1), (1e9, 1e9 + 1), (0, 1e-9), (-1e99, 1e99)])
def test_steps_without_noise_are_found_exactly(low, high):
    result = ss.detect(np.repeat([low, high, low, high], [700, 333, 2000, 100]))
    assert result.change_points == [700, 1033, 3033]
    first = result.changes[0]
    assert (first.mean_before, first.mean_after, first.std_before, first.std_after) == (low, high, 0, 0)
    assert (first.kind, first.distance) == ("mean", pytest.approx(abs(high - low)))


@pytest.mark.parametrize("wild", [1e3, -9999, 1e15, 3.4e38, 1e99])
@pytest.mark.parametrize("at", [200, 900, 1100])
def test_one_wild_reading_is_no_change_and_hides_none(wild, at):
    x = steps([0, 10, 0])
    x[at] = wild
    assert ss.detect(x, ss.Settings(min_score=6)).change_points == [1000, 2000]


@pytest.mark.parametrize("wild", [50, -9999, 1e6])
def test_nor_does_it_where_there_is_no_noise(wild):
    x = np.repeat([0.0, 1.0, 0.0], 1000)
    x[1200] = wild
    assert ss.detect(x).change_points == [1000, 2000]
