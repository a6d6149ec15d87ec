"""What early alerts rest on, against its definition: a calm series, and a change in its latest points."""

import numpy as np
import pytest

from scan_stream.views._level import calm
from tests.oracles import views as oracle
from tests.support.signals import autoregression, sample


@pytest.mark.parametrize("stop", [64, 100, 130, 1003])
@pytest.mark.parametrize("alter", [lambda x: x, lambda x: x + 2, lambda x: x - 9, lambda x: 3 * x])
def test_the_best_change_among_the_latest_points(stop, alter):
    z, ring = sample("normal", stop, stop), np.zeros(100)
    z[-30:] = alter(z[-30:])
    ring[np.arange(stop) % 100] = 5 + 2 * z
    assert calm.latest_change(ring, stop, 5.0, 2.0, 1.5) == pytest.approx(oracle.latest_change(z, 1.5))


def test_white_noise_is_calm():
    x = 7 + 3 * sample("normal", 1024)
    inflation = 16 * x.reshape(-1, 16).mean(1).var() / x.var()
    assert calm.calm(x) == pytest.approx((x.mean(), x.std(), max(inflation, 1)))


def test_wander_sparse_counts_constants_and_gusts_are_not():
    white, t = sample("normal", 1024), np.arange(1024)
    for x in (autoregression(1024, 0.8, 0), 1.0 * (white > 2), 0 * white, white * (1 + 3 * (t // 128 % 2))):
        assert calm.calm(x)[1] == 0
