"""Offline equivalence, determinism, finality and bounded memory."""

import copy
import dataclasses
import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import scan_stream as ss
from scan_stream._engine.engine import CHUNK
from tests.support.engine import SMALL, assert_well_formed, finals, random_cuts, raw_events, replay
from tests.support.signals import STREAMS, steps, stream

SETTINGS = {
    "default": ss.Settings(horizon=2048),
    "small": SMALL,
    "merged": dataclasses.replace(SMALL, merge=True, check=False, remove_step=False, vote=0.5),
}
N = 10_000
every_kind = pytest.mark.parametrize("kind", STREAMS)
every_setting = pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)


@every_kind
@every_setting
def test_result_is_detect_at_any_prefix(kind, settings):
    x, detector, fed, events = stream(kind, N), ss.StreamDetector(settings), 0, []
    for n in [0, 1, 31, 32, *random_cuts(N - 32, 5, len(kind)) + 32, N]:
        events += detector.update(x[fed:n])
        fed, online, offline = n, detector.result(), ss.detect(x[:n], settings)
        assert online.changes == [c for c in offline.changes if c.index >= n - settings.horizon]
        assert (online.points, online.missing) == (offline.points, offline.missing)
    events += detector.flush()
    assert finals(events) == offline.changes
    assert detector.result() == online
    assert events == replay(x, settings), "looking at the result changed the stream"
    assert_well_formed(events, x, settings)


def test_a_change_stays_in_the_result_for_exactly_the_horizon():
    x, detector = steps([0, 20, 20, 20], each=200), ss.StreamDetector(SMALL)
    detector.update(x[:700])
    assert 200 in detector.result().change_points
    detector.update(x[700])
    assert 200 not in detector.result().change_points


@every_kind
@every_setting
def test_events_do_not_depend_on_chunks_or_on_a_restore(kind, settings):
    x = stream(kind, N, seed=1)
    expected = replay(x, settings)
    assert replay(x, settings, random_cuts(N, 400)) == expected
    assert replay(x, settings, range(64, N, 64)) == expected
    detector, events = ss.StreamDetector(settings), []
    for chunk in np.split(x, random_cuts(N, 30)):
        events += detector.update(chunk)
        detector = ss.StreamDetector.from_bytes(detector.to_bytes())
    assert events + detector.flush() == expected


@pytest.mark.parametrize("kind", ["steps", "dense", "gappy"])
@pytest.mark.parametrize("transform", ["none", "diff"])
def test_point_by_point_each_event_comes_with_the_point_that_raised_it(kind, transform):
    x = (
        stream(kind, 5000)
        if transform == "none"
        else np.cumsum(np.nan_to_num(stream(kind, 5000), False, 0, 0, 0))
    )
    settings = ss.Settings(transform=transform)
    detector, events = ss.StreamDetector(settings), []
    for index, value in enumerate(x.tolist()):
        raised = detector.update([value] if index % 101 == 0 else value)
        assert [event.detected_index for event in raised] == [index] * len(raised)
        events += raised
        if index % 997 == 0:
            detector = pickle.loads(pickle.dumps(detector))
        if index % 499 == 0:
            assert detector.result().points == index + 1
    assert events + detector.flush() == replay(x, settings) != []


@every_setting
@pytest.mark.parametrize("kind", ["steps", "gappy"])
def test_threads_and_long_chunks_change_nothing(kind, settings):
    x = stream(kind, 3 * CHUNK + 1000)
    expected = replay(x, settings, range(5000, len(x), 5000))
    assert replay(x, settings, [777], threads=3) == expected
    assert replay(x, settings, [CHUNK, 2 * CHUNK + 1]) == expected
    assert ss.detect(x, settings, threads=2).changes == finals(expected) != []
    assert_well_formed(expected, x, settings)


def test_a_long_chunk_of_missing_values_is_skipped():
    x = np.r_[steps([0]), np.full(2 * CHUNK, np.nan), steps([20], seed=1)]
    assert replay(x, cuts=[1000, -1000]) == replay(x, cuts=range(0, len(x), 999)) != []


def test_a_copy_goes_its_own_way():
    x, detector = steps([0, 10, 0]), ss.StreamDetector()
    early = detector.update(x[:1100])
    copy.copy(detector).update(np.zeros(5000))
    assert early + detector.update(x[1100:]) + detector.flush() == replay(x)


def test_a_flushed_stream_is_over():
    detector = ss.StreamDetector()
    detector.update(steps([0, 10]))
    assert finals(detector.flush())
    for ended in (detector, ss.StreamDetector.from_bytes(detector.to_bytes())):
        assert ended.flush() == []
        assert 1000 in ended.result().change_points
        with pytest.raises(ValueError, match="ended by flush"):
            ended.update(1.0)


def test_ids_differ_between_series_and_between_runs_over_other_data():
    x = steps([0, 10])
    runs = replay(x, series="a"), replay(x, series="b"), replay(steps([0, 10], seed=1), series="a")
    assert len({next(e.id for e in finals(run) if e.index == 1000) for run in runs}) == 3


@every_setting
def test_no_verdict_reads_a_ring_that_has_been_overwritten(settings):
    x = stream("gappy", 40_000)
    roomy = {"most_values": len(x), "delay": len(x), "most_votes": len(x)}
    assert raw_events(x, settings) == raw_events(x, settings, **roomy) != []


@pytest.mark.parametrize("kind", ["ramp", "stairs", "dense", "walk"])
@pytest.mark.parametrize("name", ["small", "merged"])
def test_the_state_stops_growing(kind, name):
    detector, sizes = ss.StreamDetector(SETTINGS[name]), []
    for chunk in np.split(stream(kind, 60_000), 20):
        detector.update(chunk)
        sizes.append(len(detector.to_bytes()))
    assert max(sizes[5:]) < 1.2 * max(sizes[:5])


def test_a_long_stream_holds_no_more_python_memory_than_a_short_one():
    detector, held = ss.StreamDetector(SMALL), []
    x = stream("dense", 10_000)
    detector.update(x)
    tracemalloc.start()
    try:
        for _ in range(6):
            for chunk in np.split(x, 100):
                detector.update(chunk)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[1] < 30_000


COUNT_ALLOCATIONS = """
import gc, numpy as np, scan_stream as ss
from numba.core.runtime import rtsys
from scan_stream._engine.runner import Runner
from tests.support.engine import keys, replay
from tests.support.signals import stream

for _ in range(3):
    for settings in (ss.Settings(), ss.Settings.paper(3000)):
        for x in (stream("steps", 3000), stream("spreads", 3000)):
            replay(x, settings, range(0, 3000, 10))
            ss.detect(x, settings)
            Runner(settings, windows=True).feed(keys(["a", "b"] * 1500), x, None)
    gc.collect()
    stats = rtsys.get_allocation_stats()
    print(stats.mi_alloc, stats.mi_alloc - stats.mi_free)
"""


def test_kernels_free_all_that_they_allocate(request):
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    command = [sys.executable, "-c", COUNT_ALLOCATIONS]
    output = subprocess.check_output(command, env=environment, cwd=request.config.rootpath, text=True)
    allocated, held = np.array(output.split(), int).reshape(3, 2).T
    assert allocated[2] > allocated[1] + 1000
    assert held[2] == held[1]
