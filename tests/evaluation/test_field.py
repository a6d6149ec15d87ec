"""The defaults on simulated field logs. The bounds sit just outside what is measured, good or bad."""

import pkgutil

import numpy as np
import pytest

from benchmarks import field, parts
from benchmarks._cases import CHANGES, QUIET, make
from scan_stream import Settings

SEEDS = range(6)
# F1, and the share of the changes found that have the right kind.
FLOORS = {
    "step under a day, 5-minute data": (0.9, 0.8),
    "step under a day, 1-minute data": (0.9, 0.8),
    "step under a week, hourly data": (0.8, 0.8),
    "step under a day, uneven times": (0.9, 0.8),
    "step under a day, no times": (0.9, 0.8),
    "schedule fails to start": (0.9, 0.8),
    "schedule runs at night": (0.9, 0.8),
    "compressor's duty changes": (0.1, 0.8),
    "compressor stops": (0.65, 0.6),
    "leak begins": (0.2, 0.3),
    "fill rate changes": (0.9, 0.8),
    "slow response to a set point": (0.65, 0.45),
    "noise trebles under a wander": (0.6, 0.8),
    "noise trebles under a day": (0.6, 0.8),
    "new vibration frequency": (0.8, 0.6),
    "new waveform": (0.9, 0.8),
    "new memory": (0.9, 0.6),
    "rare errors grow tenfold": (0.9, 0.1),
    "sensor sticks and frees": (0.55, 0.8),
    "outages of 5 to 15 points": (0.85, 0.8),
    "step in 20 to 40 points": (0.9, 0.8),
}
# Final and provisional false alarms per 100,000 points.
CEILINGS = {
    "day, 5-minute data": (2, 2),
    "day, 1-minute data": (2, 2),
    "week, hourly data": (31, 31),
    "day, uneven times": (2, 2),
    "day, no times": (2, 2),
    "counts that follow the day": (2, 2),
    "schedule with a clock change": (6, 6),
    "the same, with jitter and lost rows": (21, 28),
    "compressor": (347, 709),
    "tank that is refilled": (79, 248),
    "steady vibration": (2, 2),
    "steady slope": (2, 4),
    "coarse sensor": (2, 4),
    "lone spikes": (2, 2),
}


@pytest.mark.parametrize("name", CHANGES)
def test_changes_are_found_and_named(name):
    found, (f1, right_kind) = field.score_changes(name, SEEDS), FLOORS[name]
    assert found.f1 >= f1, found
    assert found.right_kind >= right_kind, found


@pytest.mark.parametrize("name", QUIET)
def test_quiet_series_raise_few_alarms(name):
    alarms, (final, provisional) = field.score_quiet(name, SEEDS), CEILINGS[name]
    assert alarms.final <= final, alarms
    assert alarms.provisional <= provisional, alarms


def test_cases_follow_their_seed_and_change_where_they_are_scored():
    for name in CHANGES | QUIET:
        case = make(name, 0)
        assert np.array_equal(case.values, make(name, 0).values)
        assert not np.array_equal(case.values, make(name, 1).values)
        assert bool(case.truth) == (name in CHANGES)
        assert all(case.scored_from < at < case.values.size for at in case.truth)


def test_leaving_out_a_view_shows_what_it_earns():
    name, seeds = "step under a day, 5-minute data", range(2)
    found = {name: field.score_changes(name, seeds)}
    assert not list(field.worse_rows(Settings(), seeds, found, {}))
    (row,) = field.worse_rows(Settings(views=["level"]), seeds, found, {})
    assert row[:2] == [name, "F1"]


@pytest.mark.parametrize("part", parts.PARTS)
def test_every_part_that_the_benchmark_switches_off_is_there_and_on(part):
    assert pkgutil.resolve_name(part) != parts.PARTS[part]
