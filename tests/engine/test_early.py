"""Early alerts in calm noise."""

import numpy as np
import pytest

import scan_stream as ss
from tests.support.engine import assert_well_formed, finals, replay


def noise(n, seed):
    return np.random.default_rng(seed).standard_normal(n)


def changed(alter, seed):
    at = 1500 + 37 * seed
    x = noise(at + 600, seed)
    x[at:] = alter(x[at:])
    return x, at


@pytest.mark.parametrize(
    ("alter", "kind", "most"),
    [(lambda x: x + 3, "mean", 8), (lambda x: x - 1, "mean", 50), (lambda x: 2 * x, "variance", 80)],
)
def test_one_alert_comes_soon_and_becomes_the_final_event(alter, kind, most):
    delays, kept = [], 0
    for seed in range(30):
        x, at = changed(alter, seed)
        events = replay(x)
        assert_well_formed(events, x, ss.Settings())
        assert [e.kind for e in finals(events)] == [kind]
        delays.append(events[0].detected_index - at)
        kept += len(events) == 2
    assert min(delays) >= 0
    assert np.median(delays) <= most
    assert kept >= 27


def test_the_update_that_raises_an_alert_returns_it():
    x, _ = changed(lambda x: x + 3, 0)
    detector = ss.StreamDetector()
    returned = [(i, event) for i, value in enumerate(x.tolist()) for event in detector.update(value)]
    assert returned
    assert all(i == event.detected_index for i, event in returned)


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_spike_raises_none(length):
    for seed in range(10):
        x = noise(2000, seed)
        x[1500 + seed : 1500 + seed + length] += 1000
        assert replay(x) == []


def test_a_filter_that_the_change_fails_holds_back_its_alert():
    x, _ = changed(lambda x: x + 3, 1)
    assert replay(x, ss.Settings(direction="down")) == []
    assert replay(x, ss.Settings(direction="up"))[0].detected_index == replay(x)[0].detected_index
