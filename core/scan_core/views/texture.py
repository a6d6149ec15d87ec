"""What a stretch of a series looks like close up, as channels that do not depend on its level or units."""

from __future__ import annotations

import math

import numpy as np

from scan_core.arrays import mean, mean_gap, variance, width
from scan_core.contrasts import running_sums, usual_gap
from scan_core.effect import RHYTHM, VARIANCE
from scan_core.jit import Floats, kernel, leaf
from scan_core.quantiles import median
from scan_core.robust import bulk, clip
from scan_core.simd import LANES, load, magnitude, rough_root, splat, store, where_less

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
_REACH = 2 << _DILATIONS - 1
_DEAD = 1e-4  # of the mean move; a smaller output is a zero with rounding in it
_WILD = 1e9  # mean moves; the roots are taken in 32 bits
_FAR_LAG = 16
_LOUDER = 0.5  # a change of noise shows at least this much as strongly at that lag, or in the whole spread


@kernel
def channels(x: Floats) -> Floats:
    """For each block and filter, the mean sign of the output and the mean root of its size."""
    blocks = x.size // BLOCK
    rows = np.zeros((blocks, 2 * GROUP * _DILATIONS))
    unit = usual_gap(x, 1) or mean_gap(x[1:], x[:-1])
    if not unit > 1e-290:
        return rows
    origin = median(x)
    padded = np.empty(x.size + 2 * _REACH)
    for i in range(padded.size):
        at = abs(i - _REACH)
        padded[i] = min(max((x[min(at, 2 * x.size - 2 - at)] - origin) / unit, -_WILD), _WILD)
    for octave in range(_DILATIONS):
        step = 1 << octave
        for block in range(blocks):
            _apply(padded[block * BLOCK + _REACH - 3 * step // 2 :], step, rows[block, 2 * GROUP * octave :])
    return rows


@leaf
def _apply(x: Floats, step: int, out: Floats) -> None:
    """All the filters at once, one to a lane, over one block."""
    a, b, c, d = load(_TAPS, 0), load(_TAPS, GROUP), load(_TAPS, 2 * GROUP), load(_TAPS, 3 * GROUP)
    second, third, fourth = x[step:], x[2 * step :], x[3 * step :]
    zero, dead, share = splat(0.0), splat(_DEAD), splat(1 / BLOCK)
    signs = sizes = zero
    for i in range(BLOCK):
        output = a * splat(x[i]) + b * splat(second[i]) + c * splat(third[i]) + d * splat(fourth[i])
        live = where_less(dead, magnitude(output), share, zero)
        signs += where_less(zero, output, live, zero - live)
        sizes += live * rough_root(magnitude(output))
    store(out, 0, signs)
    store(out, GROUP, sizes)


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
