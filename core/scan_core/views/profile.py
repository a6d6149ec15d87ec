"""Take a cycle out of a stretch: what was expected at each point, how surely, and what is left."""

from __future__ import annotations

import math

import numpy as np

from scan_core.arrays import extremes
from scan_core.jit import Floats, kernel, leaf
from scan_core.quantiles import new_sample, quantile, quantiles, scattered
from scan_core.views.findings import IN_DOUBT, UNKNOWN
from scan_core.views.grid import Grid, foretell, level_free

_PUNCTUAL = 96  # a switch may be early or late by this fraction of a turn: a quarter of an hour in a day
_COARSE = 4.0  # points to a bin; a switch then smears into the next bin, faintly but for long enough to count
_ORDINARY = 4.0  # medians; a curve or a disagreement of less than this is only noise
_BANDS = 8  # the noise is measured apart in this many bands of the expected value
_BAND_SAMPLE = 128
_QUIETEST = 0.15  # of the typical noise; no band counts as quieter
_FLOOR = 1e-3  # of the cycle's range; no noise counts as smaller
_TRUSTED = 2.0  # moves of the noise; a point whose expected value may be further off is in doubt
_LOCAL = 4  # points that give the level which is held through a doubt


@kernel
def take_out(
    values: Floats, positions: Floats, grid: Grid, period: float, turn: float
) -> tuple[Floats, Floats, Floats]:
    """The residuals, the expected values and the weights of a `Stretch`."""
    expected, doubts = _expect(positions, grid, period, turn)
    residuals, weights = np.empty(values.size), np.empty(values.size)
    for i in range(values.size):
        residuals[i] = values[i] - expected[i]
    noise, typical = _noise(residuals, expected)
    for i in range(values.size):
        trusted = doubts[i] < _TRUSTED * noise[i]
        weights[i] = (typical / noise[i]) ** 2 if trusted else IN_DOUBT if doubts[i] == doubts[i] else UNKNOWN
    _hold_through_doubt(residuals, weights)
    return residuals, expected, weights


@leaf
def _hold_through_doubt(residuals: Floats, weights: Floats) -> None:
    """A switch that is a little early or late must leave no pulse."""
    level = residuals[0]
    for i in range(residuals.size):
        if weights[i] == IN_DOUBT:
            residuals[i] = level
        else:
            level += (residuals[i] - level) / _LOCAL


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
    for i, position in enumerate(positions):
        at = (position - grid.start) * (1 / grid.width) - first
        inside, at = 0 <= at <= size - 1, min(max(at + 1e-6, 0.0), size - 1.5)
        left = int(at)
        expected[i] = profile[left] + (at - left) * (profile[left + 1] - profile[left])
        unsure[i] = doubts[int(at + 0.5)] if inside else math.nan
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
    curves, known = np.zeros(n), np.zeros(n)
    for i in range(n):
        curves[i] = abs(profile[min(i + slack, n - 1)] - 2 * profile[i] + profile[max(i - slack, 0)])
        known[i] = spreads[i] if spreads[i] == spreads[i] else 0.0
    curve, spread = quantiles(curves, 256, 0.5, 0.5)[0], quantiles(known, 256, 0.5, 0.7)[1]
    for i in range(n):
        before, after = curves[max(i - 1, 0)], curves[min(i + 1, n - 1)]
        nearby = max(curves[i], max(before, after) if coarse else min(before, after))
        doubt = max(nearby - _ORDINARY * curve, known[i] - _ORDINARY * spread / 2, 0.0) / 2
        known[i] = doubt if spreads[i] == spreads[i] else math.nan
    return known


@kernel
def _noise(residuals: Floats, expected: Floats) -> tuple[Floats, float]:
    """The size of a move at each point, as a function of the expected value; and its typical size."""
    n, (low, high) = residuals.size, extremes(expected)
    scale = _BANDS / (high - low) * (1 - math.pi * 1e-4) if high > low else 0.0
    moves, counts = np.empty((_BANDS + 1, new_sample(2 * _BAND_SAMPLE).size)), np.zeros(_BANDS + 1, np.int64)
    for i in range(min(n - 1, _BANDS * _BAND_SAMPLE)):
        at = 1 + scattered(i, n - 1)
        for band in (int((expected[at] - low) * scale), _BANDS):  # the last row is of all bands
            if counts[band] < 2 * _BAND_SAMPLE:
                moves[band, counts[band]] = abs(residuals[at] - residuals[at - 1])
                counts[band] += 1
    typical = max(quantile(moves[_BANDS], counts[_BANDS], 0.7), _FLOOR * (high - low), 1e-300)
    sizes, noise = np.empty(_BANDS), np.empty(n)
    for band in range(_BANDS):
        own = quantile(moves[band], counts[band], 0.7) if counts[band] >= 2 * _BANDS else typical
        sizes[band] = max(own, _QUIETEST * typical)
    for i in range(n):
        between = min(max((expected[i] - low) * scale - 0.5, 0.0), _BANDS - 1 - 1e-9)
        band = int(between)
        noise[i] = sizes[band] + (between - band) * (sizes[band + 1] - sizes[band])
    return noise, typical
