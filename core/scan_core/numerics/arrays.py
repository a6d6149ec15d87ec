"""Small passes over arrays. Sums are vectorised, in a fixed order."""

from __future__ import annotations

from scan_core.jit import Floats, Ints, leaf
from scan_core.simd.memory import load, load_or, store, store_part
from scan_core.simd.vectors import (
    LANE_NUMBERS,
    LANES,
    first_less,
    greater,
    lane_greatest,
    lane_least,
    lane_sum,
    lesser,
    magnitude,
    running,
    splat,
)

# Scores this close count as tied, and the earliest place wins. Without it, rounding would break the
# exact ties of quantised data differently in different units.
TIE = 1e-6


@leaf
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    whole = source.size & -LANES
    for i in range(0, whole, LANES):
        store(target, i, load(source, i))
    store_part(target[: source.size], whole, load_or(source, whole, 0))


@leaf
def fill(x: Floats, value: float) -> None:
    for i in range(x.size):
        x[i] = value


@leaf
def accumulate(x: Floats) -> None:
    """Turn `x` into its running sums."""
    carry = splat(0.0)
    for i in range(0, x.size, LANES):
        sums, carry = running(load_or(x, i, 0.0), carry)
        store_part(x, i, sums)


@leaf
def mean(x: Floats) -> float:
    """Taken about the first value, so that a large offset costs no precision."""
    whole, origin = x.size & -LANES, x[0]
    lanes = load_or(x, whole, origin) - origin
    for i in range(0, whole, LANES):
        lanes += load(x, i) - origin
    return float(origin + lane_sum(lanes) / x.size)


@leaf
def subtract_mean(x: Floats, out: Floats) -> None:
    level, whole = mean(x), x.size & -LANES
    for i in range(0, whole, LANES):
        store(out, i, load(x, i) - level)
    store_part(out[: x.size], whole, load_or(x, whole, 0.0) - level)


@leaf
def variance(x: Floats, centre: float) -> float:
    whole = x.size & -LANES
    deviation = load_or(x, whole, centre) - centre
    lanes = deviation * deviation
    for i in range(0, whole, LANES):
        deviation = load(x, i) - centre
        lanes += deviation * deviation
    return float(lane_sum(lanes) / x.size)


@leaf
def dot(a: Floats, b: Floats) -> float:
    whole = a.size & -LANES
    lanes = load_or(a, whole, 0.0) * load_or(b[: a.size], whole, 0.0)
    for i in range(0, whole, LANES):
        lanes += load(a, i) * load(b, i)
    return float(lane_sum(lanes))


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
    whole = x.size & -LANES
    lows = highs = load_or(x, whole, x[-1])
    for i in range(0, whole, LANES):
        lows, highs = lesser(load(x, i), lows), greater(load(x, i), highs)
    return lane_least(lows), lane_greatest(highs)


@leaf
def width(x: Floats) -> float:
    low, high = extremes(x)
    return high - low


@leaf
def line(x: Floats) -> tuple[float, float]:
    """The mean, and the slope of the least-squares line."""
    n, origin, total, moment = float(x.size), x[0], splat(0.0), splat(0.0)
    places = load(LANE_NUMBERS, 0) - (n - 1) / 2
    for i in range(0, x.size, LANES):
        off = load_or(x, i, origin) - origin
        total, moment, places = total + off, moment + off * places, places + LANES
    return origin + lane_sum(total) * (1 / n), lane_sum(moment) * (12 / (n * (n * n - 1)))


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
    at = first_above(scores, extremes(scores)[1] * (1 - TIE))
    return at if at < scores.size else 0


@leaf
def first_above(x: Floats, bar: float) -> int:
    """The first place whose value exceeds `bar`, or the size of `x`."""
    for i in range(0, x.size, LANES):
        lane = first_less(bar, load_or(x, i, bar))
        if lane < LANES:
            return int(i + lane)
    return x.size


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
