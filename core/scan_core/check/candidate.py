"""The dependence check: is a voted candidate more than this series' noise does by itself?

There are two ways to pass, on one scale of scores: a lasting step, or a new spread or shape.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from scan_core.check.history import learn
from scan_core.check.shape import reshaped
from scan_core.check.step import history_weight, largest_contrast, lasting_step
from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy, mean, variance
from scan_core.numerics.autoregression import quick_score
from scan_core.numerics.ring import between
from scan_core.numerics.robust import clip_sides

FIRM = 3  # window sizes make a firm vote
_HANDICAP = 1.5  # for each size fewer, a candidate's score is divided by this
_SCREEN = 0.5  # the history is studied only for a candidate that a quick look puts at this share of the bar
_CLOSE_UP, _PLAIN = 2, 1.5  # or at this multiple, with this many of the shortest regimes a side;
_RECALLED = 0.8  # and that the history, as last studied, puts at this share
_SLOPES = 0.8713  # sides whose slopes make this share of their gap are one slope; odd, lest counts tie
_SHAPE_WEIGHT = 0.75  # the witness is fitted to the sides that it then compares
_SHAPE_REGIMES = 8  # a shape takes this many of the shortest regimes to show


class Candidate(NamedTuple):
    start: int  # the last change, or `side` points back
    split: int
    stop: int  # the next well-supported candidate, or `side` points on
    window: int  # the largest size that voted for it
    shortfall: int  # how many sizes fewer than a firm vote it has
    side: int  # the most points on either side that are compared
    least: int  # the fewest points that make a regime
    since: int  # the history that shows what is usual begins here,
    until: int  # and ends here


@kernel
def assess(ring: Floats, c: Candidate, bar: float, memory: Floats) -> tuple[float, int]:
    """The candidate's score and its best place. A score below `bar` may be cut short, and too low.

    `memory` is what the history showed for a recent candidate that failed, or zeros. It is updated.
    """
    handicap = _HANDICAP**c.shortfall
    score, place = _level(ring, c, bar * handicap, memory)
    if score < bar * handicap or bar == 0:
        score, place = _shape(ring, c, bar * handicap, score, place)
    return score / handicap, place


@kernel
def _shape(ring: Floats, c: Candidate, bar: float, score: float, place: int) -> tuple[float, int]:
    """Try to better `score` over the candidate's sides, and then over its widest voter's.

    An oscillation raises candidates of its own, so the sides alone may stop far too soon.
    """
    widest = max(c.start, c.split - c.window), min(c.until, c.split + c.window)
    for attempt, (start, stop) in enumerate(((c.start, c.stop), widest)):
        if score >= bar > 0 or (attempt and widest == (c.start, c.stop)):
            break
        if min(c.split - start, stop - c.split) >= _SHAPE_REGIMES * c.least:
            x = between(ring, start, stop)
            found, at = reshaped(x, c.split - start, c.side // 8, max(bar, score) / _SHAPE_WEIGHT)
            if found * _SHAPE_WEIGHT > score:
                score, place = found * _SHAPE_WEIGHT, start + at
    return score, place


@kernel
def _level(ring: Floats, c: Candidate, bar: float, memory: Floats) -> tuple[float, int]:
    k = c.split - c.start
    sides = clip_sides(between(ring, c.start, c.stop), k)
    # Changes that were missed lie in the left side, and must not hide a step that is plain close up.
    near = min(_CLOSE_UP * c.least, k, sides.size - k)
    if bar > 0 and not (
        _may_be_step(sides, k, _SCREEN * bar)
        or _may_be_step(between(ring, c.split - near, c.split + near), near, _PLAIN * bar)
    ):
        return 0.0, c.split
    if memory[0] > 0 and memory[0] * largest_contrast(sides, k, memory[1:], c.least) < _RECALLED * bar:
        return 0.0, c.split
    unit = math.sqrt(variance(sides, mean(sides)))
    if not unit > 1e-140:
        return 0.0, c.split
    x, split = between(ring, c.since, c.until), c.split - c.since
    history = learn(x, split, unit, c.side)
    score, place = lasting_step(x, sides, split - k, split, history, unit, c.side, c.least)
    memory[0] = history_weight(history, x.size) if score < bar else 0.0
    copy(history.deviations, memory[1:])
    return score, c.since + place


@leaf
def _may_be_step(sides: Floats, k: int, bar: float) -> bool:
    """A quick look at the sides alone: they differ, and not just as their own slopes would have them."""
    n = sides.size
    if min(k, n - k) < 2:
        return True
    half, next_half = k // 2, (k + n) // 2
    first = mean(sides[:half])
    second = mean(sides[half:k])
    third = mean(sides[k:next_half])
    fourth = mean(sides[next_half:])
    before = second + (first - second) * half / k
    after = fourth + (third - fourth) * (next_half - k) / (n - k)
    contrast, slopes = after - before, second - first + (fourth - third)
    return slopes * contrast < _SLOPES * contrast**2 and quick_score(sides, k, before, after) >= bar
