"""From a stretch of rows to channels, whose means move when the columns change together.

Every array has one row for each column or channel, and runs along time.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import dot, mean, mean_gap

BLOCK = 8  # rows to a mean: the finest that a contrast looks
_WILD = 4.0  # mean steps; a larger step is cut to this, so that a spike or a change teaches no relation
_SPIKE = 2.0  # mean steps, which a normal value is beyond both neighbours once in a hundred
_RIDGE = 1e-4  # lets duplicates be told apart without dividing by nothing
_NEIGHBOURS = 1.5  # steps that are worth one, since each shares a point with the next


class Channels(NamedTuple):
    levels: Floats  # block means of each column, in units of their own mean step
    scales: Floats  # those units
    whitening: Floats  # takes out of the levels what the columns share
    agreements: Floats  # by row: 1 where a column steps the way that the others foretell, -1 where not


def channels_of(x: Floats) -> Channels:
    levels = block_means(x)
    _cut_spikes(levels)
    scales, level_steps = _steps(levels)
    levels /= scales[:, None]
    # A shared load is mostly slow, so it weighs more over longer means, where changes are looked for.
    sizes, longer_steps = _steps(block_means(levels))
    longer_steps *= np.sqrt(BLOCK) * sizes[:, None]
    variances, axes = np.linalg.eigh(_covariance(level_steps) + _covariance(longer_steps))
    # The symmetric root keeps each channel closest to its own column, and ignores their order.
    whitening = (axes / np.sqrt(np.maximum(variances, 0) + _RIDGE)) @ axes.T
    steps = _steps(x)[1]
    precision: Any = np.linalg.inv(_covariance(steps) + _RIDGE * np.eye(len(x)))
    return Channels(levels, scales, whitening, _agreements(steps, precision))


@kernel
def block_means(x: Floats) -> Floats:
    """Less each row's first value, so that an offset costs no precision."""
    means = np.empty((x.shape[0], x.shape[1] // BLOCK))
    for c in range(x.shape[0]):
        for b in range(means.shape[1]):
            total = 0.0
            for i in range(BLOCK):
                total += x[c, BLOCK * b + i] - x[c, 0]
            means[c, b] = total / BLOCK
    return means


@leaf
def _cut_spikes(x: Floats) -> None:
    """Pull in a value that is far beyond both of its neighbours. A step is beyond only one."""
    for c in range(len(x)):
        row = x[c]
        margin, before = _SPIKE * mean_gap(row[1:], row[:-1]), row[1]
        for i in range(row.size):
            after = row[i + 1] if i + 1 < row.size else before
            before, row[i] = (
                row[i],
                min(max(row[i], min(before, after) - margin), max(before, after) + margin),
            )


@kernel
def mixed(weights: Floats, x: Floats) -> Floats:
    """The product of two matrices, summed in a fixed order."""
    out = np.zeros((weights.shape[0], x.shape[1]))
    for c in range(weights.shape[0]):
        for other in range(x.shape[0]):
            _add_scaled(out[c], weights[c, other], x[other])
    return out


def redundancy(channels: Floats) -> float:
    """How many channels, on average, say the same thing: 1 if they are independent.

    A slow load that all columns share shows only over longer means.
    """
    return max(_redundancy(channels), _redundancy(block_means(channels)), 1.0)


@kernel
def _redundancy(channels: Floats) -> float:
    covariance, total = _covariance(_steps(channels)[1]), 0.0
    by_chance = _NEIGHBOURS / channels.shape[1]
    for c in range(len(channels)):
        for other in range(c):
            if covariance[c, other]:
                total += covariance[c, other] ** 2 / (covariance[c, c] * covariance[other, other]) - by_chance
    return 1 + 2 * total / len(channels)


@kernel
def _steps(x: Floats) -> tuple[Floats, Floats]:
    """Each row's mean absolute step, and its steps in that unit, less its slope."""
    sizes, steps = np.empty(len(x)), np.zeros(x.shape)
    for c in range(len(x)):
        row, out = x[c], steps[c]
        sizes[c] = mean_gap(row[1:], row[:-1]) or 1.0
        weight = 1 / sizes[c]
        for i in range(1, row.size):
            out[i] = min(max((row[i] - row[i - 1]) * weight, -_WILD), _WILD)
    return sizes, steps


@kernel
def _covariance(x: Floats) -> Floats:
    covariance, means = np.empty((len(x), len(x))), np.empty(len(x))
    for c in range(len(x)):
        means[c] = mean(x[c])
        for other in range(c + 1):
            product = dot(x[c], x[other]) / x.shape[1] - means[c] * means[other]
            covariance[c, other] = covariance[other, c] = product
    return covariance


@kernel
def _agreements(steps: Floats, precision: Floats) -> Floats:
    """Signs alone, so that a column that grows louder does not seem to agree more."""
    signs = np.zeros(steps.shape)
    for c in range(len(steps)):
        out, own = signs[c], steps[c]
        for other in range(len(steps)):
            if other != c:
                _add_scaled(out, -precision[c, other], steps[other])
        for i in range(out.size):
            product = out[i] * own[i]
            out[i] = (1.0 if product > 0 else 0.0) - (1.0 if product < 0 else 0.0)
    return signs


@leaf
def _add_scaled(total: Floats, weight: float, x: Floats) -> None:
    for i in range(total.size):
        total[i] += weight * x[i]
