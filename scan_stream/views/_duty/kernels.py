"""Whether a finding is a switch that came on time, and where a machine's rhythm changed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.check import effect
from scan_core.cycle.profile import UNKNOWN
from scan_core.jit import Floats, Records, entry, kernel, leaf, quick_entry
from scan_core.numerics.arrays import TIE, mean_gap, width
from scan_core.numerics.contrasts import contrast, running_sums
from scan_stream._state.records import (
    DROPPED,
    HALTS,
    MAY_SWITCH,
    PAST,
    KnownArray,
)
from scan_stream.views._duty.switches import (
    FEWEST,
    FINEST,
    JITTER,
    MOST,
    Switches,
    foretold,
    keeps_time,
    like,
    period_and_duty,
    read_switches,
    stages,
    usual_size,
)
from scan_stream.views._packed import PackedStretch, sides

_COARSEST = 32  # points on either side of a switch, at the most, that give its height
_CLEAR = 2.0  # mean moves; a lower step is no switch
_WEIGHT = 0.7  # on the z-score of a new rhythm, for the many places that are tried
_STEADIEST = 0.02  # no rhythm counts as steadier than this share
LEARNING = 7  # turns of a new rhythm in which a switch needs only the usual height; six then foretell it


class NewRhythm(NamedTuple):
    place: int
    score: float
    halts: bool  # a switch failed to come, so there is no period or duty after
    period_before: float
    duty_before: float
    period_after: float
    duty_after: float


@quick_entry
def possible_switches(x: Floats, known: KnownArray) -> tuple[list[int], Floats] | None:
    """The open findings that may be switches, and the last routine one, by number; and the running sums."""
    numbers, last = [0][:0], _latest(known)  # numba cannot type an empty list
    for number, f in enumerate(known):
        may_switch = f.traits & MAY_SWITCH != 0 and f.kind != effect.TREND and f.standing != DROPPED
        if may_switch and (f.standing != PAST or (f.routine and f.place == last)):
            numbers.append(number)
    return (numbers, running_sums(x)) if len(numbers) else None


@quick_entry
def measure(x: Floats, sums: Floats, known: KnownArray, number: int) -> tuple[float, int]:
    """The height of a finding as a switch, and the points on either side that give it."""
    f = known[number]
    scale = _scale(known, f.place, x.size)
    return f.height if f.standing == PAST else _height(x, sums, f, scale), scale or _COARSEST


@entry
def read_machine(
    stretch: PackedStretch, known: KnownArray, own: int, sums: Floats, scale: int, height: float
) -> tuple[Switches, list[NewRhythm]]:
    """The switches of a machine that has one of this height, and the changes of their rhythm."""
    switches = read_switches(sums, known, scale, height)
    places, n = switches.places, switches.places.size
    changes = [NewRhythm(0, 0.0, False, 0.0, 0.0, 0.0, 0.0)][:0]
    first, best, split = _first_of_rhythm(known, own, switches, stretch.values.size), 0.0, 0
    for i in range(first + FEWEST + 1, n - FEWEST):
        if places[i - 1] >= stretch.first and places[min(i + 2 * LEARNING, n - 1)] >= stretch.news:
            score = _WEIGHT * _shift(switches, first, i)
            best, split = (score, i) if score > best * (1 + TIE) else (best, split)
    if best > 0 and best >= stretch.bar:
        changes.append(_new_rhythm(switches, first, split, places[split - 1] + 1, best, False))
        first = split
    for i in range(first + FEWEST + 1, n + 1):
        waited = switches.waits[i] if i < n else stretch.values.size - switches.scale - places[n - 1]
        if places[i - 1] + waited > max(stretch.first, stretch.news - switches.scale):
            due, score = _overdue(stretch, switches, first, i, waited)
            if score:
                changes.append(_new_rhythm(switches, first, i, due, score, True))
    return switches, changes


@leaf
def _height(x: Floats, sums: Floats, f: Records, scale: int) -> float:
    """0 unless it stands clear of the noise, and of the swing of an oscillation."""
    at = f.place
    if scale < 2:
        return 0.0
    start, stop = max(at - _COARSEST, 0), min(at + _COARSEST, x.size)
    height, noise = contrast(sums, at, scale), mean_gap(x[start + 1 : stop], x[start : stop - 1])
    if f.kind != effect.MEAN:
        noise = max(width(x[at - scale : at - 1]), width(x[at + 1 : at + scale]))
    return height if abs(height) > _CLEAR * noise else 0.0


@leaf
def _latest(known: Records) -> int:
    latest = -(2**62)
    for f in known:
        latest = max(latest, f.place) if f.standing == PAST and f.routine else latest
    return latest


@leaf
def _scale(known: Records, place: int, size: int) -> int:
    start, stop = sides(known, place, 0, size)
    room = min(place - start, stop - place)
    return min(max(room // 4, FINEST), _COARSEST, place, size - place) if 0 < place < size else 0


@quick_entry
def is_routine(known: KnownArray, own: int, switches: Switches, place: int, height: float) -> bool:
    for i in range(1, switches.places.size):
        if abs(switches.places[i] - place) <= 2 * switches.scale and switches.heights[i] * height > 0:
            first = _first_of_rhythm(known, own, switches, switches.places[i])
            learning = (
                first > 0
                and i - first < max(stages(switches, i), 2) * LEARNING
                and not _overdue_before(known, own, place)
            )
            # Outages that are alike in length, but come at any time, are no rhythm.
            timely = foretold(switches, switches.waits, first, i, JITTER) and keeps_time(
                switches, first, i - 1
            )
            return (learning or timely) and foretold(switches, switches.heights, 0, i, 0.0)
    return False


@leaf
def _first_of_rhythm(known: Records, own: int, switches: Switches, place: int) -> int:
    """The first switch after the latest new rhythm before `place`, or 0."""
    first = 0
    for f in known:
        if f["view"] == own and f.standing != DROPPED and f.place <= place and not f.traits & HALTS:
            while first < switches.places.size and switches.places[first] < f.place:
                first += 1
    return first


@leaf
def _overdue_before(known: Records, own: int, place: int) -> bool:
    latest, overdue = -(2**62), False
    for f in known:
        if f["view"] == own and f.standing != DROPPED and latest < f.place <= place:
            latest, overdue = f.place, f.traits & HALTS != 0
    return overdue


@kernel
def _shift(switches: Switches, first: int, split: int) -> float:
    """A z-score for new waits from `split` on, where both the old and the new keep a rhythm.

    The wait in which the rhythm changed belongs to neither.
    """
    count = stages(switches, split - 1)
    squares, stop = 0.0, min(split + max(count, 2) * MOST, switches.places.size)
    for model in range(split - count, split):
        before = like(switches, switches.waits, first, split, model, MOST)
        after = like(switches, switches.waits, split + 1, stop, model, MOST)
        if after.size < 2 or usual_size(switches, before, JITTER)[0] == 0:
            return 0.0
        if after.size >= FEWEST and usual_size(switches, after, JITTER)[0] == 0:
            return 0.0
        old, old_squares = _log_moments(before)
        new, new_squares = _log_moments(after)
        both = before.size + after.size
        noise = old_squares + new_squares + both * (_STEADIEST**2 + math.exp(-2 * old))
        squares += (both - 2) * math.log1p((new - old) ** 2 * before.size * after.size / both / noise)
    return math.sqrt(squares)


@leaf
def _log_moments(waits: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for wait in waits:
        total, squares = total + math.log(wait), squares + math.log(wait) ** 2
    return total / waits.size, squares - total**2 / waits.size


@kernel
def _overdue(
    stretch: PackedStretch, switches: Switches, first: int, i: int, waited: float
) -> tuple[int, float]:
    """When the i-th switch was due, and its score if it is late. It is like this stage of the last turn."""
    count = stages(switches, i - 1)
    if count == 0:
        return 0, 0.0
    usual, leeway = usual_size(switches, like(switches, switches.waits, first, i, i - count, MOST), JITTER)
    if usual == 0 or not foretold(switches, switches.waits, first, i - 1, JITTER):
        return 0, 0.0
    # A switch that is a little late is reported when it comes. One that is twice that late has failed.
    score, due = 2 * (waited - usual) / leeway, switches.places[i - 1] + int(usual)
    weights = stretch.cycle.weights
    scheduled = stretch.cycle.punctual and weights[min(max(due, 0), weights.size - 1)] != UNKNOWN
    return due, score if score >= max(stretch.bar, 2.0) and not scheduled else 0.0


@kernel
def _new_rhythm(
    switches: Switches, first: int, split: int, place: int, score: float, halts: bool
) -> NewRhythm:
    period, duty = period_and_duty(switches, first, split)
    after = (np.nan, np.nan) if halts else period_and_duty(switches, split, switches.places.size)
    return NewRhythm(place, score, halts, period, duty, after[0], after[1])


@quick_entry
def is_news(known: KnownArray, own: int, place: int, period: float) -> bool:
    """Whether a new rhythm follows routine switches, and is not yet known."""
    routine = 0
    for other in known:
        routine += other.routine and place - LEARNING * period < other.place <= place + JITTER
        if other["view"] == own and other.standing != DROPPED and other.place > place - LEARNING * period:
            return False  # the same change, placed a turn or two away by an earlier look
    return routine >= 2  # the swings of an oscillation are no switches
