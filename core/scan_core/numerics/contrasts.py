"""Means of stretches from running sums, and how large their differences usually are."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import TIE, line, mean
from scan_core.numerics.quantiles import take_sample
from scan_core.numerics.robust import bulk
from scan_core.numerics.sorting import sort
from scan_core.simd.memory import load, load_or, on_stack, store, store_part
from scan_core.simd.vectors import LANES, greater, lane_sum, lesser, magnitude, running, splat

_GAPS = 384  # in a sample of moves
_BUSY_LAG = 16  # points; long enough to span the swing of a vibration
_TRIFLE = 0.5  # of how much further the series moves over that lag when it is busy
_WILD = 1e6  # units; a reading beyond would cost the later sums their precision


@kernel
def running_sums(x: Floats) -> Floats:
    """Entry i is the sum of `x[:i]`, about a level of its own."""
    low, high = bulk(x)
    return sums_about(x, low, high - low if high > low else np.inf)


@kernel
def sums_about(x: Floats, origin: float, unit: float) -> Floats:
    sums, carry, far = np.empty(x.size + 1), splat(0.0), _WILD * unit
    sums[0] = 0.0
    for i in range(0, x.size, LANES):
        totals, carry = running(greater(lesser(load_or(x, i, origin) - origin, far), -far), carry)
        store_part(sums, i + 1, totals)
    return sums


@leaf
def level(sums: Floats, start: int, stop: int) -> float:
    return float(sums[stop] - sums[start]) / (stop - start)


@leaf
def contrast(sums: Floats, at: int, scale: int) -> float:
    """The mean of the `scale` points from `at` on, less that of as many before."""
    return float(sums[at + scale] - 2 * sums[at] + sums[at - scale]) * (1 / scale)


@leaf
def beats_line(x: Floats, split: int) -> bool:
    """Whether a step at `split` fits `x` better than a straight line does."""
    n = float(x.size)
    by_step = (mean(x[split:]) - mean(x[:split])) ** 2 * split * (n - split) / n
    return by_step > (1 + TIE) * line(x)[1] ** 2 * n * (n * n - 1) / 12


@leaf
def is_trifle(x: Floats, start: int, stop: int, size: float) -> bool:
    """Whether a change in `x[start:stop]` is as nothing beside how the series moves when it is busier.

    A vibrating machine at rest shows many slight changes, and no one wants to hear of them.
    """
    near = x[start:stop]
    if near.size <= 2 * _BUSY_LAG:
        return False
    return size < _TRIFLE * (usual_gap(x, _BUSY_LAG) - usual_gap(near, _BUSY_LAG))


@leaf
def usual_gap(x: Floats, lag: int) -> float:
    """The mean of |x[t] - x[t - lag]| over an even sample, with the two largest pulled in as wild."""
    gaps, earlier = on_stack(_GAPS, np.float64), on_stack(_GAPS, np.float64)
    count = take_sample(x[lag:], _GAPS, gaps)
    take_sample(x[: max(x.size - lag, 0)], _GAPS, earlier)
    first = second = third = total = splat(0.0)  # the three largest of each lane
    for i in range(0, count, LANES):
        gap = magnitude(load_or(gaps[:count], i, 0.0) - load_or(earlier[:count], i, 0.0))
        third = greater(third, lesser(second, gap))
        first, second = greater(first, gap), greater(second, lesser(first, gap))
        store(gaps, i, gap)
    for j, lanes in enumerate((first, second, third)):
        store(earlier, j * LANES, lanes)
    sort(earlier, 3 * LANES)
    for i in range(0, count, LANES):
        total += lesser(load(gaps, i), earlier[3 * LANES - 3])
    return float(lane_sum(total) / max(count, 1))
