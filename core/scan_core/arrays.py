"""Small passes over arrays. Sums are vectorised, in a fixed order."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, Ints, leaf
from scan_core.simd import LANES, lane_least, lane_sum, load, magnitude, splat, where_less

# Scores this close count as tied, and the earliest place wins. Without it, rounding would break the
# exact ties of quantised data differently in different units.
TIE = 1e-6
_LANE_NUMBERS = np.arange(float(LANES))


@leaf
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    for i in range(source.size):
        target[i] = source[i]


@leaf
def mean(x: Floats) -> float:
    """Taken about the first value, so that a large offset costs no precision."""
    whole = x.size - x.size % LANES
    origin, lanes = splat(x[0]), splat(0.0)
    for i in range(0, whole, LANES):
        lanes += load(x, i) - origin
    total = lane_sum(lanes)
    for i in range(whole, x.size):
        total += x[i] - x[0]
    return float(x[0] + total / x.size)


@leaf
def subtract_mean(x: Floats, out: Floats) -> None:
    level = mean(x)
    for i in range(x.size):
        out[i] = x[i] - level


@leaf
def variance(x: Floats, centre: float) -> float:
    whole = x.size - x.size % LANES
    origin, lanes = splat(centre), splat(0.0)
    for i in range(0, whole, LANES):
        deviation = load(x, i) - origin
        lanes += deviation * deviation
    total = lane_sum(lanes)
    for i in range(whole, x.size):
        total += (x[i] - centre) ** 2
    return float(total / x.size)


@leaf
def dot(a: Floats, b: Floats) -> float:
    whole = a.size - a.size % LANES
    lanes = splat(0.0)
    for i in range(0, whole, LANES):
        lanes += load(a, i) * load(b, i)
    total = lane_sum(lanes)
    for i in range(whole, a.size):
        total += a[i] * b[i]
    return float(total)


@leaf
def mean_gap(a: Floats, b: Floats) -> float:
    """The mean of |a - b|."""
    whole = a.size - a.size % LANES
    lanes = splat(0.0)
    for i in range(0, whole, LANES):
        lanes += magnitude(load(a, i) - load(b, i))
    total = lane_sum(lanes)
    for i in range(whole, a.size):
        total += abs(a[i] - b[i])
    return float(total / a.size)


@leaf
def extremes(x: Floats) -> tuple[float, float]:
    whole = x.size - x.size % LANES
    low = high = x[x.size - 1]
    lows = highs = splat(low)
    for i in range(0, whole, LANES):
        lanes = load(x, i)
        lows, highs = where_less(lanes, lows, lanes, lows), where_less(highs, lanes, lanes, highs)
    low, high = lane_least(lows), -lane_least(splat(0.0) - highs)
    for i in range(whole, x.size):
        low, high = (x[i] if x[i] < low else low), (x[i] if x[i] > high else high)
    return low, high


@leaf
def width(x: Floats) -> float:
    low, high = extremes(x)
    return high - low


@leaf
def slope(x: Floats) -> float:
    """Of the least-squares line."""
    n, whole, centre = float(x.size), x.size - x.size % LANES, (x.size - 1) / 2
    origin, places, lanes = splat(x[0]), load(_LANE_NUMBERS, 0) - splat(centre), splat(0.0)
    for i in range(0, whole, LANES):
        lanes += (load(x, i) - origin) * places
        places += splat(float(LANES))
    moment = lane_sum(lanes)
    for i in range(whole, x.size):
        moment += (x[i] - x[0]) * (i - centre)
    return float(moment * 12 / (n * (n * n - 1)))


@leaf
def count_below(ordered: Floats | Ints, value: float) -> int:
    low, high = 0, ordered.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low


@leaf
def first_peak(scores: Floats) -> int:
    """The first place that ties with the highest score. Scores are not negative."""
    bar = extremes(scores)[1] * (1 - TIE)
    for i in range(scores.size):
        if scores[i] >= bar:
            return i
    return 0


@leaf
def insert(items: Ints, count: int, item: int) -> int:
    """Add an item to the sorted `items[:count]` unless it is there already, and return the new count."""
    at = count
    while at > 0 and items[at - 1] > item:
        at -= 1
    if at > 0 and items[at - 1] == item:
        return count
    for i in range(count, at, -1):
        items[i] = items[i - 1]
    items[at] = item
    return count + 1
