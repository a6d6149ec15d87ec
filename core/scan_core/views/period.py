"""The period of an evenly spaced series, from how far it lies from itself at each lag, as in YIN."""

from __future__ import annotations

import numpy as np

from scan_core.arrays import TIE, mean_gap
from scan_core.jit import Floats, kernel, leaf

SHORTEST = 4
_COMPARED = 2048  # the latest points; more would cost time and add little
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
    dips, total, deepest = np.empty(longest + 2), 0.0, 1.0
    for lag in range(1, longest + 2):
        dips[lag] = gap_at(x, lag)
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


@leaf
def gap_at(x: Floats, lag: int) -> float:
    count = min(x.size - lag, _COMPARED)
    return mean_gap(x[x.size - count :], x[x.size - count - lag : x.size - lag])


@leaf
def _refined(x: Floats, rough: int) -> float:
    period, turns, used = float(rough), 1, 1
    while turns <= _MOST_TURNS and (turns == 1 or 2 * turns * rough <= x.size):
        best = guess = int(turns * period + 0.5)
        for lag in range(guess - 1 - rough // 50, guess + 2 + rough // 50):
            best = lag if _squared_gap(x, lag) < _squared_gap(x, best) * (1 - TIE) else best
        before, at, after = _squared_gap(x, best - 1), _squared_gap(x, best), _squared_gap(x, best + 1)
        curve = before - 2 * at + after
        offset = min(max((before - after) / (2 * curve), -0.5), 0.5) if curve > TIE * at else 0.0
        period, used, turns = (best + offset) / turns, turns, 2 * turns
    whole = float(int(period + 0.5))
    return whole if abs(period - whole) * used < _WHOLE else period


@leaf
def _squared_gap(x: Floats, lag: int) -> float:
    count, total = min(x.size - lag, _COMPARED // 2), 0.0
    for i in range(x.size - count, x.size):
        total += (x[i] - x[i - lag]) ** 2
    return total / count
