"""Short-range dependence: autoregressive fits, and the variance of a mean under them."""

from __future__ import annotations

import math

import numpy as np

from scan_core.arrays import dot, mean, subtract_mean
from scan_core.jit import Floats, kernel, leaf
from scan_core.simd import LANES, lane_sum, load, splat

MOST_LAGS = 12
_AT_ONCE = 4  # lags; their sums run side by side, since each addition waits for the last
AIC = 2.0  # as the cost of a lag. It keeps the many faint ones of a wander under noise, which the BIC drops.


@kernel
def whitener(noise: Floats, most_lags: int, lag_cost: float) -> tuple[Floats, float]:
    """The AR filter (1, -phi_1, ...) of centred `noise` and the innovations' variance.

    Each lag must add `lag_cost` to twice the log likelihood.
    """
    n = noise.size
    lags = min(most_lags, n // 10)
    covariance, filters = np.empty(lags + _AT_ONCE), np.zeros((lags + 1, lags + 1))
    for lag in range(0, lags + 1, _AT_ONCE):
        _covariances(noise, lag, covariance[lag:])
    for lag in range(lags + 1):
        filters[lag, 0] = 1.0
    left = covariance[0]
    order, best, innovations = 0, 0.0, left
    for p in range(1, lags + 1):  # Levinson's recursion
        reflection = 0.0
        for i in range(p):
            reflection -= filters[p - 1, i] * covariance[p - i] / left
        for i in range(1, p + 1):
            filters[p, i] = filters[p - 1, i] + reflection * filters[p - 1, p - i]
        left *= 1 - reflection * reflection
        if not left > 0:
            break
        criterion = n * math.log(left / covariance[0]) + p * lag_cost
        if criterion < best:
            order, best, innovations = p, criterion, left
    return filters[order, : order + 1], innovations


@leaf
def _covariances(x: Floats, lag: int, out: Floats) -> None:
    """At `lag` and the three after it."""
    whole = max(x.size - lag - _AT_ONCE, 0) // LANES * LANES
    a = b = c = d = splat(0.0)
    for i in range(0, whole, LANES):
        now = load(x, i)
        a, b = a + now * load(x, i + lag), b + now * load(x, i + lag + 1)
        c, d = c + now * load(x, i + lag + 2), d + now * load(x, i + lag + 3)
    for j, total in enumerate((lane_sum(a), lane_sum(b), lane_sum(c), lane_sum(d))):
        out[j] = (total + dot(x[whole + lag + j :], x[whole:])) / x.size


@leaf
def inflation(weights: Floats, innovations: float, variance: float) -> float:
    """The ratio of long-run variance to variance."""
    gain = 0.0
    for weight in weights:
        gain += weight
    return innovations / (gain * gain * variance)


@leaf
def variance_of_mean(tau: float, count: int) -> float:
    """For `count` points of unit variance, under the AR(1) whose inflation is `tau`."""
    if tau <= 1:
        return max(tau, 0.3) / count  # an oscillation averages out, but a part of a cycle does not
    rho = min((tau - 1) / (tau + 1), 1 - 1e-5)
    ends = 2 * rho * (1 - math.pow(rho, count)) / (count * (1 - rho) ** 2)
    return ((1 + rho) / (1 - rho) - ends) / count


@kernel
def contrast_score(x: Floats, split: int, most_lags: int, pooled: bool) -> float:
    """The z-score of the difference of two sides' means, from the sides alone.

    It is shrunk, as Student's t is towards the normal, for how few independent points they hold.
    Each side has a variance of its own, unless `pooled`.
    """
    n, noise = x.size, np.empty(x.size)
    difference = mean(x[split:]) - mean(x[:split])
    subtract_mean(x[:split], noise[:split])
    subtract_mean(x[split:], noise[split:])
    before, after = dot(noise[:split], noise[:split]), dot(noise[split:], noise[split:])
    if before + after <= 1e-12 * n * difference**2:
        return math.sqrt(n * 27.0) if difference else 0.0  # the limit of the formula below
    weights, innovations = whitener(noise, most_lags, math.log(n))
    tau = inflation(weights, innovations, (before + after) / n)
    if pooled:
        before, after = (before + after) * split / n, (before + after) * (n - split) / n
    error = before / split * variance_of_mean(tau, split)
    error += after / (n - split) * variance_of_mean(tau, n - split)
    freedom = n / max(tau, 1.0)
    return math.sqrt(freedom * math.log1p(difference**2 / error / freedom))
