"""A series as means over even bins of its clock, and what its earlier cycles foretell for each bin."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.numerics.arrays import copy, extremes, fill
from scan_core.numerics.quantiles import quantiles
from scan_core.numerics.robust import clip
from scan_core.simd.memory import load, load_or, on_stack, store, store_part
from scan_core.simd.vectors import (
    LANE_NUMBERS,
    LANES,
    first_less,
    greater,
    lesser,
    magnitude,
    pack_less,
    running,
    splat,
    where_less,
)

CYCLES = 5  # the median of this many ignores two odd ones, and follows a lasting change after three
FEWEST = 2
RELEARNT = 4  # turns after a change, until the cycle foretells the new shape
_LOOK_BACK = 8  # cycles, to find that many where some have gaps
_MARGIN = LANES + 1  # bins of NaN at each end, so that a vector may overhang
_FINITE = 1e300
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
    for first in range(0, values.size, LANES):
        places = (load_or(positions, first, np.nan) - start) * (1 / width) + 0.5
        at = int(min(max((positions[first] - start) * (1 / width) + 0.5, 0.0), size))
        astray = magnitude(places - (load(LANE_NUMBERS, 0) + (at + 0.5)))
        if at + LANES <= size and first_less(0.25, lesser(astray, 1.0)) == LANES:  # a point to a bin
            store(means, at, load(means, at) + (load(values, first) - values[-1]))
            store(counts, at, load(counts, at) + 1)
            continue
        for i in range(first, min(first + LANES, values.size)):
            place = (positions[i] - start) * (1 / width) + 0.5
            if 0 <= place < size:
                means[int(place)] += values[i] - values[-1]
                counts[int(place)] += 1
    for i in range(size):
        means[i] /= counts[i]
    return Grid(means, start, width, longest)


@kernel
def bridged(means: Floats, longest: int) -> Floats:
    """With wild bins pulled in, and gaps of up to `longest` bins filled."""
    n, room, count = means.size, np.empty(means.size + LANES), 0
    for i in range(0, n, LANES):
        values = load_or(means, i, np.nan)
        known, more = pack_less(values, np.inf, values)
        store(room, count, known)
        count += more
    (low, high), out = quantiles(room[:count], 256, 0.01, 0.99), room[:n]
    clip(means, low, high, _WILD * (high - low), out)
    start = _next_gap(means, 0) if count < n else n
    while start < n:
        stop = start
        while stop < n and math.isnan(means[stop]):
            stop += 1
        fill(out[start:stop], np.nan if longest < n else low)
        for i in range(start, stop if start > 0 and stop < n and stop - start <= longest else 0):
            out[i] = out[start - 1] + (out[stop] - out[start - 1]) * (i - start + 1) / (stop - start + 1)
        start = _next_gap(means, stop)
    return out


@leaf
def _next_gap(means: Floats, start: int) -> int:
    for i in range(start, means.size, LANES):
        lane = first_less(_FINITE, lesser(load_or(means, i, 0.0), np.inf))
        if lane < LANES:
            return int(i + lane)
    return means.size


@kernel
def level_free(means: Floats, period: float) -> Floats:
    """Each bin less the mean of the cycle around it, so that a step leaves no echo in the cycles to come."""
    x, n = bridged(means, _SHORT_GAP), means.size
    sums, counts, length = np.empty(n + LANES), np.empty(n + LANES), min(int(period + 0.5), n)
    sums[0] = counts[0] = 0.0
    total = count = splat(0.0)
    for i in range(0, n, LANES):
        values = load_or(x, i, 0.0)
        totals, total = running(where_less(values, np.inf, values, 0.0), total)
        known, count = running(where_less(values, np.inf, 1.0, 0.0), count)
        store(sums, i + 1, totals)
        store(counts, i + 1, known)
    half, levels = length // 2, np.empty(n)
    centred = levels[half : half + n - length + 1]
    for i in range(0, centred.size, LANES):
        within = load(counts, i + length) - load(counts, i)
        store_part(centred, i, (load(sums, i + length) - load(sums, i)) / within)
    if n:
        fill(levels[:half], centred[0])
        fill(levels[half + centred.size :], centred[-1])
    for i in range(n):
        x[i] -= levels[i]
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
    shifts, shares = on_stack(_LOOK_BACK, np.int64), on_stack(_LOOK_BACK, np.float64)
    for turn in range(_LOOK_BACK):
        shifts[turn] = math.floor(1e-6 - (turn + 1) * period)
        shares[turn] = 1e-6 - (turn + 1) * period - shifts[turn]
    for i in range(0, count, LANES):
        middle, spread = _foretell_lanes(padded, first + i + _MARGIN, shifts, shares)
        store(medians, i, middle)
        store(spreads, i, spread)
    return medians[:count], spreads[:count]


@leaf
def _foretell_lanes(padded: Floats, at: int, shifts: Ints, shares: Floats) -> tuple[Any, Any]:
    """One bin to a lane. Each keeps its CYCLES values in order, with infinity for those that it lacks."""
    zero, none = splat(0.0), splat(np.inf)
    a = b = c = d = e = none
    for turn in range(_LOOK_BACK):
        if 0 <= at + shifts[turn] < padded.size - _MARGIN:
            value = lesser(_between(padded, at + shifts[turn], shares[turn]), none)
            a, value = _in_order(a, value if turn < CYCLES else where_less(e, none, none, value))
            b, value = _in_order(b, value)
            c, value = _in_order(c, value)
            d, value = _in_order(d, value)
            e = _in_order(e, value)[0]
        if turn >= CYCLES - 1 and first_less(_FINITE, e) == LANES:
            break
    low, high = where_less(e, none, c, where_less(c, none, b, a)), where_less(d, none, c, b)
    of_three = where_less(d, none, high - low, _in_order(b - a, c - b)[0])
    spread = where_less(e, none, d - b, where_less(c, none, of_three, high - low))
    known = where_less(b, none, zero, splat(np.nan))
    return (low + high) * splat(0.5) + known, spread + known


@leaf
def _between(x: Floats, left: int, share: float) -> Any:
    value = load(x, left)
    return value + splat(share) * (load(x, left + 1) - value) if share > 2e-6 else value


@leaf
def _in_order(a: Any, b: Any) -> tuple[Any, Any]:
    return lesser(a, b), greater(b, a)
