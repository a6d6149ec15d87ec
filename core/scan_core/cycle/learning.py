"""Choose a series' cycle: the period whose earlier turns best foretell the later ones, if any does."""

from __future__ import annotations

import math

import numpy as np

from scan_core.cycle.grid import FEWEST, Grid, bridged, foretell, level_free
from scan_core.cycle.period import SHORTEST, find_period
from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.quantiles import new_sample, quantile, scattered
from scan_core.numerics.sorting import sorted_copy

DAY, WEEK = 86_400.0, 7 * 86_400.0
SLOW_CYCLE = 200.0  # points; a faster cycle is a rhythm too, and a slower one only gets in the way of one
Grids = tuple[Grid, Grid, Grid]  # of the latest points, and of two logs that reach further back

_FOUND_ERROR = 0.4  # the share of the variance that a period found by search may leave unexplained;
_KEPT_ERROR = 0.6  # that of the period in use, lest it come and go;
_CALENDAR_ERROR = 0.85  # and that of a day or a week, which were not picked for their luck
_FEW_TURNS = 1.0  # the limits are raised to the power of 1 + this over the turns that were foretold
_PUNCTUAL_ERROR = 0.03  # a cycle that is foretold this well keeps to a clock, though it may not show one,
_PUNCTUAL_TURNS = 6.0  # given this many turns
_BETTER = 0.75  # a longer period must leave less than this share of what a shorter one leaves,
_GAIN = 0.02  # and explain this much more of the variance
_RESOLVED = 8  # bins; a grid blurs a shorter period, and may show it as a weaker, longer one
_WEAK_DAY = 0.05  # a day or a week is seldom such an alias, so it needs only this share of the variance
_CALENDAR = 0.015  # a period within this share of a day or a week is one
_NEARER = 0.95  # see _recurs
_PIECES, _SHORTEST_PIECE = 7, 128  # the error is the median over pieces of a turn or of this many bins,
_KEPT_SHARE = 0.25  # or this quantile for the period in use, so that it outlasts a few odd turns
_PARTS = 48  # of a turn, over which errors are averaged
_POWER = 1.5  # of the errors: squares would heed only spikes, and sizes alone would miss a brief daily job
_SAMPLE = 256


@kernel
def choose_period(grids: Grids, current: float, calendar: bool) -> tuple[float, bool]:
    """On the grids' clock, or 0; and whether it is punctual. `calendar` says that the clock is in seconds."""
    tried = np.zeros(6)
    for g in range(3):
        grid = grids[g]
        if grid.means.size > 2 * SHORTEST:
            found = grid.width * find_period(bridged(grid.means, grid.means.size), int(grid.longest))
            near = calendar and min(abs(found / DAY - 1), abs(found / WEEK - 1)) < _CALENDAR
            tried[g] = 0.0 if near or (g > 0 and grid_for(grids, found) != g) else found
    tried[3], tried[4], tried[5] = DAY * calendar, WEEK * calendar, current
    best, best_size, punctual, last = 0.0, 0.0, False, 0.0
    for period in sorted_copy(tried):
        grid = grids[grid_for(grids, period)]
        if period == last or period < SHORTEST * grid.width or not _recurs(grid, period):
            continue
        last, dated = period, calendar and period in (DAY, WEEK)
        limit = _CALENDAR_ERROR if dated else _KEPT_ERROR if period == current else _FOUND_ERROR
        share = _KEPT_SHARE if period == current and not best else 0.5
        error, size, turns = _error(grid, period, period, share)
        if turns <= (FEWEST if best and not dated else 0) or error >= limit ** (1 + _FEW_TURNS / turns):
            continue
        if best < _RESOLVED * grid.width and best <= _BETTER * period:
            better = size > best_size * (_WEAK_DAY if dated else 1.0)
        else:
            rival = _error(grid, best, period, share)[0]
            better = error < (rival if best > _BETTER * period else min(_BETTER * rival, rival - _GAIN))
        if better:
            best, best_size, punctual = period, size, dated or _is_punctual(grid, period, turns)
    return best, punctual


@kernel
def _is_punctual(grid: Grid, period: float, turns: float) -> bool:
    """A cycle that keeps its own time may be on time for a turn or two by luck."""
    limit = _PUNCTUAL_ERROR * min(turns / _PUNCTUAL_TURNS, 1.0) ** 2
    return _error(grid, period, period, 1 - _KEPT_SHARE)[0] < limit


@leaf
def _recurs(grid: Grid, period: float) -> bool:
    """A quick look, which noise seldom passes: is the series nearer to itself a turn ago than in between?"""
    x, lag = grid.means, int(period / grid.width + 0.5)
    turn = between = 0.0
    for i in range(_SAMPLE if x.size > FEWEST * lag else 0):
        at, other = 2 * lag + scattered(i, x.size - 2 * lag), 1 + i * lag // _SAMPLE
        whole = abs(x[at] - 2 * x[at - lag] + x[at - 2 * lag])  # second differences, which no slope moves
        part = abs(x[at] - 2 * x[at - other] + x[at - 2 * other])
        if whole + part >= 0:  # neither is a gap
            turn, between = turn + whole, between + part
    return turn < _NEARER * between


@leaf
def grid_for(grids: Grids, period: float) -> int:
    """The finest grid that has room for enough turns, or else the longest."""
    best, longest = -1, 0
    for g in range(3):
        room = grids[g].longest * grids[g].width
        longest = g if room > grids[longest].longest * grids[longest].width else longest
        if period <= room and (best < 0 or grids[g].width < grids[best].width):
            best = g
    return longest if best < 0 else best


@kernel
def _error(grid: Grid, period: float, against: float, share: float) -> tuple[float, float, float]:
    """The share of the variance within a turn of `against` that `period` fails to foretell.

    Also that variance, and how many turns there were to foretell.
    """
    bins, outer = period / grid.width, against / grid.width
    first = math.ceil(FEWEST * outer)
    room = grid.means.size - first
    if room < outer / 2:
        return 1.0, 0.0, 0.0
    free = level_free(grid.means, outer)
    source = free if period == against else level_free(grid.means, bins)
    length = min(max(int(outer), _SHORTEST_PIECE), room)
    pieces, count = min(room // length, _PIECES), 0
    shares, sizes = new_sample(pieces), new_sample(pieces)
    for j in range(pieces):
        stop = grid.means.size - j * room // pieces
        shares[count], sizes[count] = _piece_error(free, source, bins, stop - length, stop)
        count += sizes[count] > 0
    return quantile(shares, count, share), quantile(sizes, count, 0.5), count / pieces * room / outer


@kernel
def _piece_error(free: Floats, source: Floats, bins: float, start: int, stop: int) -> tuple[float, float]:
    """On the means of parts of a turn, so that noise hides no cycle."""
    foretold, part = foretell(source, start, stop - start, bins)[0], max(int(bins / _PARTS), 1)
    unexplained, whole, count = 0.0, 0.0, 0
    for first in range(start, stop - part + 1, part):
        error, size, known = 0.0, 0.0, 0
        for at in range(first, first + part):
            off = free[at] - foretold[at - start]
            if off == off:
                error, size, known = error + off, size + free[at], known + 1
        unexplained += abs(error) * math.sqrt(abs(error))  # to the _POWER, in a fraction of the time
        whole, count = whole + abs(size) * math.sqrt(abs(size)), count + (known > 0)
    return (unexplained / whole) ** (2 / _POWER), (whole / count) ** (2 / _POWER) / part**2
