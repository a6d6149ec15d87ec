"""What is found in several columns, and what is not."""

import json

import numpy as np
import pytest

import scan_stream as ss
from tests.support import plants
from tests.support.plants import noise

START = np.datetime64("2026-01-05T00:00")


def news(x, **options):
    return [change for change in ss.detect(x, **options).changes if not change.routine]


def the_change(make, seed=0, **options):
    x, [place] = make(np.random.default_rng(seed))
    [change] = news(x, **options)
    return change, place


@pytest.mark.parametrize("case", plants.CASES)
def test_a_change_gives_one_event(case):
    make, tolerance = plants.CASES[case]
    runs = [make(np.random.default_rng(seed)) for seed in range(8)]
    exact = [[abs(change.index - place) <= tolerance for change in news(x)] == [True] for x, [place] in runs]
    assert sum(exact) >= 7


@pytest.mark.parametrize(
    ("make", "kind", "moved"),
    [
        (plants.uncoupled, "relation", {"1", "2"}),
        (plants.stray, "relation", {"3"}),
        (plants.shared_step, "mean", {"0", "1", "2", "5"}),
        (plants.lone_step, "mean", {"5"}),
    ],
)
def test_an_event_names_the_columns_that_moved(make, kind, moved):
    change, _ = the_change(make)
    parts = json.loads(change.columns)
    assert (change.kind, set(parts)) == (kind, moved)
    assert sum(parts.values()) == pytest.approx(1, abs=1e-4)
    assert list(parts.values()) == sorted(parts.values(), reverse=True)


def test_the_figures_are_of_the_first_column_in_its_units():
    step, _ = the_change(plants.shared_step)
    assert step.mean_after - step.mean_before == pytest.approx(6 if step.columns[2] == "0" else -6, abs=0.3)
    assert the_change(plants.stray)[0].departure == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize(
    ("make", "settings", "count"),
    [
        (plants.stray, {"min_shift": 5}, 0),
        (plants.stray, {"direction": "down"}, 0),
        (plants.stray, {"direction": "up", "min_shift": 1}, 1),
        (plants.faint_shift, {"min_effect": 1}, 0),
        (plants.shared_step, {"min_shift": 10}, 0),
        (plants.uncoupled, {"min_score": 50}, 0),
        (plants.uncoupled, {"min_shift": 1e9}, 1),
    ],
)
def test_the_everyday_settings_apply(make, settings, count):
    assert len(news(make(np.random.default_rng(0))[0], settings=ss.Settings(**settings))) == count


def test_both_ends_of_an_outage_and_of_a_hold_are_told():
    found = {(change.index, change.kind) for change in news(plants.eventful(np.random.default_rng(0)))}
    assert found >= {(900, "mean"), (3600, "mean"), (3610, "mean"), (7650, "stuck"), (7850, "stuck")}


@pytest.mark.parametrize("seed", range(10))
def test_no_step_that_a_column_shows_plainly_is_lost(seed):
    """Large steps take over what the joint view learns, and must not hide one another from it."""
    random = np.random.default_rng(seed)
    places = np.cumsum(random.integers(250, 700, 5)).tolist()
    x = noise(random, places[-1] + 300, 3 + seed) * random.uniform(0.2, 3, 3 + seed)
    for place in places:
        x[place:, :2] += random.choice([-1, 1]) * np.array([30, -50])
    assert set(places) <= {change.index for change in ss.detect(x).changes}


@pytest.mark.parametrize("seed", range(4))
def test_many_quiet_columns_do_not_drown_a_short_step_in_one(seed):
    x = noise(np.random.default_rng(seed), 1200, 24, 0.5)
    x[600:660, 3] += 2.5
    assert ss.detect(x).change_points == pytest.approx([600, 660], abs=5)


QUIET = {
    "correlated": lambda r: noise(r, 30_000, 8, 0.7) @ r.standard_normal((8, 8)),
    "a slow shared load": lambda r: noise(r, 30_000, 5) + 15 * noise(r, 30_000, 1, 0.99),
    "spikes": lambda r: noise(r, 30_000, 4) + 50 * (r.random((30_000, 4)) < 0.001),
    "slopes": lambda r: noise(r, 30_000, 3) + np.outer(np.arange(30_000), [0.01, -0.02, 0.001]),
    "days": lambda r: noise(r, 30_000, 3) + 10 * np.sin(np.arange(30_000)[:, None] / 46 + [0, 1, 2]),
    "lost readings": lambda r: np.where(
        r.random((30_000, 4)) < 0.1, np.nan, noise(r, 30_000, 4) + 5 * noise(r, 30_000, 1, 0.9)
    ),
}


@pytest.mark.parametrize("name", QUIET)
def test_steady_columns_raise_hardly_anything(name):
    assert len(news(QUIET[name](np.random.default_rng(1)))) <= 1


def test_a_shared_schedule_is_routine_and_can_be_hidden():
    rows = np.arange(96 * 40)
    on = (rows % 96 >= 32) & (rows % 96 < 70)
    x, times = noise(np.random.default_rng(0), rows.size, 3) + np.outer(on, [20, 30, -15]), START + 15 * rows
    later = [change for change in ss.detect(x, times=times).changes if change.index > 96 * 5]
    assert len(later) == 70
    assert all(change.routine for change in later)
    assert all(
        change.index <= 96 * 5 for change in ss.detect(x, ss.Settings(routine="hide"), times=times).changes
    )


@pytest.mark.parametrize("make", [plants.stray, plants.shared_step])
def test_constant_duplicate_empty_and_slow_columns_do_no_harm(make):
    x, [place] = make(np.random.default_rng(2))
    slow = np.where(np.arange(len(x)) % 50, np.nan, noise(np.random.default_rng(3), len(x), 1)[:, 0])
    [change] = news(np.column_stack([x, np.full(len(x), 7.0), 1.8 * x[:, 0] + 32, x[:, 0] * np.nan, slow]))
    assert abs(change.index - place) <= 30


def test_a_stray_is_found_though_readings_are_lost():
    x, [place] = plants.stray(np.random.default_rng(4))
    x[np.random.default_rng(0).random(x.shape) < 0.02] = np.nan
    assert [abs(change.index - place) <= 30 for change in news(x)] == [True]


def test_64_columns_are_watched_and_65_refused():
    x = np.random.default_rng(0).standard_normal((3000, 65))
    x[1500:, 40] += 3
    change = max(news(x[:, :64]), key=lambda change: change.score)
    assert (abs(change.index - 1500) <= 2, json.loads(change.columns)) == (True, {"40": 1.0})
    with pytest.raises(ValueError, match=r"At most 64 .* 65\."):
        ss.detect(x)
    with pytest.raises(ValueError, match=r"3,000\. .*x\.T"):
        ss.detect(x[:, :3].T)
