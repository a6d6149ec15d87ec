"""Evidence for a change of level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.check.history import NoiseHistory, usual
from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.numerics.arrays import TIE, copy, dot, mean, subtract_mean, variance
from scan_core.numerics.autoregression import AIC, MOST_LAGS, inflation, variance_of_mean, whitener
from scan_core.numerics.contrasts import beats_line
from scan_core.numerics.robust import bulk, clip

_MODEL_WEIGHT, _HISTORY_WEIGHT = 0.84, 1.1  # both scores must pass; the model's is tried at more places
# A step is likelier where the history has many, so its weight rises from the first of these to the second.
_CALM, _BUSY = 0.76, 1.6
_BUSY_GAP = 90.0  # points from step to step
_MODEL_FLOOR = 0.6  # of the model's deviation, in case the history's sample fell low
_SLACK = 8  # how far from the voted place the model's score may be read


class Noise(NamedTuple):
    weights: Floats  # the filter that whitens it
    innovations: float  # the variance that is left
    variance: float


@kernel
def lasting_step(
    x: Floats,
    sides: Floats,
    start: int,
    split: int,
    history: NoiseHistory,
    unit: float,
    side: int,
    least: int,
) -> tuple[float, int]:
    """The lesser of two scores, under a fitted noise model and against the history; and the best place.

    `sides` is `x[start:]` up to the next candidate, with its outliers clipped.
    """
    k = split - start
    noise = _fit_noise(x, sides, start, split, history.cuts, side, unit)
    ratios, excess = _likelihood_ratios(sides, k, noise, side // 8)
    modelled = 0.0
    for at in range(max(k - _SLACK, 0), min(k + _SLACK + 1, ratios.size)):
        modelled = max(modelled, math.sqrt(ratios[at]))
    unusual = _against_history(sides, k, history, noise, excess, least) / history.unrest
    score = min(_MODEL_WEIGHT * modelled, _HISTORY_WEIGHT * unusual)
    return _prior(history, x.size) * score, start + _likeliest(ratios)


@leaf
def _prior(history: NoiseHistory, size: int) -> float:
    return _CALM + (_BUSY - _CALM) * min(_BUSY_GAP * history.steps / size, 1.0)


@leaf
def history_weight(history: NoiseHistory, size: int) -> float:
    """What turns `largest_contrast` into the most that a step can score."""
    return _prior(history, size) * _HISTORY_WEIGHT / history.unrest


@leaf
def largest_contrast(sides: Floats, k: int, deviations: Floats, least: int) -> float:
    """Over the usual one, at any scale."""
    best, scale = 0.0, least
    while scale < 2 * max(k, sides.size - k):
        left, right = min(scale, k), min(scale, sides.size - k)
        contrast = abs(mean(sides[k : k + right]) - mean(sides[k - left : k]))
        best, scale = max(best, contrast / usual(deviations, 2 / (1 / left + 1 / right))), 2 * scale
    return best


@kernel
def _fit_noise(
    x: Floats, sides: Floats, start: int, split: int, cuts: Ints, least: int, unit: float
) -> Noise:
    """Fit to both sides, and at least `least` points each way, with the level of each regime taken out."""
    low, high = max(0, min(start, split - least)), min(x.size, max(start + sides.size, split + least))
    noise = np.empty(high - low)
    copy(x[low:high], noise)
    copy(sides, noise[start - low :])
    begin = low
    for end in (split, high):
        for cut in cuts:
            stop = min(cut, end)
            if stop > begin and (stop == end or abs(stop - split) > _SLACK):
                regime = noise[begin - low : stop - low]
                lowest, highest = bulk(regime)
                clip(regime, lowest, highest, 2 * (highest - lowest), regime)
                subtract_mean(regime, regime)
                begin = stop
    spread, floor = variance(noise, 0.0), (1e-4 * unit) ** 2
    weights, innovations = whitener(noise, MOST_LAGS if spread > floor else 0, AIC)
    return Noise(weights, max(innovations, floor), max(spread, floor))


@kernel
def _likelihood_ratios(sides: Floats, k: int, noise: Noise, reach: int) -> tuple[Floats, float]:
    """The squared z-score of a step at each place within `reach` of k, by generalised least squares.

    Also how much noisier the sides are than the fit (1 or more), which the scores allow for.
    """
    n, order = sides.size, noise.weights.size - 1
    step = mean(sides[k:]) - mean(sides[:k])
    white, response = _whiten(sides, mean(sides[:k]), noise.weights), np.empty(order + 1)
    for i in range(order + 1):
        response[i] = noise.weights[i] + (response[i - 1] if i else 0.0)
    errors = np.empty(n - k)
    for i in range(n - k):
        errors[i] = white[k + i] - step * response[min(i, order)]
    # The shorter side's mean is the less certain, so its noise weighs the more.
    spread = (variance(white[:k], 0.0) * (n - k) + variance(errors, 0.0) * k) / n
    excess = max(spread / noise.innovations, 1.0)
    subtract_mean(white, white)
    return _matched(white, response, k, reach, step, noise.innovations * excess), excess


@kernel
def _matched(white: Floats, response: Floats, k: int, reach: int, step: float, spread: float) -> Floats:
    """Match centred, whitened data with a step's `response`, whose last value holds for ever."""
    n, order, lasting = white.size, response.size - 1, response[-1]
    ratios, first, last = np.zeros(n), max(k - reach, 1), min(k + reach, n - 1)
    passing, totals, energies = np.empty(order), np.zeros(order + 1), np.zeros(order + 1)
    for i in range(order):
        passing[i] = response[i] - lasting
        totals[i + 1], energies[i + 1] = totals[i] + passing[i], energies[i] + response[i] ** 2 - lasting**2
    tail = mean(white[last:]) * (n - last)
    for at in range(last, first - 1, -1):
        seen = min(order, n - at)
        match = lasting * tail + dot(passing[:seen], white[at:])
        total, energy = lasting * (n - at) + totals[seen], lasting**2 * (n - at) + energies[seen]
        if match * step > 0:
            ratios[at] = match**2 / max(energy - total**2 / n, 0.25) / spread
        tail += white[at - 1]
    return ratios


