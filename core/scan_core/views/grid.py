"""A series as means over even bins of its clock, and what its earlier cycles foretell for each bin."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from scan_core.arrays import copy, extremes
from scan_core.jit import Floats, kernel, leaf
from scan_core.quantiles import quantiles
from scan_core.simd import LANES, lane_sum, load, splat, store, where_less

CYCLES = 5  # the median of this many ignores two odd ones, and follows a lasting change after three
FEWEST = 2
RELEARNT = 4  # turns after a change, until the cycle foretells the new shape
_LOOK_BACK = 8  # cycles, to find that many where some have gaps
_MARGIN = LANES + 1  # bins of NaN at each end, so that a vector may overhang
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
    earliest = extremes(positions)[0]
    size = int(min((positions[-1] - earliest) / width + 1.5, 2 * values.size))
    start, means, counts = positions[-1] - (size - 1) * width, np.zeros(size), np.zeros(size)
    for i in range(values.size):
        at = (positions[i] - start) * (1 / width) + 0.5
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


@kernel
def foretell(free: Floats, first: int, count: int, period: float) -> tuple[Floats, Floats]:
    """For `count` bins from `first` on: the median over the cycles before, and how far they disagree.

    Both are NaN where there are too few cycles. A negative period looks at those that come after.
    """
    padded = np.empty(free.size + 2 * _MARGIN)
    for i in range(_MARGIN):
        padded[i] = padded[free.size + _MARGIN + i] = np.nan
    copy(free, padded[_MARGIN:])
    medians, spreads = np.empty(count + LANES), np.empty(count + LANES)
    for i in range(0, count, LANES):
        middle, spread = _foretell_lanes(padded, first + i + _MARGIN, period)
        store(medians, i, middle)
        store(spreads, i, spread)
    return medians[:count], spreads[:count]


@leaf
def _foretell_lanes(padded: Floats, at: int, period: float) -> tuple[Any, Any]:
    """One bin to a lane. Each keeps its CYCLES values in order, with infinity for those that it lacks."""
    zero, one, none = splat(0.0), splat(1.0), splat(np.inf)
    a = b = c = d = e = none
    for turn in range(1, _LOOK_BACK + 1):
        position = at - turn * period + 1e-6
        if 0 <= position < padded.size - _MARGIN:
            value = where_less(e, none, none, _between(padded, position))
            a, value = _in_order(a, where_less(value, none, value, none))
            b, value = _in_order(b, value)
            c, value = _in_order(c, value)
            d, value = _in_order(d, value)
            e = _in_order(e, value)[0]
        if turn >= CYCLES and lane_sum(where_less(e, none, zero, one)) == 0:
            break
    low, high = where_less(e, none, c, where_less(c, none, b, a)), where_less(d, none, c, b)
    of_three = where_less(d, none, high - low, _in_order(b - a, c - b)[0])
    spread = where_less(e, none, d - b, where_less(c, none, of_three, high - low))
    known = where_less(b, none, zero, splat(np.nan))
    return (low + high) * splat(0.5) + known, spread + known


@leaf
def _between(x: Floats, position: float) -> Any:
    left = int(position)
    share, value = position - left, load(x, left)
    return value + splat(share) * (load(x, left + 1) - value) if share > 2e-6 else value


@leaf
def _in_order(a: Any, b: Any) -> tuple[Any, Any]:
    return where_less(a, b, a, b), where_less(a, b, b, a)
