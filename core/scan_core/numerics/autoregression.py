"""Short-range dependence: autoregressive fits, and the variance of a mean under them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy, dot, mean, subtract_mean
from scan_core.simd.memory import load, load_or, on_stack
from scan_core.simd.vectors import LANES, fused, lane_sum, splat

MOST_LAGS = 12
_ROOM = 32  # for the lags of any fit
_AT_ONCE = 16  # lags; four shifts of a series times four others, so that few loads feed many products
_LEAST_INFLATION = 0.3  # an oscillation averages out, but a part of a cycle does not
AIC = 2.0  # as the cost of a lag. It keeps the many faint ones of a wander under noise, which the BIC drops.


@kernel
def whitener(noise: Floats, most_lags: int, lag_cost: float) -> tuple[Floats, float]:
    """The AR filter (1, -phi_1, ...) of centred `noise` and the innovations' variance.

    Each lag must add `lag_cost` to twice the log likelihood.
    """
    lags = min(most_lags, noise.size // 10)
    covariance, trial, weights = on_stack(_ROOM, np.float64), on_stack(_ROOM, np.float64), np.empty(lags + 1)
    for lag in range(0, lags + 1, _AT_ONCE):
        _covariances(noise, lag, covariance[lag:])
    trial[0] = weights[0] = 1.0
    left = best = innovations = covariance[0]
    order, penalty, growth = 0, 1.0, math.exp(lag_cost / noise.size)
    for p in range(1, lags + 1):
        left, penalty = left * (1 - _extend(trial, p, covariance, left) ** 2), penalty * growth
        if not left > 0:
            break
        if left * penalty < best:
            order, best, innovations = p, left * penalty, left
            copy(trial[: p + 1], weights)
    return weights[: order + 1], innovations


@leaf
def _extend(weights: Floats, p: int, covariance: Floats, left: float) -> float:
    """A step of Levinson's recursion, to order p. Return the reflection coefficient."""
    missed = 0.0
    for i in range(p):
        missed += weights[i] * covariance[p - i]
    reflection = weights[p] = -missed / left
    for i in range(1, p // 2 + 1):
        near, far = weights[i], weights[p - i]
        weights[i], weights[p - i] = near + reflection * far, far + reflection * near
    return reflection


@leaf
def _covariances(x: Floats, lag: int, out: Floats) -> None:
    """At `lag` and the 15 after it."""
    stop, zero = 3 + (max(x.size - lag - _AT_ONCE, 0) & -LANES), splat(0.0)
    first = second = third = fourth = (zero, zero, zero, zero)
    a, b = load_or(x, 3 + lag, 0.0), load_or(x, 7 + lag, 0.0)
    for i in range(3, stop, LANES):
        earlier = load(x, i), load(x, i - 1), load(x, i - 2), load(x, i - 3)
        first, second = _add_products(first, earlier, a), _add_products(second, earlier, b)
        a, b = load(x, i + lag + 8), load(x, i + lag + 12)
        third, fourth = _add_products(third, earlier, a), _add_products(fourth, earlier, b)
    for j, lanes in enumerate(first + second + third + fourth):
        later, back = x[lag + j :], j % 4
        lanes = fused(load_or(x[: 3 - back], 0, 0.0), load_or(later, 0, 0.0), lanes)
        for i in range(stop - back, later.size, LANES):
            lanes = fused(load_or(x, i, 0.0), load_or(later, i, 0.0), lanes)
        out[j] = lane_sum(lanes) * (1 / x.size)


@leaf
def _add_products(sums: Any, earlier: Any, later: Any) -> Any:
    (a, b, c, d), (p, q, r, s) = sums, earlier
    return fused(p, later, a), fused(q, later, b), fused(r, later, c), fused(s, later, d)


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
        return max(tau, _LEAST_INFLATION) / count
    rho = min((tau - 1) / (tau + 1), 1 - 1e-5)
    ends = 2 * rho * (1 - math.pow(rho, count)) / (count * (1 - rho) ** 2)
    return ((1 + rho) / (1 - rho) - ends) / count


@kernel
def contrast_score(x: Floats, split: int) -> float:
    """The z-score of the difference of two sides' means, from the sides alone, each with its own variance."""
    n, noise = x.size, np.empty(x.size)
    difference = mean(x[split:]) - mean(x[:split])
    subtract_mean(x[:split], noise[:split])
    subtract_mean(x[split:], noise[split:])
    before, after = dot(noise[:split], noise[:split]), dot(noise[split:], noise[split:])
    weights, innovations = whitener(noise, MOST_LAGS, math.log(n))
    tau = inflation(weights, innovations, (before + after) / n)
    return _shrunk(difference, before / split, after / (n - split), split, n, tau)


@leaf
def quick_score(x: Floats, split: int, before: float, after: float) -> float:
    """The same in one pass, given the sides' means: with one variance for both, and at most one lag."""
    n, across = x.size, (x[split - 1] - before) * (x[split] - after)
    squares, products = _moments(x[:split], before)
    more_squares, more_products = _moments(x[split:], after)
    spread = (squares + more_squares) / n
    rho = (products + across + more_products) / n / spread
    lagged = n >= 10 and n * math.log(1 - rho * rho) + math.log(n) < 0
    return _shrunk(after - before, spread, spread, split, n, (1 + rho) / (1 - rho) if lagged else 1.0)


@leaf
def _moments(x: Floats, level: float) -> tuple[float, float]:
    """The sums of squares, and of products at lag 1, about `level`."""
    squares = products = splat(0.0)
    for i in range(0, x.size, LANES):
        now = load_or(x, i, level) - level
        squares, products = squares + now * now, products + now * (load_or(x, i + 1, level) - level)
    return lane_sum(squares), lane_sum(products)


@leaf
def _shrunk(difference: float, before: float, after: float, split: int, n: int, tau: float) -> float:
    """It is shrunk, as Student's t is towards the normal, for how few independent points the sides hold."""
    if before * split + after * (n - split) <= 1e-12 * n * difference**2:
        return math.sqrt(n * 27.0) if difference else 0.0  # the limit of the formula below
    error = before * variance_of_mean(tau, split) + after * variance_of_mean(tau, n - split)
    freedom = n / max(tau, 1.0)
    return math.sqrt(freedom * math.log1p(difference**2 / error / freedom))
