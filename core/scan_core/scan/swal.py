"""SWAL: the split of a region at which the scaled W1 between its two sides is largest.

With C_k the running count of the first k values, G(k) = sqrt(n / (k (n - k))) D(k), where
D(k) is the integral of |C_k - (k / n) C_n|. From one k to the next, D moves by at most the mean
distance between x[k] and the region's values, so a few evaluations rule out most splits.
"""

from __future__ import annotations

import math

import numpy as np

from scan_core.jit import Floats, kernel, leaf, shared
from scan_core.numerics.arrays import TIE, accumulate, extremes, first_peak
from scan_core.numerics.sorting import sort
from scan_core.simd.memory import gather, load, load_or, on_stack, recast, store
from scan_core.simd.vectors import (
    LANE_NUMBERS,
    LANES,
    convert,
    fused,
    greater,
    lane_greatest,
    lane_sum,
    lesser,
    magnitude,
    pack_less,
    root,
    running,
    splat,
    where_less,
)

_AT_ONCE = 2 * LANES


@shared
def locate(x: Floats) -> int:
    """The size of the left side at the best split: the earliest, if several tie."""
    n = x.size
    room = (n + 2 * LANES) & -LANES
    floats = np.empty(6 * room)
    picks = on_stack(_AT_ONCE, np.float64)
    heights = on_stack(_AT_ONCE, np.float64)
    times, gaps, travel = floats[:room], floats[room : 2 * room], floats[2 * room : 3 * room]
    open_splits = floats[3 * room : 4 * room]
    ceiling = floats[4 * room : 5 * room]
    scores = floats[5 * room :]
    _rank(x, times, gaps)
    _travel(times[:n], gaps[:n], scores, travel)
    for k in range(0, room, LANES):
        so_far = load(travel, k)
        store(ceiling, k, lesser(so_far, travel[n] - so_far))  # D is zero at both ends
        store(open_splits, k, load(LANE_NUMBERS, 0) + (k + 1))
        store(scores, k, splat(0.0))
    count, best = n - 1, 0.0
    while count > 0:
        for lane in range(_AT_ONCE):
            picks[lane] = open_splits[(2 * lane + 1) * count // (2 * _AT_ONCE)]
        _evaluate(times[:n], gaps, picks, heights)
        best = max(best, _record(n, picks, heights, scores, ceiling))
        count = (
            _prune(n, open_splits, count, picks, heights, travel, ceiling, best) if count > _AT_ONCE else 0
        )
    return first_peak(scores[1:n]) + 1


@leaf
def _record(n: int, picks: Floats, heights: Floats, scores: Floats, ceiling: Floats) -> float:
    """Enter G at the picks, close them, and return the highest."""
    found, best = on_stack(LANES, np.float64), 0.0
    for first in range(0, _AT_ONCE, LANES):
        k = load(picks, first)
        store(found, 0, root(n / (k * (n - k))) * load(heights, first))
        best = max(best, lane_greatest(load(found, 0)))
        for lane in range(LANES):
            scores[int(picks[first + lane])], ceiling[int(picks[first + lane])] = found[lane], 0.0
    return best


@kernel
def curve(x: Floats) -> Floats:
    """G(k) for k from 1 to n - 1. For diagnostics."""
    n = x.size
    times, gaps = np.empty(n + LANES), np.empty(n + LANES)
    picks, heights, scores = np.empty(_AT_ONCE), np.empty(_AT_ONCE), np.empty(n - 1)
    _rank(x, times, gaps)
    for first in range(1, n, _AT_ONCE):
        for lane in range(_AT_ONCE):
            picks[lane] = first + lane
        _evaluate(times[:n], gaps, picks, heights)
        for k in range(first, min(first + _AT_ONCE, n)):
            scores[k - 1] = math.sqrt(n / (k * float(n - k))) * heights[k - first]
    return scores


@leaf
def _rank(x: Floats, times: Floats, gaps: Floats) -> None:
    """For each value in ascending order: its place in `x`, and the gap up to the next.

    The place rides through the sort in the last bits of the value, which is first mapped into [1, 2].
    Values that this misorders are closer than n / 2**51 of the range, far inside a tie.
    """
    n = x.size
    low, high = extremes(x)
    scale, mask = 1 / max(high - low, 1e-300), 1
    while mask < n:
        mask = 2 * mask + 1
    bits, places = recast(times, np.int64), convert(load(LANE_NUMBERS, 0), np.int64)
    for i in range(0, n, LANES):
        store(times, i, 1 + (load_or(x, i, low) - low) * scale)
        store(bits, i, (load(bits, i) & ~mask) + places + i)
    sort(times, n)
    for i in range(0, n, LANES):
        places = load_or(bits[:n], i, 0) & mask
        store(gaps, i, gather(x, places))
        store(times, i, convert(places, np.float64))
    for i in range(0, n, LANES):
        store(gaps, i, greater(load_or(gaps[:n], i + 1, low) - load(gaps, i), 0.0))


@leaf
def _travel(times: Floats, gaps: Floats, distances: Floats, travel: Floats) -> None:
    """`travel[k] - travel[j]` bounds how far D can move between splits j and k."""
    n, through = times.size, load(LANE_NUMBERS, 0) + 1
    carry = from_lowest = splat(0.0)
    for i in range(0, n, LANES):  # each value's summed distance from the others, less the lowest one's
        gap = load_or(gaps, i, 0.0)
        move = gap * (2 * through - n)
        moved, carry = running(move, carry)
        store(distances, i, moved - move)
        from_lowest, through = fused(gap, n - through, from_lowest), through + LANES
    for i in range(n & -LANES, travel.size, LANES):
        store(travel, i, splat(0.0))
    travel[0], first = 0.0, lane_sum(from_lowest)
    for i in range(n):
        travel[int(times[i]) + 1] = (first + distances[i]) * (1 / n)
    accumulate(travel)


@leaf
def _evaluate(times: Floats, gaps: Floats, picks: Floats, heights: Floats) -> None:
    """D at 16 splits, one to a lane. The counts are kept times n, so that they stay whole numbers."""
    n, zero = splat(float(times.size)), splat(0.0)
    k0, k1 = load(picks, 0), load(picks, LANES)
    excess0 = excess1 = area0 = area1 = zero
    for i in range(times.size - 1):
        time, gap = splat(times[i]), splat(gaps[i])
        excess0 += where_less(time, k0, n - k0, zero - k0)
        excess1 += where_less(time, k1, n - k1, zero - k1)
        area0, area1 = fused(gap, magnitude(excess0), area0), fused(gap, magnitude(excess1), area1)
    store(heights, 0, area0 * splat(1 / times.size))
    store(heights, LANES, area1 * splat(1 / times.size))


@leaf
def _prune(
    n: int,
    open_splits: Floats,
    count: int,
    picks: Floats,
    heights: Floats,
    travel: Floats,
    ceiling: Floats,
    best: float,
) -> int:
    """Keep, at the front of `open_splits`, those not yet evaluated that could still tie with `best`."""
    kept = left = 0
    unit = math.sqrt(n) / (best * (1 - 2 * TIE))
    for first in range(int(open_splits[0]) & -LANES, int(open_splits[count - 1]) + 1, LANES):
        while left < _AT_ONCE - 1 and picks[left + 1] <= first:
            left += 1
        most, here = load(ceiling, first), load(travel, first)
        for pick in range(left, _AT_ONCE):  # up to the first one past these splits
            most = lesser(most, heights[pick] + magnitude(here - travel[int(picks[pick])]))
            if picks[pick] >= first + LANES:
                break
        store(ceiling, first, most)
        k, most = load(LANE_NUMBERS, 0) + first, most * unit
        splits, more = pack_less(where_less(k, n, k * (n - k), np.inf), most * most, k)
        store(open_splits, kept, splits)
        kept += more
    return kept
