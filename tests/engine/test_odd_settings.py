"""The promises hold under any valid settings. test_bounds_checked runs this file again."""

import os

import numpy as np
import pytest

import scan_stream as ss
from scan_stream._engine import stored
from scan_stream._engine.runner import Runner
from tests.support.engine import (
    as_rows,
    assert_well_formed,
    finals,
    keys,
    random_cuts,
    random_settings,
    raw_events,
    replay,
)
from tests.support.signals import STREAMS, stream

pytestmark = pytest.mark.slow

CASES = int(os.environ.get("SCAN_STREAM_TEST_CASES", "88"))  # raise it for a longer search
CROWDED = {"n_boot": 1, "alpha": 1.0, "min_score": 0, "radius": 0}  # as many votes and alerts as can be
CORNERS = {
    "default": ss.Settings(),
    "one pair": ss.Settings(windows=[2], horizon=4),
    "one merged pair": ss.Settings(windows=[2], horizon=4, merge=True, check=False),
    "64 sizes": ss.Settings(windows=range(2, 66), n_boot=5, vote=0.01),
    "far apart": ss.Settings(windows=[2, 1200], **CROWDED),
    "far apart, unchecked": ss.Settings(windows=[2, 3, 1200], check=False, **CROWDED),
    "only large": ss.Settings(windows=[1000, 1001], **CROWDED),
    "one cluster": ss.Settings(windows=[4, 9], radius=5000, cluster_span=100_000, n_boot=5),
    "long regions": ss.Settings(windows=[5, 30], merge=True, horizon=2500, **CROWDED),
}


def assert_promises(x, settings):
    events = replay(x, settings)
    assert_well_formed(events, x, settings)
    assert ss.detect(x, settings).changes == finals(events)

    runner, rows = Runner(settings, windows=True), []
    for chunk in np.split(x, random_cuts(len(x) - 2, 6) + 1):
        rows += runner.feed(keys([""] * len(chunk)), chunk, None).events.to_pylist()
        runner.take_up("", stored.parse(runner.dump(""), runner.settings))
    assert rows + runner.flush().events.to_pylist() == as_rows(events)


@pytest.mark.parametrize("seed", range(CASES))
def test_random_settings(seed):
    assert_promises(stream(list(STREAMS)[seed % len(STREAMS)], 4000, seed), random_settings(seed))


@pytest.mark.parametrize("name", CORNERS)
@pytest.mark.parametrize("kind", ["dense", "ramp", "extreme"])
def test_corners(name, kind):
    assert_promises(stream(kind, 4000), CORNERS[name])


@pytest.mark.parametrize("seed", range(0, CASES, 6))
def test_larger_buffers_would_change_nothing(seed):
    x, settings = stream("steps", 8000, seed), random_settings(seed)
    roomy = {"most_values": len(x), "delay": len(x), "most_votes": 8 * len(x)}
    assert raw_events(x, settings) == raw_events(x, settings, **roomy)


@pytest.mark.parametrize("check", [True, False])
def test_tiny_series(check):
    settings = ss.Settings(windows=[2, 3, 5], check=check, **CROWDED)
    for n in range(24):
        x = stream("dense", 24)[:n]
        events = replay(x, settings)
        assert_well_formed(events, x, settings)
        assert ss.detect(x, settings).changes == finals(events)
