"""Driving the engine, and what must hold of any sequence of its events."""

import dataclasses
import math
from itertools import pairwise

import numpy as np
import pyarrow as pa

import scan_stream as ss
from scan_stream._engine.engine import NO_TIMES, NO_VALUES, Engine
from scan_stream._engine.plan import make_plan
from scan_stream._state.records import FIGURES, as_array

# Its rings wrap, and its horizon passes, many times in a few thousand points.
SMALL = ss.Settings(windows=(8, 16, 24, 64), horizon=500, n_boot=100)


def replay(x, settings=None, cuts=(), **options):
    """Every event of a stream that is fed in chunks and flushed."""
    detector = ss.StreamDetector(settings, **options)
    return [event for chunk in np.split(x, cuts) for event in detector.update(chunk)] + detector.flush()


def raw_events(x, settings, **sizes):
    """The records of a whole series, bit for bit, from an engine whose plan has these sizes."""
    engine = Engine(settings, None)
    engine.plan = engine.plan._replace(**sizes)
    row = engine.new_row()
    events = engine.feed(row, x, NO_TIMES, NO_VALUES).events + engine.end(row)
    return as_array(events).view(np.int64).tolist()


def random_cuts(n, count, seed=0):
    return np.sort(np.random.default_rng(seed).integers(0, n + 1, count))


def finals(events):
    return [event for event in events if event.status == "final"]


def as_rows(events):
    return [dataclasses.asdict(event) for event in events]


def keys(names):
    return pa.array(names, pa.string()).dictionary_encode()


def usable(x, settings):
    """The indexes of the points that the detector takes in."""
    indexes = np.flatnonzero((np.abs(x) <= 1e100) & ((x > 0) | (settings.transform != "log-diff")))
    return indexes if settings.transform == "none" else indexes[1:]


def assert_well_formed(events, x, settings):
    """For all the events of a flushed stream."""
    place = {index: place for place, index in enumerate(usable(x, settings).tolist())}
    delay, stories = make_plan(settings)[0].delay, {}
    for event in events:
        stories.setdefault(event.id, []).append(event)
        assert 0 < place[event.index] <= place[event.detected_index], event
        assert all(math.isfinite(getattr(event, name)) for name in FIGURES), event
        assert settings.vote - 1e-9 <= event.support <= 1, event
        assert event.score >= settings.min_score or not settings.check, event
    for story in stories.values():
        assert [event.status for event in story] in (["provisional", "final"], ["provisional", "retracted"])
        assert place[story[1].detected_index] - place[story[0].detected_index] <= delay, story
    for event in finals(events):
        assert place[event.detected_index] - place[event.index] <= delay, event
    assert all(a.detected_index <= b.detected_index for a, b in pairwise(events))
    assert all(a.index < b.index for a, b in pairwise(finals(events)))


def random_settings(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    largest = pick(3, 12, 70, 300, 700)
    windows = sorted(set(rng.integers(2, largest + 1, pick(1, 2, 3, 6)).tolist()))
    return ss.Settings(
        windows=windows,
        horizon=windows[-1] * pick(2, 3, 10) + pick(0, 1, 500),
        vote=pick(0.01, 0.01, 0.5, 1.0),
        alpha=pick(0.05, 0.5, 1.0),
        n_boot=pick(1, 7, 40),
        seed=seed,
        metric=pick("w1", "w1", "ks"),
        remove_step=pick(True, False),
        merge=pick(True, False),
        radius=pick(None, None, 0, 1, 50, 2000),
        cluster_span=pick(None, None, 0, 5, 3000),
        check=pick(True, True, False),
        min_score=pick(0, 1, 4),
        min_effect=pick(0, 0, 1),
        direction=pick("both", "both", "up", "down"),
        transform=pick("none", "none", "none", "diff", "log-diff"),
    )
