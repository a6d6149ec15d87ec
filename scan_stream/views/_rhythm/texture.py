"""What a stretch of a series looks like close up, as channels that do not depend on its level or units."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scan_core.check.effect import RHYTHM, VARIANCE
from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import mean, mean_gap, variance, width
from scan_core.numerics.contrasts import running_sums, usual_gap
from scan_core.numerics.quantiles import median
from scan_core.numerics.robust import bulk, clip
from scan_core.simd.memory import load, load_or, store
from scan_core.simd.vectors import LANES, convert, fused, greater, lesser, magnitude, root, splat, where_less

BLOCK = 16  # points to a row of channels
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
_TAPS = _FILTERS.T.flatten()
GROUP = LANES  # neighbouring channels of one sort: the signs, or the sizes, at one dilation
_DILATIONS = 4  # the taps lie 1, 2, 4 and 8 points apart
_CHANNELS = 2 * GROUP * _DILATIONS
_REACH = 2 << _DILATIONS - 1
_DEAD = 1e-4  # of the mean move; a smaller output is a zero with rounding in it
_WILD = 1e9  # mean moves; the roots are taken in 32 bits
_FAR_LAG = 16
_LOUDER = 0.5  # a change of noise shows at least this much as strongly at that lag, or in the whole spread


@kernel
def channels(x: Floats) -> Floats:
    """For each block and filter, the mean sign of the output and the mean root of its size."""
    blocks = x.size // BLOCK
    unit = usual_gap(x, 1) or mean_gap(x[1:], x[:-1])
    if not (unit > 1e-290 and blocks):
        return np.zeros((blocks, _CHANNELS))
    origin, padded, rows = median(x), np.empty(x.size + 2 * _REACH), np.empty(blocks * _CHANNELS)
    for i in range(0, x.size, LANES):
        store(
            padded, _REACH + i, lesser(greater((load_or(x, i, origin) - origin) * (1 / unit), -_WILD), _WILD)
        )
    for i in range(1, _REACH + 1):  # mirrored at the ends
        padded[_REACH + x.size - 1 + i] = padded[_REACH + x.size - 1 - min(i, x.size - 1)]
        padded[_REACH - i] = padded[_REACH + min(i, x.size - 1)]
    for block in range(blocks):
        for octave in range(_DILATIONS):
            step = 1 << octave
            signs, sizes = _apply(padded, block * BLOCK + _REACH - 3 * step // 2, step)
            store(rows, block * _CHANNELS + 2 * GROUP * octave, signs)
            store(rows, block * _CHANNELS + 2 * GROUP * octave + GROUP, sizes)
    return rows.reshape(blocks, _CHANNELS)


@leaf
def _apply(x: Floats, first: int, step: int) -> tuple[Any, Any]:
    """All the filters over one block, one to a lane. The roots take a third of the time in 32 bits."""
    a, b, c, d = load(_TAPS, 0), load(_TAPS, GROUP), load(_TAPS, 2 * GROUP), load(_TAPS, 3 * GROUP)
    signs = sizes = convert(splat(0.0), np.float32)
    for i in range(first, first + BLOCK):
        output = fused(a, x[i], fused(b, x[i + step], fused(c, x[i + 2 * step], d * x[i + 3 * step])))
        output = convert(output, np.float32)
        signs = where_less(_DEAD, output, signs + 1, where_less(output, -_DEAD, signs - 1, signs))
        sizes = where_less(_DEAD, magnitude(output), sizes + root(magnitude(output)), sizes)
    return convert(signs, np.float64) * (1 / BLOCK), convert(sizes, np.float64) * (1 / BLOCK)


@kernel
def shrunk(x: Floats, factor: float) -> Floats:
    """Means of `factor` points, with each point shared between the means that it straddles."""
    sums, out, before = running_sums(x), np.empty(int(x.size / factor + 1e-6)), 0.0
    for i in range(out.size):
        at = min(int((i + 1) * factor), x.size - 1)
        total = sums[at] + ((i + 1) * factor - at) * (sums[at + 1] - sums[at])
        out[i], before = (total - before) / factor, total
    return out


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
