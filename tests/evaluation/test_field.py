"""The defaults on simulated field logs. The bounds sit just outside what is measured, good or bad."""

import pkgutil

import numpy as np
import pytest

from benchmarks import field, parts
from benchmarks._cases import CHANGES, QUIET, make
from scan_stream import Settings

pytestmark = pytest.mark.slow

SEEDS = range(6)
# F1, and the share of the changes found that have the right kind. The usual floors allow one slip.
USUAL_FLOORS = (0.93, 0.8)
FLOORS = {
    "daily load grows by half": (0.7, 0.8),
    "noise trebles under a day": (0.88, 0.8),
    "sensor sticks and frees": (0.91, 0.8),
}
# Final and provisional false alarms per 100,000 points.
USUAL_CEILINGS = (2, 2)
CEILINGS = {
    "week, hourly data": (20, 20),
    "solar panel": (27, 37),
    "the same, with jitter and lost rows": (9, 9),
    "compressor": (2, 29),
    "tank that is refilled": (2, 30),
    "steady vibration": (2, 3),
    "steady slope": (2, 10),
    "wander under noise": (3, 29),
    "walk with jumps": (5, 9),
    "coarse sensor": (2, 10),
    "bursts of errors": (10, 26),
}


@pytest.mark.parametrize("name", CHANGES)
def test_changes_are_found_and_named(name):
    found, (f1, right_kind) = field.score_changes(name, SEEDS), FLOORS.get(name, USUAL_FLOORS)
    assert found.f1 >= f1, found
    assert found.right_kind >= right_kind, found


@pytest.mark.parametrize("name", QUIET)
def test_quiet_series_raise_few_alarms(name):
    alarms, (final, provisional) = field.score_quiet(name, SEEDS), CEILINGS.get(name, USUAL_CEILINGS)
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
