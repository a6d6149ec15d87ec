"""Short outages, and a step in a very short series."""

from __future__ import annotations

import math

import numpy as np

from scan_core.jit import Floats, callback, leaf, quick_entry
from scan_core.numerics.arrays import TIE, mean, mean_gap, variance
from scan_core.numerics.contrasts import usual_gap
from scan_core.numerics.quantiles import median
from scan_core.simd.memory import load, load_or
from scan_core.simd.vectors import LANES, first_less, greater, lesser, magnitude, splat
from scan_stream.views._packed import (
    HINT_POINTS,
    PackedStretch,
    Recent,
    latest,
)

SHORTEST = 5  # points; fewer are a spike
LONGEST = 32  # from here on the level view is sure
_FLANK = 32  # points on either side that show the level and its noise
_OUTAGE_WEIGHT = 0.6  # an outage of about 7 standard deviations scores 4
_ABRUPT = 0.67  # each edge has this share of the height within three points
_CLEAN = 0.1  # of its height, as the noise within it
_ALIKE = 1.2  # heights within this factor are of one size
_SUDDEN = 4.0  # mean moves; a smaller one is no edge
_RETURN = 0.25  # the flanks agree to within this share of the height
_HABIT = 16  # a series with more edges of this size elsewhere has them as its habit
OPENING = 64  # points at the start of a series in which a step may get no vote
_STEP_WEIGHT = 1.0  # a step of 4 standard deviations scores 4
_FLOOR = 1e-3  # of the height; no noise counts as smaller
_EDGE = 5.0  # mean moves; a jump of this size among the latest points is worth a closer look


@quick_entry
def outages(stretch: PackedStretch) -> list[tuple[int, int, float]]:
    """The start, stop and score of each."""
    x, found = stretch.values, [(0, 0, 0.0)][:0]  # numba cannot type an empty list
    at = _next_edge(x, max(stretch.first, 2 * SHORTEST))
    habit = 0.0  # outages up to this height have proved to be common
    while at < x.size - 2 * SHORTEST:
        stop, height, score = _outage(x, at, habit, stretch.bar)
        if score > 0 and score >= stretch.bar:
            score = min(score, _OUTAGE_WEIGHT * height / usual_gap(x, 1))
            if score < stretch.bar or _edges(x, height * (0.5 + TIE)) > _HABIT:
                habit = _ALIKE * height
            else:
                found.append((at, stop, score))
                at = stop + 1
        at = _next_edge(x, at + 1)
    return found


@callback
def hint(recent: Recent) -> bool:
    x = latest(recent, HINT_POINTS, 0)
    return _has_edge(x, HINT_POINTS - recent.fresh) and _shows_outage(x, recent.bar)


@leaf
def _has_edge(x: Floats, newest: int) -> bool:
    """One that is just far enough back to have a flank after it."""
    steepest = 0.0
    for i in range(newest - 2 * SHORTEST, x.size - 2 * SHORTEST):
        steepest = max(steepest, abs(x[i] - x[i - 2]))
    return steepest > _EDGE * mean_gap(x[1:], x[:-1])


@leaf
def _shows_outage(x: Floats, bar: float) -> bool:
    """Whether these points hold what may be one. They are too few to say if it is the series' habit."""
    at = _next_edge(x, 2 * SHORTEST)
    while at < x.size - 2 * SHORTEST and _outage(x, at, 0.0, bar)[2] <= bar:
        at = _next_edge(x, at + 1)
    return at < x.size - 2 * SHORTEST


@leaf
def _next_edge(x: Floats, start: int) -> int:
    """The first place whose move, over one point or two, dwarfs those just before it; or one too late."""
    for at in range(start, x.size - 2 * SHORTEST, LANES):
        moves = splat(0.0)
        for i in range(at - 2 * SHORTEST + 1, at - 1):
            moves += magnitude(load(x, i) - load(x, i - 1))
        move = magnitude(load(x, at) - load(x, at - 2)) * (2 * SHORTEST - 2)
        lane = first_less(_SUDDEN * moves * (1 + TIE), move)
        if lane < LANES:
            return int(at + lane)
    return x.size


@leaf
def _outage(x: Floats, start: int, habit: float, bar: float) -> tuple[int, float, float]:
    """The end, height and score of the outage that begins at `start`. The score is 0 if there is none."""
    base = mean(x[start - 2 * SHORTEST : start - 1])
    height, stop = x[start + 1] - base, start
    while stop < min(start + LONGEST + 1, x.size) and (x[stop] - base) * (1 / height) > 0.5 + TIE:
        stop += 1
    if abs(height) <= habit or not SHORTEST <= stop - start <= LONGEST or stop + 2 * SHORTEST > x.size:
        return start, 0.0, 0.0
    # One point at each edge may be half way.
    before, inside, after = (
        x[max(start - _FLANK, 0) : start - 1],
        x[start + 1 : stop - 1],
        x[stop + 1 : stop + _FLANK],
    )
    calm, whole = max(_noise(before), _noise(inside)), x[start:stop]
    highest = (
        abs(mean(whole) - mean(before)) + _noise(whole) + calm
    )  # a median is within a deviation of the mean
    if _OUTAGE_WEIGHT * highest < bar * calm:
        return start, 0.0, 0.0
    height = abs(median(whole) - median(before))
    sudden = abs(x[start + 1] - x[start - 2]) > _ABRUPT * height
    if abs(x[stop + 1] - x[stop - 2]) <= _ABRUPT * height:  # a slow recovery will do after a clean outage
        sudden &= _noise(inside) < _CLEAN * height
        after = after[SHORTEST:]
    noise = max(calm, _noise(after), _FLOOR * height)
    returns = abs(median(after) - median(before)) < _RETURN * height
    return stop, height, _OUTAGE_WEIGHT * height / noise if sudden and returns else 0.0


@leaf
def _noise(x: Floats) -> float:
    return math.sqrt(variance(x, mean(x)))


@leaf
def _edges(x: Floats, height: float) -> int:
    """How many moves are this large and stay for two points, as a lone spike's do not."""
    count, at = 0, 3
    while at < x.size - 1:
        now, later = load_or(x, at, np.nan), load_or(x, at + 1, np.nan)
        earlier, earliest = load_or(x, at - 2, np.nan), load_or(x, at - 3, np.nan)
        rise = lesser(now, later) - greater(earlier, earliest)
        fall = lesser(earlier, earliest) - greater(now, later)
        lane = first_less(height, greater(rise, fall))
        count, at = count + (lane < LANES), at + (lane + 3 if lane < LANES else LANES)
    return count


@quick_entry
def opening_step(x: Floats, first: int) -> tuple[int, float]:
    """The place and score of the best one, or zeros."""
    best, place = 0.0, 0
    for at in range(max(first, SHORTEST), x.size - SHORTEST + 1):
        height = mean(x[at:]) - mean(x[:at])
        squares = at * _noise(x[:at]) ** 2 + (x.size - at) * _noise(x[at:]) ** 2
        score = _STEP_WEIGHT * abs(height) / max(math.sqrt(squares / (x.size - 2)), _FLOOR * abs(height))
        if score > best * (1 + TIE) and (x[at] - x[at - 1]) / height > 0.5 + TIE:
            best, place = score, at
    return place, best
