"""`Settings.paper` is the published algorithm."""

import dataclasses
import json

import numpy as np
import pytest

import scan_stream as ss
from scan_stream import simulate
from tests.oracles.paper import ensemble_scan
from tests.support import paper_runs
from tests.support.engine import finals, random_cuts, replay
from tests.support.signals import steps, stream

SERIES = {
    "shortest": lambda: steps([0, 5, 0], each=55),
    "two steps": lambda: steps([0, 3, -1], each=400),
    "ar": lambda: simulate.series(1500, "ar", count=4, seed=1).values,
    "mean and variance": lambda: simulate.series(1000, change="both", seed=2).values,
    "quantised": lambda: np.round(steps([0, 2, 0, 4], each=250)),
    "ramp": lambda: stream("ramp", 900),
    "walk": lambda: stream("walk", 800),
}


def printed(x, s):
    return ensemble_scan(x, s.windows, s.n_boot, s.alpha, s.vote, s.seed)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SERIES)))
@pytest.mark.slow
def test_detect_gives_what_the_printed_algorithms_give(seed, name):
    x = SERIES[name]()
    settings = ss.Settings.paper(len(x), seed=seed)
    every_cluster = printed(x, dataclasses.replace(settings, vote=0.01))
    assert every_cluster
    result = ss.detect(x, settings)
    assert [(c.index, c.support) for c in result.changes] == [c for c in every_cluster if c[1] >= 0.5]
    assert [(c.index, c.support) for c in result.revote(0.01).changes] == every_cluster
    assert finals(replay(x, settings, random_cuts(len(x), 20))) == result.changes


@pytest.mark.parametrize("seed", range(4))
def test_so_it_does_with_small_windows_and_many_rejections(seed):
    x = stream("dense", 700, seed)
    settings = dataclasses.replace(
        ss.Settings.paper(700, seed=seed), windows=(4, 7, 12, 20), radius=4, n_boot=10, alpha=1.0
    )
    assert [(c.index, c.support) for c in ss.detect(x, settings).changes] == printed(x, settings) != []


@pytest.mark.parametrize(("n", "largest"), [(165, 30), (200, 34), (1000, 100), (1_000_000, 10_000)])
def test_the_preset(n, largest):
    for seed in range(50):
        s = ss.Settings.paper(n, seed=seed)
        assert len(s.windows) == min(7, largest - 29)
        assert 30 <= s.windows[0] <= s.windows[-1] <= largest
        assert (s.vote, s.alpha, s.n_boot, s.horizon, s.radius) == (0.5, 0.05, 400, n, s.windows[0])
        assert s == ss.Settings.paper(n, seed=seed)


def test_its_events_are_those_of_the_first_release():
    released, now = json.loads(paper_runs.SAMPLE.read_text()), paper_runs.events()
    for name, events in released.items():
        assert events
        assert now[name] == [pytest.approx(event) for event in events]
