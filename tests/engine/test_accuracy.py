"""Floors for the default settings, just below what they achieve on these series."""

import numpy as np
import pytest

import scan_stream as ss
from scan_stream import metrics, simulate
from tests.support.engine import replay
from tests.support.signals import autoregression, steps

SEEDS = range(3)
EDGES = list(range(1000, 10_000, 1000))
ODD = np.arange(10_000) // 1000 % 2 == 1


def mean_f1(make, tolerance):
    """`make` takes a generator, and returns values and true change points."""
    cases = [make(np.random.default_rng(seed)) for seed in SEEDS]
    return np.mean([metrics.f1(truth, ss.detect(x).change_points, tolerance=tolerance) for x, truth in cases])


STEP_FLOORS = {  # for changes of mean, and of mean and variance
    "white": (0.98, 0.98),
    "ar": (0.89, 0.7),
    "ar-random": (0.95, 0.92),
    "arma": (0.93, 0.83),
    "arfima": (0.87, 0.79),
}


@pytest.mark.parametrize("model", STEP_FLOORS)
def test_steps_in_each_noise_model(model):
    for change, floor in zip(("mean", "both"), STEP_FLOORS[model], strict=True):
        assert mean_f1(lambda rng, c=change: simulate.series(20_000, model, change=c, seed=rng), 10) > floor


ALTERNATIONS = {  # each regime's points, from a generator and a count
    "small step": (lambda r, n: r.normal(0, 1, n), lambda r, n: r.normal(0.7, 1, n)),
    "spread": (lambda r, n: r.normal(0, 1, n), lambda r, n: r.normal(0, 2, n)),
    "two modes": (lambda r, n: r.normal(0, 1, n), lambda r, n: r.choice([-1, 1], n) + r.normal(0, 0.2, n)),
    "skew": (lambda r, n: r.exponential(1, n) - 1, lambda r, n: 1 - r.exponential(1, n)),
    "heavy tails": (lambda r, n: r.standard_t(2, n), lambda r, n: 3 + r.standard_t(2, n)),
    "vibration": (lambda r, n: r.normal(0, 0.01, n), lambda r, n: r.normal(1, 0.3, n)),
    "stuck": (lambda r, n: r.normal(0, 1, n), lambda r, n: np.zeros(n)),
    "error rate": (lambda r, n: r.random(n) < 0.05, lambda r, n: r.random(n) < 0.4),
    "counts": (lambda r, n: r.poisson(2, n), lambda r, n: r.poisson(4, n)),
}


@pytest.mark.parametrize("name", ALTERNATIONS)
def test_alternating_regimes(name):
    even, odd = ALTERNATIONS[name]
    floor = {"small step": 0.84, "vibration": 0.82, "error rate": 0.87}.get(name, 0.95)
    assert mean_f1(lambda rng: (np.where(ODD, odd(rng, ODD.size), even(rng, ODD.size)), EDGES), 50) > floor


@pytest.mark.parametrize("length", [20, 60, 300])
def test_both_ends_of_an_outage(length):
    def make(rng):
        x = 20 + simulate.noise(10_000, "ar", seed=rng)
        starts = np.array(EDGES) + rng.integers(0, 100, len(EDGES))
        x[starts[:, None] + np.arange(length)] = 0
        return x, sorted([*starts.tolist(), *(starts + length).tolist()])

    assert mean_f1(make, 3) > 0.95


N = 30_000
QUIET = {  # a series with no change, and the most false alarms to allow per 100,000 points
    "white": (lambda r: r.standard_normal(N), 2),
    "ar 0.7": (lambda r: simulate.noise(N, "ar", seed=r), 2),
    "ar 0.95": (lambda r: autoregression(N, 0.95, r), 2),
    "ar 0.99": (lambda r: autoregression(N, 0.99, r), 2),
    "long memory": (lambda r: simulate.noise(N, "arfima", seed=r), 2),
    "fast cycle": (lambda r: 2 * np.sin(np.arange(N) / 8) + r.standard_normal(N), 2),
    "slow cycle": (lambda r: 2 * np.sin(np.arange(N) / 80) + r.standard_normal(N), 2),
    "wander": (lambda r: autoregression(N, 0.995, r) + r.standard_normal(N), 7),
    "quantised": (lambda r: np.round(autoregression(N, 0.95, r)), 2),
    "counts": (lambda r: r.poisson(0.5, N), 2),
    "rare events": (lambda r: r.random(N) < 0.01, 2),
    "heavy tails": (lambda r: r.standard_t(2, N), 2),
    "random walk": (lambda r: np.cumsum(r.standard_normal(N)), 2),
}


@pytest.mark.parametrize("name", QUIET)
def test_few_false_alarms(name):
    make, most = QUIET[name]
    alarms = [len(ss.detect(make(np.random.default_rng(seed))).changes) for seed in SEEDS]
    assert np.mean(alarms) * 100_000 / N <= most


@pytest.mark.parametrize(("height", "most"), [(8, 8), (3, 8), (1, 50)])
def test_the_alert_comes_soon_after_a_step(height, most):
    delays = []
    for seed in range(12):
        at = 3000 + 37 * seed
        events = replay(steps([0, height], each=at, seed=seed)[: at + 1500])
        delays.append(
            min((e.detected_index - at for e in events if abs(e.index - at) <= 100), default=np.inf)
        )
    assert 0 <= np.median(delays) <= most
    assert max(delays) <= 4 * most


def test_a_higher_min_score_gives_fewer_alarms():
    x = simulate.noise(N, "arfima", seed=0)
    low, middle, high = (len(ss.detect(x, ss.Settings(min_score=bar)).changes) for bar in (1, 2.5, 6))
    assert low > middle > high
