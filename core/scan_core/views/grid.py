"""A series as means over even bins of its clock, and what its earlier cycles foretell for each bin."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.views.contrasts import quantiles

CYCLES = 5  # the median of this many ignores two odd ones, and follows a lasting change after three
FEWEST = 2
_LOOK_BACK = 8  # cycles, to find that many where some have gaps
_SHORT_GAP = 2  # bins; a gap of no more is bridged by a line
_WILD = 3.0  # widths of the bulk; a bin further out is pulled in, lest it move the level of a whole cycle


class Grid(NamedTuple):
    means: Floats  # NaN where there was no point
    start: float  # the position of the middle of the first bin
    width: float
    longest: float  # the longest period that it serves, in bins


@kernel
def binned(values: Floats, positions: Floats, width: float, longest: float) -> Grid:
    """Bins that end with the last point. There are at most twice as many as points."""
    earliest = positions[-1]
    for position in positions:
        earliest = min(earliest, position)
    size = int(min((positions[-1] - earliest) / width + 1.5, 2 * values.size))
    start, means, counts = positions[-1] - (size - 1) * width, np.zeros(size), np.zeros(size)
    for i in range(values.size):
        at = (positions[i] - start) / width + 0.5
        if 0 <= at < size:
            means[int(at)] += values[i] - values[-1]
            counts[int(at)] += 1
    for i in range(size):
        means[i] /= counts[i]
    return Grid(means, start, width, longest)


@kernel
def bridged(means: Floats, longest: int) -> Floats:
    """With wild bins pulled in, and gaps of up to `longest` bins filled."""
    out, count = np.empty(means.size), 0
    for value in means:
        out[count] = value
        count += value == value
    low, high = quantiles(out[:count], 256, 0.01, 0.99)
    margin, last = _WILD * (high - low) if high > low else np.inf, -1
    for i in range(means.size):
        out[i] = np.nan if longest < means.size else low
        if means[i] == means[i]:
            out[i] = min(max(means[i], low - margin), high + margin)
            if last >= 0 and i - last - 1 <= longest:
                for j in range(last + 1, i):
                    out[j] = out[last] + (out[i] - out[last]) * (j - last) / (i - last)
            last = i
    return out


@kernel
def level_free(means: Floats, period: float) -> Floats:
    """Each bin less the mean of the cycle around it, so that a step leaves no echo in the cycles to come."""
    x, n = bridged(means, _SHORT_GAP), means.size
    sums, counts, length = np.zeros(n + 1), np.zeros(n + 1), min(int(period + 0.5), n)
    for i in range(n):
        known = x[i] == x[i]
        sums[i + 1], counts[i + 1] = sums[i] + (x[i] if known else 0.0), counts[i] + known
    for i in range(n):
        start = min(max(i - length // 2, 0), n - length)
        x[i] -= (sums[start + length] - sums[start]) / (counts[start + length] - counts[start])
    return x


@leaf
def foretell(free: Floats, at: int, period: float, found: Floats) -> tuple[float, float]:
    """The median over the cycles before bin `at`, and how far they disagree; NaN if there are too few.

    A negative period looks at the cycles after it. `found` has room for CYCLES.
    """
    count = 0
    for turn in range(1, _LOOK_BACK + 1):
        position = at - turn * period + 1e-6
        if count == CYCLES or not 0 <= position < free.size:
            break
        left = int(position)
        value = free[left]
        if position - left > 2e-6:
            value += (position - left) * (free[min(left + 1, free.size - 1)] - value)
        if value == value:
            found[count] = value
            for i in range(count, 0, -1):
                found[i - 1], found[i] = min(found[i - 1], found[i]), max(found[i - 1], found[i])
            count += 1
    if count < FEWEST:
        return math.nan, math.nan
    low, high = found[(count - 1) // 2], found[count // 2]
    if count == CYCLES:
        return low, found[3] - found[1]
    return (low + high) / 2, min(low - found[0], found[2] - low) if count == 3 else high - low
