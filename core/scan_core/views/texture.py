"""What a stretch of a series looks like close up, as channels that do not depend on its level or units."""

from __future__ import annotations

import math

import numpy as np

from scan_core.arrays import mean, mean_gap, variance
from scan_core.effect import RHYTHM, VARIANCE
from scan_core.jit import Floats, kernel, leaf
from scan_core.robust import bulk, clip
from scan_core.simd import LANES, lane_sum, load
from scan_core.views.contrasts import median, usual_gap, width

BLOCK = 2 * LANES  # points to a row of channels
# Short filters that sum to zero: a slope, a curve, a jerk, and lopsided ones that tell rises from falls.
_FILTERS = np.array(
    [
        [0, 1, -1, 0],
        [1, -2, 1, 0],
        [1, -3, 3, -1],
        [2, -1, -1, 0],
        [0, 1, 1, -2],
        [1, 1, 1, -3],
        [3, -1, -1, -1],
        [1, -1, -1, 1],
    ],
    np.float64,
)
GROUP = len(_FILTERS)  # neighbouring channels of one sort: the signs, or the sizes, at one dilation
_DILATIONS = 4  # the taps lie 1, 2, 4 and 8 points apart
_REACH = 2 << _DILATIONS - 1
_DEAD = 1e-4  # of the mean move; a smaller output is a zero with rounding in it
_WILD = 1e9  # mean moves; the roots are taken in 32 bits
_FAR_LAG = 16
_LOUDER = 0.5  # a change of noise shows at least this much as strongly at that lag, or in the whole spread


@kernel
def channels(x: Floats) -> Floats:
    """For each block and filter, the mean sign of the output and the mean root of its size."""
    blocks, filters = x.size // BLOCK, len(_FILTERS)
    rows = np.zeros((blocks, 2 * filters * _DILATIONS))
    unit = usual_gap(x, 1) or mean_gap(x[1:], x[:-1])
    if not unit > 1e-290:
        return rows
    origin = median(x)
    padded, signs, sizes = np.empty(x.size + 2 * _REACH), np.empty(x.size), np.empty(x.size)
    for i in range(padded.size):
        at = abs(i - _REACH)
        padded[i] = min(max((x[min(at, 2 * x.size - 2 - at)] - origin) / unit, -_WILD), _WILD)
    for j in range(filters * _DILATIONS):
        step, column = 1 << j // filters, j + j // filters * filters
        _apply(padded[_REACH - 3 * step // 2 :], _FILTERS[j % filters], step, signs, sizes)
        for block in range(blocks):
            at = block * BLOCK
            rows[block, column] = lane_sum(load(signs, at) + load(signs, at + LANES)) / BLOCK
            rows[block, column + filters] = lane_sum(load(sizes, at) + load(sizes, at + LANES)) / BLOCK
    return rows


@leaf
def _apply(x: Floats, taps: Floats, step: int, signs: Floats, sizes: Floats) -> None:
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    second, third, fourth = x[step:], x[2 * step :], x[3 * step :]
    for i in range(signs.size):
        out = a * x[i] + b * second[i] + c * third[i] + d * fourth[i]
        signs[i] = (1.0 if out > _DEAD else 0.0) - (1.0 if out < -_DEAD else 0.0)
        sizes[i] = math.sqrt(np.float32(abs(out) if abs(out) > _DEAD else 0.0))


@kernel
def kind_of(before: Floats, after: Floats) -> int:
    """Variance if the series grew louder or quieter as a whole, or by white noise. Else rhythm."""
    before, after = _tamed(before), _tamed(after)
    near, next_near = _variogram(before, 1), _variogram(after, 1)
    added = (_variogram(after, _FAR_LAG) - _variogram(before, _FAR_LAG)) / (next_near - near)
    rougher = math.log(next_near / near)
    wider = math.log(variance(after, mean(after)) / variance(before, mean(before)))
    noisier = _LOUDER < added < 1 / _LOUDER or _LOUDER < wider / rougher < 1 / _LOUDER
    return VARIANCE if noisier and abs(rougher) > _LOUDER else RHYTHM


@kernel
def _tamed(x: Floats) -> Floats:
    out = np.empty(x.size)
    low, high = bulk(x)
    clip(x, low, high, high - low, out)
    return out


@leaf
def _variogram(x: Floats, lag: int) -> float:
    total = 1e-12 * width(x) ** 2 + 1e-300
    for i in range(lag, x.size):
        total += (x[i] - x[i - lag]) ** 2
    return float(total / (x.size - lag))
