import itertools
import math
from collections import Counter

import numpy as np
import pytest

from scan_stream import simulate


def autocovariance(model, lag):
    """From the textbook formulas."""
    if model == "white":
        return float(lag == 0)
    if model == "ar":
        return 0.7**lag / (1 - 0.7**2)
    if model == "arma":
        weights = np.r_[1, 0.8 * 0.5 ** np.arange(200)]
        return weights[lag:] @ weights[: len(weights) - lag]
    d, gamma = 0.35, math.gamma
    return gamma(1 - 2 * d) * gamma(lag + d) / (gamma(d) * gamma(1 - d) * gamma(lag + 1 - d))


def regimes(model, change, n=50_000, seed=3):
    """The change points, and each regime's mean and scale, recovered from the same seed's bare noise."""
    values, points = simulate.series(n, model, change=change, seed=seed)
    noise = simulate.noise(n, model, seed=seed)
    fits = []
    for part, bare in zip(np.split(values, points), np.split(noise, points), strict=True):
        scale, mean = np.polyfit(bare, part, 1)
        np.testing.assert_allclose(part, mean + scale * bare, atol=1e-9)
        fits.append((mean, scale))
    return np.transpose(fits)


@pytest.mark.parametrize("model", ["white", "ar", "arma", "arfima"])
def test_noise_has_its_models_covariances_from_the_first_point(model):
    rng, runs, n = np.random.default_rng(0), 8000, 40
    x = np.array([simulate.noise(n, model, seed=rng) for _ in range(runs)])
    expected = [[autocovariance(model, abs(i - j)) for i in range(n)] for j in range(n)]
    standard_error = autocovariance(model, 0) * math.sqrt(2 / runs)
    np.testing.assert_allclose(x.T @ x / runs, expected, atol=5 * standard_error)


@pytest.mark.parametrize("n", [1, 2, 3, 64, 65, 5000])
@pytest.mark.parametrize("model", ["ar", "ar-random"])
@pytest.mark.parametrize("seed", [0, 4])  # coefficients of 0.64 and 0.94
def test_autoregression_is_the_plain_recursion(n, model, seed):
    rng = np.random.default_rng(seed)
    rho = 0.7 if model == "ar" else rng.random()
    shocks = rng.standard_normal(n)
    expected = [shocks[0] / math.sqrt(1 - rho**2)]
    for shock in shocks[1:]:
        expected.append(rho * expected[-1] + shock)
    np.testing.assert_allclose(simulate.noise(n, model, seed=seed), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("n", "count"), [(1, 0), (74, 0), (75, 1), (500, 4), (1000, 13), (5000, 42), (10**5, 116), (10**6, 250)]
)
def test_the_number_of_changes_is_the_papers(n, count):
    values, points = simulate.series(n, seed=0)
    assert (len(values), len(points)) == (n, count)
    assert not points or np.diff([0, *points, n]).min() >= 30


def test_every_arrangement_is_equally_likely():
    rng = np.random.default_rng(0)
    seen = Counter(tuple(simulate.series(92, count=2, seed=rng).change_points) for _ in range(3000))
    allowed = {(a, b) for a, b in itertools.combinations(range(92), 2) if min(a, b - a, 92 - b) >= 30}
    assert set(seen) == allowed
    assert all(abs(times - 500) < 100 for times in seen.values())


@pytest.mark.parametrize("model", simulate.MODELS)
@pytest.mark.parametrize("change", ["mean", "both"])
def test_means_step_by_two_to_six_either_way(model, change):
    means, scales = regimes(model, change)
    steps = np.diff(means)
    assert means[0] == pytest.approx(0, abs=1e-9)
    assert 2 <= np.abs(steps).min() < 2.5
    assert 5.5 < np.abs(steps).max() <= 6
    assert 0.3 < np.mean(steps > 0) < 0.7
    widest = math.log(10) / 2 if change == "both" else 0
    assert np.log(scales**2).min() == pytest.approx(0.05 * widest, abs=0.05 * widest + 1e-9)
    assert np.log(scales**2).max() == pytest.approx(0.95 * widest, abs=0.05 * widest + 1e-9)


def test_a_change_of_variance_leaves_the_mean_alone():
    means, scales = regimes("white", "variance")
    np.testing.assert_allclose(means, 0, atol=1e-9)
    np.testing.assert_allclose(scales[::2], 1)
    assert all(2 <= scale <= 6 for scale in scales[1::2])


def test_only_a_seed_repeats_a_series():
    assert np.array_equal(simulate.series(300, seed=1).values, simulate.series(300, seed=1).values)
    assert not np.array_equal(simulate.series(300).values, simulate.series(300).values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be a whole number"),
        ({"n": 10.5}, "n must be a whole number"),
        ({"n": 100, "model": "pink"}, "model must be one of white, ar, "),
        ({"n": 100, "change": "shape"}, "change must be one of mean, variance, both"),
        ({"n": 100, "count": 3}, "count, for 100 points, must be a whole number from 0 to 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate.series(**arguments)
