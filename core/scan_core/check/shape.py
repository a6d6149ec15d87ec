"""Evidence for a change of spread or shape, where the level stays.

The witness function of W1, whose slope is the sign of the gap between the two distribution functions,
turns any difference between two samples into a difference of means. It is built on a grid, in integers,
so that it is the same in any units.
"""

from __future__ import annotations

import math

import numpy as np

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.numerics.arrays import accumulate, extremes, first_peak, mean, variance
from scan_core.numerics.autoregression import contrast_score
from scan_core.numerics.robust import bulk, clip
from scan_core.scan.swal import locate
from scan_core.simd.memory import gather, load, load_or, on_stack, store, store_part
from scan_core.simd.vectors import LANES, convert, fused, lesser

_CELLS = 256
_LEVEL_SHARE = 0.4321  # of W1; a larger difference of means is left to the level's stricter test
_WIDER = 1.9876  # a ratio of variances from which the spread has changed; odd, lest those of counts tie
_WANDER_SHARE = 0.2468  # of the variance; above it, a side is too short a look at slow noise


@kernel
def reshaped(x: Floats, split: int, reach: int, bar: float) -> tuple[float, int]:
    """The score of a change at `split`, or 0 if `x` has a better split elsewhere; and the best place."""
    if not _comparable(x[:split], x[split:]):  # outliers cannot make this fail, and it saves the clipping
        return 0.0, split
    (low, high), (next_low, next_high) = bulk(x[:split]), bulk(x[split:])
    low, high, y = min(low, next_low), max(high, next_high), np.empty(x.size)
    clip(x, low, high, high - low, y)
    if not _comparable(y[:split], y[split:]):
        return 0.0, split
    ranks = _witness_ranks(y, split)
    score = contrast_score(ranks, split) if ranks.size else 0.0
    if score == 0 or score < bar:
        return score, split
    best = locate(y)
    if abs(best - split) > reach:
        return 0.0, split
    return score, _place(y, split, reach, best)


@leaf
def _comparable(before: Floats, after: Floats) -> bool:
    """Whether the sides share a level, and each has seen enough of its own range to show a shape."""
    within = between = 0.0
    for side in (before, after):
        level = mean(side)
        within += variance(side, level)
        for quarter in range(4):
            between += (
                mean(side[quarter * side.size // 4 : (quarter + 1) * side.size // 4]) - level
            ) ** 2 / 4
    shift = (mean(after) - mean(before)) ** 2
    return bool(shift < _LEVEL_SHARE**2 * (shift + within) and between < _WANDER_SHARE * within)


@kernel
def _witness_ranks(y: Floats, split: int) -> Floats:
    """Points ranked by their witness value, so that spikes do not dominate. Empty for a change of level."""
    n = y.size
    low, high = extremes(y)
    cells, counts, witness = np.empty(n + LANES, np.int64), np.zeros(2 * _CELLS), on_stack(_CELLS, np.int64)
    scale = (_CELLS - math.pi / 3) / (high - low)  # odd edges, on which no quantised value will sit
    for i in range(0, n, LANES):
        store(
            cells,
            i,
            convert(lesser(fused(load_or(y, i, low) - low, scale, 1 / math.e), _CELLS - 1), np.int64),
        )
    for i in range(n):
        counts[cells[i] + (0 if i < split else _CELLS)] += 1
    height, gap, shift, distance = _CELLS, 0, 0, 0
    for cell in range(_CELLS):
        witness[cell], gap = (
            height,
            gap + int(counts[cell]) * (n - split) - int(counts[_CELLS + cell]) * split,
        )
        height += (gap > 0) - (gap < 0)
        shift, distance = shift + gap, distance + abs(gap)
    if abs(shift) >= _LEVEL_SHARE * distance:
        return np.empty(0)
    return _ranks(cells, n, counts, witness)


@kernel
def _ranks(cells: Ints, n: int, counts: Floats, witness: Ints) -> Floats:
    below, of_cell, ranks = np.zeros(2 * _CELLS + 2), on_stack(_CELLS, np.float64), np.empty(n)
    for cell in range(_CELLS):
        below[witness[cell] + 1] += counts[cell] + counts[_CELLS + cell]
    accumulate(below)
    for cell in range(_CELLS):
        of_cell[cell] = below[witness[cell]] + below[witness[cell] + 1]
    for i in range(0, n, LANES):
        store_part(ranks, i, gather(of_cell, load(cells, i)))
    return ranks


@kernel
def _place(y: Floats, split: int, reach: int, best: int) -> int:
    """SWAL's `best`, unless the spread changes: SWAL then errs into the wider side; a likelihood won't."""
    n, level = y.size, mean(y)
    before, after = variance(y[:best], mean(y[:best])), variance(y[best:], mean(y[best:]))
    if max(before, after) < _WIDER * min(before, after):
        return best
    whole = variance(y, level)
    first, last = max(split - reach, min(8, split)), min(split + reach, max(n - 8, split))
    scores, total, squares = np.zeros(last - first + 1), 0.0, 0.0
    for k in range(1, last + 1):
        total, squares = total + (y[k - 1] - level), squares + (y[k - 1] - level) ** 2
        if k >= first:
            left = squares / k - (total / k) ** 2
            right = (n * whole - squares) / (n - k) - (total / (n - k)) ** 2
            # A hundredth of the variance is added to each, lest the quietest stretch take over.
            scores[k - first] = n * math.log(1.01) - k * math.log(left / whole + 0.01)
            scores[k - first] -= (n - k) * math.log(right / whole + 0.01)
    return first + first_peak(scores)
