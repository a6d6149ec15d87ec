"""Means of stretches from running sums, and how large their differences usually are."""

from __future__ import annotations

import numpy as np

from scan_core.arrays import TIE, mean, slope
from scan_core.jit import Floats, kernel, leaf
from scan_core.quantiles import scattered
from scan_core.robust import bulk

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
    sums, total, far = np.empty(x.size + 1), 0.0, _WILD * unit
    for i in range(x.size):
        sums[i] = total
        total += max(min(x[i] - origin, far), -far)
    sums[x.size] = total
    return sums


@leaf
def level(sums: Floats, start: int, stop: int) -> float:
    return float(sums[np.uint64(stop)] - sums[np.uint64(start)]) / (stop - start)


@leaf
def contrast(sums: Floats, at: int, scale: int) -> float:
    """The mean of the `scale` points from `at` on, less that of as many before."""
    return float(sums[np.uint64(at + scale)] - 2 * sums[np.uint64(at)] + sums[np.uint64(at - scale)]) / scale


@leaf
def beats_line(x: Floats, split: int) -> bool:
    """Whether a step at `split` fits `x` better than a straight line does."""
    n = float(x.size)
    by_step = (mean(x[split:]) - mean(x[:split])) ** 2 * split * (n - split) / n
    return by_step > (1 + TIE) * slope(x) ** 2 * n * (n * n - 1) / 12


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
    room = x.size - lag
    count, first, second, limit, total = min(room, _GAPS), 0.0, 0.0, 0.0, 0.0
    for summing in (False, True):
        for i in range(count):
            at = i if count == room else scattered(i, room)
            gap = abs(x[at + lag] - x[at])
            if summing:
                total += min(gap, limit)
            else:
                first, second, limit = (
                    max(first, gap),
                    max(second, min(first, gap)),
                    max(limit, min(second, gap)),
                )
    return total / max(count, 1)
