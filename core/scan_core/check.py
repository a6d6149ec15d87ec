"""The dependence check: is a voted candidate more than this series' noise does by itself?

There are three ways to pass, on one scale of scores: a lasting step, a leap, or a new spread or shape.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from scan_core.arrays import mean, mean_gap, variance
from scan_core.dependence import contrast_score
from scan_core.history import learn
from scan_core.jit import Floats, kernel, leaf
from scan_core.level import lasting_step
from scan_core.robust import clip_sides
from scan_core.shape import reshaped

FIRM = 3  # window sizes make a firm vote
_HANDICAP = 1.2  # for each size fewer, a candidate's score is divided by this
_SCREEN = 0.5  # the history is studied only for a candidate that a quick look puts at this share of the bar
_SHAPE_WEIGHT = 0.9  # the witness is fitted to the sides that it then compares
_NEARSHAPE = 1.3
_SLOPES = 0.87
_S2 = 1.0
_S3 = 1.0


class Candidate(NamedTuple):
    """Places are in the stretch of the series that is passed with it."""

    start: int  # the last change, or `side` points back
    split: int
    stop: int  # the next well-supported candidate, or `side` points on
    window: int  # the largest size that voted for it
    shortfall: int  # how many sizes fewer than a firm vote it has
    side: int
    least: int  # the fewest points that make a regime


@kernel
def assess(x: Floats, c: Candidate, bar: float) -> tuple[float, int]:
    """The candidate's score and its best place. A score below `bar` may be cut short, and too low."""
    handicap = _HANDICAP**c.shortfall
    score, place = _level(x, c, bar * handicap)
    if score < bar * handicap or bar == 0:
        score, place = _shape(x, c, bar * handicap, score, place)
    return score / handicap, place


@kernel
def _shape(x: Floats, c: Candidate, bar: float, score: float, place: int) -> tuple[float, int]:
    """Try to better `score` over the candidate's sides, then over its widest voter's, then close up.

    An oscillation raises candidates of its own, so the sides alone may stop far too soon.
    """
    near, tried = c.side // 8, (0, 0)
    for start, stop, weight in (
        (c.start, c.stop, _SHAPE_WEIGHT),
        (max(c.start, c.split - c.window), min(x.size, c.split + c.window), _SHAPE_WEIGHT * _S2),
        (c.start, min(x.size, c.split + c.window), _SHAPE_WEIGHT * _S3),
        (max(c.start, c.split - near), min(x.size, c.split + near), _SHAPE_WEIGHT / _NEARSHAPE),
    ):
        if (start, stop) != tried and min(c.split - start, stop - c.split) >= 8 * c.least:
            tried = (start, stop)
            found, at = reshaped(x[start:stop], c.split - start, near, max(bar, score) / weight)
            if found * weight > score:
                score, place = found * weight, start + at
        if score >= bar > 0:
            break
    return score, place


@kernel
def _level(x: Floats, c: Candidate, bar: float) -> tuple[float, int]:
    k = c.split - c.start
    sides = clip_sides(x[c.start : c.stop], k)
    if bar > 0 and not _may_be_step(sides, k, _SCREEN * bar):
        return 0.0, c.split
    unit = math.sqrt(variance(sides, mean(sides)))
    if not unit > 1e-140:
        return 0.0, c.split
    history = learn(x, c.split, unit, c.side)
    return lasting_step(x, sides, c.start, c.split, history, unit, c.side, c.least)


@kernel
def _may_be_step(sides: Floats, k: int, bar: float) -> bool:
    """A quick look at the sides alone: they differ, and not just as their own slopes would have them."""
    n = sides.size
    if min(k, n - k) < 2:
        return True
    contrast = mean(sides[k:]) - mean(sides[:k])
    slopes = mean(sides[k // 2 : k]) - mean(sides[: k // 2])
    slopes += mean(sides[(k + n) // 2 :]) - mean(sides[k : (k + n) // 2])
    return slopes * contrast < _SLOPES * contrast**2 and contrast_score(sides, k, 1, True) >= bar
