import numpy as np
import pytest

from scan_core.scan.swal import curve, locate
from tests.oracles import statistics as oracle
from tests.support.signals import SAMPLES, STREAMS, sample, stream


@pytest.mark.parametrize("kind", SAMPLES)
def test_curve_and_place_agree_with_the_definition(kind):
    for n in [*range(2, 36), 63, 64, 65, 200, 513]:
        x = sample(kind, n)
        expected = oracle.swal_curve(x)
        np.testing.assert_allclose(curve(x), expected, atol=1e-9)
        assert locate(x) == oracle.first_peak(expected) + 1


@pytest.mark.parametrize("kind", [kind for kind in STREAMS if kind not in ("gappy", "extreme")])
def test_pruning_never_loses_the_peak(kind):
    x, rng = stream(kind, 20_000), np.random.default_rng(0)
    for start, n in zip(rng.integers(0, 17_000, 60), rng.integers(2, 2100, 60), strict=True):
        region = x[start : start + n]
        assert locate(region) == oracle.first_peak(curve(region)) + 1


@pytest.mark.parametrize(("a", "b"), [(1, 0), (1e-6, 0.3), (1e6, -7), (0.1, 1e8), (-3, 1)])
def test_a_tie_goes_to_the_earliest_place_in_any_units(a, b):
    assert locate(a * np.repeat([0.0, 1, 0], 40) + b) == 40


def test_a_wild_reading_does_not_blur_the_curve():
    x = sample("step", 200)
    x[50] = 1e15
    np.testing.assert_allclose(curve(x), oracle.swal_curve(x), rtol=1e-9)


@pytest.mark.parametrize("kind", ["normal", "ties", "heavy"])
def test_proposition_1_under_a_pure_shift_swal_is_cusum(kind):
    """Every period repeats one sample, so at whole periods the empirical laws are the population's."""
    period = 25
    x = np.tile(sample(kind, period), 20) + np.repeat([0, 0.7], [7 * period, 13 * period])
    whole = slice(period - 1, None, period)
    np.testing.assert_allclose(curve(x)[whole], oracle.cusum_curve(x)[whole])
    assert np.argmax(curve(x)[whole]) + 1 == 7


def test_swal_is_never_below_cusum_and_sees_a_change_that_cusum_cannot():
    x = np.tile([-1.0, 1.0], 200) * np.repeat([1, 3], [100, 300])
    assert np.all(curve(x) >= oracle.cusum_curve(x) - 1e-12)
    assert oracle.cusum_curve(x)[99] == 0
    assert abs(locate(x) - 100) <= 1
