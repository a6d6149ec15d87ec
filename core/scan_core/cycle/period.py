"""The period of an evenly spaced series, from how far it lies from itself at each lag, as in YIN."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import TIE, extremes
from scan_core.simd.memory import load, load_or
from scan_core.simd.vectors import BYTE_LANES, LANES, convert, lane_sum, magnitude, splat

SHORTEST = 4
_AT_ONCE = 4  # lags; their sums run side by side, since each addition waits for the last
_COMPARED = 1024  # the latest points; more would cost time and add little
# The search compares whole numbers, 64 at a time. With this many, the gaps of a lane add up within 16 bits.
_LEVELS = 2**16 * BYTE_LANES // _COMPARED - 1.5
_DIP = 0.85  # of the mean gap at shorter lags; a shallower dip is no cycle
_NEARLY = 0.12  # the first dip that comes this close to the deepest is the period, and not a multiple of it
_MOST_TURNS = 8  # a period is measured over up to this many turns, to a fraction of a point
_WHOLE = 0.15  # points over all those turns; a period as near as this to a whole number is one


@kernel
def find_period(x: Floats, longest: int) -> float:
    """0 if there is none."""
    longest = min(longest, x.size * 2 // 5)
    if longest <= SHORTEST:
        return 0.0
    dips, total, deepest = np.empty(longest + 2 + _AT_ONCE), 0.0, 1.0
    levels = _as_levels(x[-min(x.size, _COMPARED + dips.size) :])
    for lag in range(1, longest + 2, _AT_ONCE):
        _gaps(levels, lag, dips[lag:])
    for lag in range(1, longest + 2):
        total += dips[lag]
        dips[lag] = dips[lag] * lag / total if total > 0 else 1.0
        deepest = min(deepest, dips[lag]) if lag >= SHORTEST else deepest
    if deepest > _DIP:
        return 0.0
    best = SHORTEST
    while dips[best] > deepest + _NEARLY * (1 - deepest):
        best += 1
    for lag in range(best, min(best + best // 3 + 2, longest + 2)):
        best = lag if dips[lag] < dips[best] - TIE else best
    return _refined(x, best) if best <= longest else 0.0


@kernel
def own_period(x: Floats) -> float:
    """For an event: NaN if there is none."""
    period = find_period(x, x.size)
    return period if period else np.nan


@kernel
def _as_levels(x: Floats) -> NDArray[np.int16]:
    (low, high), levels = extremes(x), np.empty(x.size, np.int16)
    scale = _LEVELS / (high - low) if high - low > 1e-290 else 0.0
    for i in range(x.size):  # the edges are odd, so that no quantised value will sit on one
        levels[i] = np.int32((x[i] - low) * scale + 1 / math.e)
    return levels


@leaf
def _gaps(x: NDArray[np.int16], lag: int, out: Floats) -> None:
    """The mean of |x[t] - x[t - lag]| over the latest points, and the same for the next three lags."""
    count = min(x.size - lag - _AT_ONCE + 1, _COMPARED)
    first, whole = x.size - count, x.size - count % BYTE_LANES
    a = b = c = d = splat(np.int16(0))
    for i in range(first, whole, BYTE_LANES):
        now, then = load(x, i), i - lag
        a, b = a + magnitude(now - load(x, then)), b + magnitude(now - load(x, then - 1))
        c, d = c + magnitude(now - load(x, then - 2)), d + magnitude(now - load(x, then - 3))
    for j, lanes in enumerate((a, b, c, d)):
        rest = load_or(x, whole, 0) - load_or(x[: x.size - lag - j], whole - lag - j, 0)
        out[j] = lane_sum(convert(convert(lanes + magnitude(rest), np.uint16), np.int32)) * (1 / count)


@leaf
def _refined(x: Floats, rough: int) -> float:
    period, turns, used = float(rough), 1, 1
    while turns <= _MOST_TURNS and (turns == 1 or 2 * turns * rough <= x.size):
        best = guess = int(turns * period + 0.5)
        lowest = _squared_gap(x, best)
        for lag in range(guess - 1 - rough // 50, guess + 2 + rough // 50):
            gap = _squared_gap(x, lag)
            best, lowest = (lag, gap) if gap < lowest * (1 - TIE) else (best, lowest)
        before, at, after = _squared_gap(x, best - 1), _squared_gap(x, best), _squared_gap(x, best + 1)
        curve = before - 2 * at + after
        offset = min(max((before - after) / (2 * curve), -0.5), 0.5) if curve > TIE * at else 0.0
        period, used, turns = (best + offset) / turns, turns, 2 * turns
    whole = float(int(period + 0.5))
    return whole if abs(period - whole) * used < _WHOLE else period


@leaf
def _squared_gap(x: Floats, lag: int) -> float:
    count, lanes = min(x.size - lag, _COMPARED), splat(0.0)
    for i in range(x.size - count, x.size, LANES):
        gap = load_or(x, i, 0.0) - load_or(x[: x.size - lag], i - lag, 0.0)
        lanes += gap * gap
    return float(lane_sum(lanes) / count)
