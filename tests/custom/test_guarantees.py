"""The seven guarantees, for views that depend on the stretch alone but are as awkward as can be."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import scan_stream as ss
from scan_stream.views import Finding
from tests.custom.views import AWKWARD, Above, Calls, at, changes
from tests.support.engine import assert_well_formed, finals, random_cuts, replay, usable

BESIDE = {"alone": [], "level": ["level"], "all": list(ss.Settings().views)}
SHORT = (16, 32, 64)  # windows, under which a change is final within a few hundred points
DENSE = ("every-point", "every-point-no-span", "hundreds-backwards")


def eventful(size, seed):
    """Steps, a machine that switches, and missing values."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(size) + 5 * (np.arange(size) % 200 < 80) * (seed % 2)
    for place in rng.integers(0, size, 4):
        x[place:] += rng.normal(0, 4)
    x[rng.random(size) < 0.03] = np.nan
    return x


def restored_at(cuts, x, settings):
    events, detector = [], ss.StreamDetector(settings)
    for chunk in np.split(x, cuts):
        events += detector.update(chunk)
        detector = ss.StreamDetector.from_bytes(detector.to_bytes(), settings)
    return events + detector.flush()


@pytest.mark.parametrize("beside", BESIDE)
@pytest.mark.parametrize(("seed", "name"), list(enumerate(AWKWARD)))
def test_chunks_and_restores_give_the_same_well_formed_events(seed, name, beside):
    views = [*BESIDE[beside], Calls(AWKWARD[name])]
    settings = ss.Settings(views=views, windows=SHORT) if name in DENSE else ss.Settings(views=views)
    x = eventful(500 if name in DENSE else 6000, seed)
    events = restored_at(random_cuts(len(x), 5, seed), x, settings)
    assert "own" in {event.view for event in finals(events)}
    assert_well_formed(events, x, settings)
    assert events == replay(x, settings)
    assert finals(events) == ss.detect(x, settings).changes


def test_threads_and_other_series_make_no_difference():
    settings = ss.Settings(views=["level", Calls(AWKWARD["erratic"])])
    x = {"long": eventful(40_000, 0), "short": eventful(3000, 1)}
    alone = {name: replay(values, settings, series=name) for name, values in x.items()}
    assert replay(x["long"], settings, series="long", threads=2) == alone["long"]
    fleet = ss.FleetDetector(settings, threads=2)
    events = (
        fleet.update(np.repeat(list(x), [40_000, 3000]), np.concatenate(list(x.values()))) + fleet.flush()
    )
    assert {name: [event for event in events if event.series == name] for name in x} == alone


def test_single_points_and_a_result_midway_agree_with_detect():
    settings, x = ss.Settings(views=["level", Calls(AWKWARD["erratic"])]), eventful(4000, 2)
    detector = ss.StreamDetector(settings)
    events = [event for value in x[:3000].tolist() for event in detector.update(value)]
    assert detector.result().changes == ss.detect(x[:3000], settings).changes != []
    assert events + detector.update(x[3000:]) + detector.flush() == replay(x, settings)


@pytest.mark.parametrize("beside", BESIDE)
def test_a_finding_is_announced_at_the_next_call_and_only_once(beside):
    settings = ss.Settings(views=[*BESIDE[beside], at(3000, 3000, 3003)])
    provisional, final = replay(np.zeros(7000), settings)
    assert (provisional.status, provisional.id, final.index) == ("provisional", final.id, 3000)
    assert provisional.detected_index < 3000 + 256
    assert final.detected_index <= 3000 + 2344


@pytest.mark.parametrize("transform", ["none", "diff", "log-diff"])
def test_index_and_time_count_the_points_that_the_view_never_sees(transform):
    x = np.random.default_rng(0).uniform(1, 2, 7000)
    x[::7], x[3000:3400], x[5] = np.nan, np.inf, -1.0
    times = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=i) for i in range(len(x))]
    settings = ss.Settings(views=[at(1, 2571, 5500)], transform=transform)
    found = ss.detect(x, settings, times=times).changes
    assert [(change.index, change.time) for change in found] == [
        (index, times[index]) for index in usable(x, settings)[[1, 2571, 5500]]
    ]


def test_state_stays_bounded_under_a_flood_of_findings():
    def flood(stretch):
        places = range(stretch.first + -(stretch.start + stretch.first) % 16, len(stretch.values), 16)
        return [Finding(place=place, score=9.0) for place in places]

    fleet, count = ss.FleetDetector(ss.Settings(views=["level", Calls(flood)])), 0
    for seed in range(3):
        count += len(finals(fleet.update("pump", eventful(6000, seed))))
        assert len(fleet.to_bytes()) < 150_000
    assert count > 900


@pytest.mark.parametrize(("factor", "offset"), [(1.8, 32), (1e-6, 0), (1e6, 1e9)])
def test_units_do_not_matter_if_they_do_not_to_the_view(factor, offset):
    def found(x, limit):
        return changes(ss.detect(x, ss.Settings(views=["level", Above(limit=limit)])).changes)

    x = np.random.default_rng(0).standard_normal(4000) + np.repeat([0, 10, 40, 10], 1000)
    expected = [(1000, "level"), (2000, "above"), (3000, "above")]
    assert found(x, 25) == found(x * factor + offset, 25 * factor + offset) == expected


@pytest.mark.parametrize("beside", BESIDE)
@pytest.mark.parametrize("size", [0, 1, 2, 3, 17, 33])
def test_a_tiny_series_can_change_at_each_point_but_its_first(size, beside):
    settings = ss.Settings(views=[*BESIDE[beside], Calls(AWKWARD["every-point-no-span"])])
    x = np.arange(float(size))
    assert_well_formed(events := replay(x, settings), x, settings)
    assert changes(events) == [(index, "own") for index in range(1, size)]


@pytest.mark.parametrize("name", ["at-first", "at-last", "huge-spans", "erratic"])
def test_a_joint_series_keeps_them_too(name):
    settings = ss.Settings(views=["level", Calls(AWKWARD[name])])
    x = np.column_stack([eventful(5000, seed) for seed in (0, 2)])
    events, stories = restored_at(random_cuts(len(x), 3), x, settings), {}
    for event in events:
        stories.setdefault(event.id, []).append(event.status)
    assert {tuple(story) for story in stories.values()} <= {
        ("provisional", "final"),
        ("provisional", "retracted"),
    }
    assert "own" in {event.view for event in events}
    assert events == replay(x, settings)
    assert sorted(finals(events), key=lambda event: event.index) == ss.detect(x, settings).changes


@pytest.mark.slow
def test_no_finding_takes_a_kernel_out_of_bounds(request):
    root = request.config.rootpath
    # The same build as in tests/engine/test_bounds_checked.py, so that it is compiled once.
    cache = root / ".pytest_cache" / "d" / "checked-kernels"
    build = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache), "NUMBA_CPU_NAME": "generic"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "not slow", __file__]
    done = subprocess.run(command, cwd=root, env=os.environ | build, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