@kernel
def _whiten(x: Floats, level: float, weights: Floats) -> Floats:
    white = np.zeros(x.size)
    for lag in range(min(weights.size, x.size)):
        weight, later = weights[lag], white[lag:]
        for i in range(later.size):
            later[i] += weight * (x[i] - level)
    for i in range(min(weights.size - 1, x.size)):
        white[i] = 0.0  # these lack their past
    return white


@leaf
def _likeliest(ratios: Floats) -> int:
    """The median of the posterior over places, which strays less than its peak. Overwrites `ratios`."""
    highest, total = 0.0, 0.0
    for ratio in ratios:
        highest = max(highest, ratio)
    for at in range(ratios.size):
        if ratios[at] > max(highest - 40, 0.0):
            total += math.exp((ratios[at] - highest) / 2)
        ratios[at] = total
    at = 0
    while ratios[at] < total * (0.5 - 100 * TIE):
        at += 1
    return at


@leaf
def _against_history(
    sides: Floats, k: int, history: NoiseHistory, noise: Noise, excess: float, least: int
) -> float:
    """The contrast over the usual one, at the scale where that is largest."""
    tau = inflation(noise.weights, noise.innovations, noise.variance)
    direction = 1.0 if mean(sides[k:]) > mean(sides[:k]) else -1.0
    best, scale = 0.0, least
    while scale < 2 * max(k, sides.size - k):
        left, right = min(scale, k), min(scale, sides.size - k)
        contrast = direction * (mean(sides[k : k + right]) - mean(sides[k - left : k]))
        contrast -= max(direction * history.slope, 0.0) * (left + right) / 2
        measured = usual(history.deviations, 2 / (1 / left + 1 / right))
        modelled = noise.variance * excess * (variance_of_mean(tau, left) + variance_of_mean(tau, right))
        if beats_line(sides[k - left : k + right], left):
            best = max(best, contrast / max(measured, _MODEL_FLOOR * math.sqrt(modelled)))
        scale *= 2
    return best
