"""Take a cycle out of a stretch: what was expected at each point, how surely, and what is left."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.cycle.grid import Grid, foretell, level_free
from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy, extremes, fill
from scan_core.numerics.quantiles import quantile, quantiles, scattered
from scan_core.simd.memory import gather, load_or, on_stack, store_part
from scan_core.simd.vectors import LANES, convert, first_less, greater, lesser, magnitude, where_less

IN_DOUBT, UNKNOWN = 0.0, -1.0  # as weights: beside a switch, and before the cycle has shown twice
_PUNCTUAL = 96  # a switch may be early or late by this fraction of a turn: a quarter of an hour in a day
_COARSE = 4.0  # points to a bin; a switch then smears into the next bin, faintly but for long enough to count
_ORDINARY = 4.0  # medians; a curve or a disagreement of less than this is only noise
_BANDS = 8  # the noise is measured apart in this many bands of the expected value
_BAND_SAMPLE = 128
_MOST = 2 * _BAND_SAMPLE  # moves from one band
_ROW = _MOST + LANES
_QUIETEST = 0.15  # of the typical noise; no band counts as quieter
_FLOOR = 1e-3  # of the cycle's range; no noise counts as smaller
_TRUSTED = 2.0  # moves of the noise; a point whose expected value may be further off is in doubt
_TYPICAL = 0.7  # the quantile of moves and of disagreements that is typical; in coarse data the median is 0
_LOCAL = 4  # points that give the level which is held through a doubt
_FORGOTTEN = 128  # points; one this far back counts for less than rounding in that level


class Cycle(NamedTuple):
    """Of a stretch. With no cycle the period is 0 and the arrays are empty."""

    expected: Floats  # at each point, about zero
    weights: Floats  # how well each point is foretold: 1 is usual
    positions: Floats  # on the cycle's clock, whose unit here is the usual gap between points
    period: float  # on that clock
    turn: float  # the period, or a day if it is made of days
    daily: bool  # whether it is
    punctual: bool  # whether it keeps to a clock, and does not slip as a thermostat's does


@kernel
def take_out(
    values: Floats, positions: Floats, grid: Grid, period: float, turn: float
) -> tuple[Floats, Floats, Floats]:
    """The residuals, the expected values and the weights of a `Cycle`."""
    expected, doubts = _expect(positions, grid, period, turn)
    residuals, weights = np.empty(values.size), np.empty(values.size)
    for i in range(values.size):
        residuals[i] = values[i] - expected[i]
    noise, typical = _noise(residuals, expected)
    for i in range(0, values.size, LANES):
        doubt, own = load_or(doubts, i, 0.0), load_or(noise, i, 1.0)
        weight, otherwise = typical / own, where_less(doubt, np.inf, IN_DOUBT, UNKNOWN)
        store_part(weights, i, where_less(doubt, _TRUSTED * own, weight * weight, otherwise))
    _hold_through_doubt(residuals, weights)
    return residuals, expected, weights


@leaf
def _hold_through_doubt(residuals: Floats, weights: Floats) -> None:
    """A switch that is a little early or late must leave no pulse."""
    level, done = residuals[0], 0
    for first in range(0, residuals.size, LANES):
        if first_less(magnitude(load_or(weights, first, 1.0) - IN_DOUBT), 1e-300) == LANES:
            continue
        start, stop = max(first - _FORGOTTEN, done), min(first + LANES, residuals.size)
        level, done = level if start == done else residuals[start], stop
        for i in range(start, stop):
            if weights[i] == IN_DOUBT:
                residuals[i] = level
            else:
                level = level * (1 - 1 / _LOCAL) + residuals[i] / _LOCAL


@kernel
def _expect(positions: Floats, grid: Grid, period: float, turn: float) -> tuple[Floats, Floats]:
    """The cycle at each point, and how far off it may well be. That is NaN where only hindsight gave it."""
    bins, slack = period / grid.width, max(int(turn / _PUNCTUAL / grid.width + 0.5), 1)
    free = level_free(grid.means, bins)
    low, high = extremes(positions)
    first = int(min(max((low - grid.start) / grid.width, 0), free.size)) - slack - 1
    size = int(min(max((high - grid.start) / grid.width, 0), free.size + 1)) + slack + 3 - first
    profile, spreads = foretell(free, first, size, bins)
    _fill_by_hindsight(profile, free, first, bins)
    doubts = _doubts(profile, spreads, slack, positions.size > _COARSE * size)
    expected, unsure = np.empty(positions.size), np.empty(positions.size)
    for i in range(0, positions.size, LANES):
        given = (load_or(positions, i, 0.0) - grid.start) * (1 / grid.width) - first
        at = lesser(greater(given + 1e-6, 0.0), size - 1.5)
        left = convert(at, np.int64)
        before, after = gather(profile, left), gather(profile, left + 1)
        store_part(expected, i, before + (at - convert(left, np.float64)) * (after - before))
        doubt = where_less(given, 0.0, math.nan, gather(doubts, convert(at + 0.5, np.int64)))
        store_part(unsure, i, where_less(size - 1, given, math.nan, doubt))
    return expected, unsure


@kernel
def _fill_by_hindsight(profile: Floats, free: Floats, first: int, bins: float) -> None:
    count = profile.size
    while count and profile[count - 1] == profile[count - 1]:
        count -= 1
    later = foretell(free, first, count, -bins)[0]
    for i in range(count):
        if profile[i] != profile[i]:
            profile[i] = later[i] if later[i] == later[i] else profile[i - 1] if i else 0.0


@kernel
def _doubts(profile: Floats, spreads: Floats, slack: int, coarse: bool) -> Floats:
    """Large beside a switch, whose timing may be off, and where the earlier cycles disagree."""
    n = profile.size
    wider, padded, known = np.empty(n + 2 * slack), np.empty(n + 2), np.empty(n)
    curves = padded[1 : n + 1]
    copy(profile, wider[slack:])
    _repeat_ends(wider, slack)
    for i in range(n):
        curves[i] = abs(wider[i + 2 * slack] - 2 * wider[i + slack] + wider[i])
        known[i] = spreads[i] if spreads[i] == spreads[i] else 0.0
    _repeat_ends(padded, 1)
    curve, spread = quantiles(curves, 256, 0.5, 0.5)[0], quantiles(known, 256, _TYPICAL, _TYPICAL)[0]
    for i in range(0, n, LANES):
        before, after = load_or(padded, i, 0.0), load_or(padded, i + 2, 0.0)
        nearby = greater(load_or(curves, i, 0.0), greater(before, after) if coarse else lesser(before, after))
        doubt = greater(nearby - _ORDINARY * curve, 0.0)
        store_part(known, i, greater(doubt, load_or(spreads, i, 0.0) - _ORDINARY * spread / 2) * 0.5)
    return known


@leaf
def _repeat_ends(x: Floats, margin: int) -> None:
    fill(x[:margin], x[margin])
    fill(x[x.size - margin :], x[x.size - margin - 1])


@kernel
def _noise(residuals: Floats, expected: Floats) -> tuple[Floats, float]:
    """The size of a move at each point, as a function of the expected value; and its typical size."""
    n, (low, high) = residuals.size, extremes(expected)
    scale = _BANDS / (high - low) * (1 - math.pi * 1e-4) if high > low else 0.0
    moves, counts = np.empty((_BANDS + 1) * _ROW), np.zeros(_BANDS, np.int64)
    sampled = min(n - 1, _BANDS * _BAND_SAMPLE)
    for i in range(sampled):
        at = 1 + scattered(i, n - 1)
        band, move = int((expected[at] - low) * scale), abs(residuals[at] - residuals[at - 1])
        moves[band * _ROW + min(counts[band], _MOST)] = moves[_BANDS * _ROW + min(i, _MOST)] = move
        counts[band] += 1
    typical = quantile(moves[_BANDS * _ROW :], min(sampled, _MOST), _TYPICAL)  # the last row is of all bands
    typical = max(typical, _FLOOR * (high - low), 1e-300)
    sizes, noise = on_stack(_BANDS, np.float64), np.empty(n)
    for band in range(_BANDS):
        own = (
            quantile(moves[band * _ROW :], min(counts[band], _MOST), _TYPICAL)
            if counts[band] >= 2 * _BANDS
            else typical
        )
        sizes[band] = max(own, _QUIETEST * typical)
    for i in range(0, n, LANES):
        place = lesser(greater((load_or(expected, i, low) - low) * scale - 0.5, 0.0), _BANDS - 1 - 1e-9)
        bands = convert(place, np.int64)
        lower, upper = gather(sizes, bands), gather(sizes, bands + 1)
        store_part(noise, i, lower + (place - convert(bands, np.float64)) * (upper - lower))
    return noise, typical
