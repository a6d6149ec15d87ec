"""Means of stretches from running sums, and how large their differences usually are."""

from __future__ import annotations

import numpy as np

from scan_core.arrays import TIE, extremes
from scan_core.jit import Floats, kernel, leaf
from scan_core.robust import bulk
from scan_core.simd import LANES
from scan_core.sorting import sort

_GAPS = 384  # in a sample of moves
_BUSY_LAG = 16  # points; long enough to span the swing of a vibration
_TRIFLE = 0.5  # of how much further the series moves over that lag when it is busy
_WILD = 1e6  # widths of the bulk; a reading beyond would cost the later sums their precision


@kernel
def running_sums(x: Floats) -> Floats:
    """Entry i is the sum of `x[:i]`, about a level of its own."""
    low, high = bulk(x)
    far = _WILD * (high - low) if high > low else np.inf
    sums, total = np.empty(x.size + 1), 0.0
    for i in range(x.size):
        sums[i] = total
        total += max(min(x[i] - low, far), -far)
    sums[x.size] = total
    return sums


@leaf
def level(sums: Floats, start: int, stop: int) -> float:
    return float(sums[np.uint64(stop)] - sums[np.uint64(start)]) / (stop - start)


@leaf
def contrast(sums: Floats, at: int, scale: int) -> float:
    """The mean of the `scale` points from `at` on, less that of as many before."""
    return float(sums[np.uint64(at + scale)] - 2 * sums[np.uint64(at)] + sums[np.uint64(at - scale)]) / scale


@kernel
def new_sample(room: int) -> Floats:
    """Room for `quantile` to sort in."""
    return np.empty(room + LANES)


@leaf
def quantile(sample: Floats, count: int, share: float) -> float:
    """Of the first `count` entries of a `new_sample`, which it sorts."""
    sort(sample, count)
    return sorted_quantile(sample, count, share)


@leaf
def sorted_quantile(sample: Floats, count: int, share: float) -> float:
    return float(sample[int(share * (count - 1) + 0.5)]) if count else 0.0


@kernel
def quantiles(x: Floats, most: int, low: float, high: float) -> tuple[float, float]:
    """Two quantiles of an even sample of at most `most` points."""
    count = min(x.size, most)
    sample = new_sample(count)
    for i in range(count):
        sample[i] = x[i if count == x.size else scattered(i, x.size)]
    return quantile(sample, count, low), sorted_quantile(sample, count, high)


@kernel
def median(x: Floats) -> float:
    low, high = quantiles(x, 64, 0.5 - 1e-9, 0.5)
    return (low + high) / 2


@leaf
def scattered(i: int, size: int) -> int:
    """The i-th place of an even sample. Steps of the golden ratio never fall into step with a cycle."""
    return int(i * 0.6180339887498949 % 1 * size)


@leaf
def width(x: Floats) -> float:
    low, high = extremes(x)
    return high - low


@leaf
def beats_line(x: Floats, split: int) -> bool:
    """Whether a step at `split` fits `x` better than a straight line does."""
    n, total, before, moment = x.size, 0.0, 0.0, 0.0
    for i in range(n):
        before = total if i == split else before
        total += x[i] - x[0]
        moment += (x[i] - x[0]) * (i - (n - 1) / 2)
    by_step = (before - total * split / n) ** 2 * n / (split * float(n - split))
    return by_step > (1 + TIE) * moment**2 * 12 / (n * (float(n) * n - 1))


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


@leaf
def loudness_at(x: Floats, split: int, reach: int, chance: float) -> float:
    """1, or more where the noise on either side of `split` is over `chance` times that of the whole."""
    before, after = x[max(split - reach, 0) : split], x[split : split + reach]
    whole, loudest = usual_gap(x, 1), max(usual_gap(before, 1), usual_gap(after, 1))
    return max(loudest / whole / chance, 1.0) if whole > 0 else 1.0
