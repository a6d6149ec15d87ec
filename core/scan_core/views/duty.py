"""The duty view: a machine that switches by its own timer or thermostat, and not by the clock.

Its switches are routine while they keep their rhythm. A new rhythm, or a switch that fails to come, is
one change. Earlier switches are read from the values, so one that the level view missed does no harm.
"""

from __future__ import annotations

import math

import numpy as np

from scan_core import effect
from scan_core.arrays import TIE, mean_gap, width
from scan_core.contrasts import contrast, running_sums
from scan_core.jit import Floats, Records, kernel, leaf
from scan_core.views.findings import (
    BRIEF,
    DROPPED,
    DUTY,
    LEVEL,
    MOVE,
    PAST,
    TREND,
    UNKNOWN,
    Findings,
    Stretch,
    draft,
    listed,
    merge,
    sides,
)
from scan_core.views.switches import (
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

_COARSEST = 32  # points on either side of a switch, at the most, that give its height
_CLEAR = 2.0  # mean moves; a lower step is no switch
_ALIKE = 1.25  # heights within this factor are of one machine
_WEIGHT = 0.7  # on the z-score of a new rhythm, for the many places that are tried
_STEADIEST = 0.02  # no rhythm counts as steadier than this share
_LEARNING = 7  # turns of a new rhythm in which a switch needs only the usual height; six then foretell it


@kernel
def find(stretch: Stretch, findings: Findings) -> None:
    """Mark the routine switches among the findings, and add the changes of rhythm."""
    sums, switches, height = np.empty(0), Switches(np.empty(0, np.int64), np.empty(0), np.empty(0), 0), 0.0
    for f in listed(findings):
        if f.found_by not in (LEVEL, BRIEF, TREND) or f.kind == effect.TREND or f.standing == DROPPED:
            continue
        if f.standing == PAST and not (f.routine and f.place == _latest(findings)):
            continue
        sums = sums if sums.size else running_sums(stretch.values)
        scale = _scale(findings, f.place, stretch.values.size)
        if f.standing != PAST:
            f.height = _height(stretch.values, sums, f, scale)
        if f.height != 0 and (f.standing == PAST or not f.routine):
            if not height / _ALIKE < abs(f.height) < height * _ALIKE:
                height = abs(f.height)
                switches = read_switches(sums, findings, scale or _COARSEST, height)
                _add_changes(stretch, findings, switches)
            if f.standing < PAST:
                f.routine = _routine(findings, switches, f.place, f.height)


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
def _latest(findings: Findings) -> int:
    latest = -(2**62)
    for f in listed(findings):
        latest = max(latest, f.place) if f.standing == PAST and f.routine else latest
    return latest


@leaf
def _scale(findings: Findings, place: int, size: int) -> int:
    start, stop = sides(findings, place, 0, size)
    room = min(place - start, stop - place)
    return min(max(room // 4, FINEST), _COARSEST, place, size - place) if 0 < place < size else 0


@kernel
def _routine(findings: Findings, switches: Switches, place: int, height: float) -> bool:
    for i in range(1, switches.places.size):
        if abs(switches.places[i] - place) <= 2 * switches.scale and switches.heights[i] * height > 0:
            first = _first_of_rhythm(findings, switches, switches.places[i])
            learning = (
                first > 0
                and i - first < max(stages(switches, i), 2) * _LEARNING
                and not _overdue_before(findings, place)
            )
            # Outages that are alike in length, but come at any time, are no rhythm.
            timely = foretold(switches, switches.waits, first, i, JITTER) and keeps_time(
                switches, first, i - 1
            )
            return (learning or timely) and foretold(switches, switches.heights, 0, i, 0.0)
    return False


@leaf
def _first_of_rhythm(findings: Findings, switches: Switches, place: int) -> int:
    """The first switch after the latest new rhythm before `place`, or 0."""
    first = 0
    for f in listed(findings):
        if f.found_by == DUTY and f.standing != DROPPED and f.place <= place and not f.halts:
            while first < switches.places.size and switches.places[first] < f.place:
                first += 1
    return first


@leaf
def _overdue_before(findings: Findings, place: int) -> bool:
    latest, overdue = -(2**62), False
    for f in listed(findings):
        if f.found_by == DUTY and f.standing != DROPPED and latest < f.place <= place:
            latest, overdue = f.place, f.halts != 0
    return overdue


@kernel
def _add_changes(stretch: Stretch, findings: Findings, switches: Switches) -> None:
    places, n = switches.places, switches.places.size
    first, best, split = _first_of_rhythm(findings, switches, stretch.values.size), 0.0, 0
    for i in range(first + FEWEST + 1, n - FEWEST):
        if places[i - 1] >= stretch.first and places[min(i + 2 * _LEARNING, n - 1)] >= stretch.news:
            score = _WEIGHT * _shift(switches, first, i)
            best, split = (score, i) if score > best * (1 + TIE) else (best, split)
    if best > 0 and best >= stretch.bar:
        _add(stretch, findings, switches, first, split, places[split - 1] + 1, best, False)
        first = split
    for i in range(first + FEWEST + 1, n + 1):
        waited = switches.waits[i] if i < n else stretch.values.size - switches.scale - places[n - 1]
        if places[i - 1] + waited > max(stretch.first, stretch.news - switches.scale):
            _add_if_overdue(stretch, findings, switches, first, i, waited)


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
def _add_if_overdue(
    stretch: Stretch, findings: Findings, switches: Switches, first: int, i: int, waited: float
) -> None:
    """The switch that is due is like the one that came at this stage of the last turn."""
    count = stages(switches, i - 1)
    if count == 0:
        return
    usual, leeway = usual_size(switches, like(switches, switches.waits, first, i, i - count, MOST), JITTER)
    if usual == 0 or not foretold(switches, switches.waits, first, i - 1, JITTER):
        return
    # A switch that is a little late is reported when it comes. One that is twice that late has failed.
    score, due = 2 * (waited - usual) / leeway, switches.places[i - 1] + int(usual)
    weights = stretch.cycle.weights
    scheduled = stretch.cycle.punctual and weights[min(max(due, 0), weights.size - 1)] != UNKNOWN
    if score >= max(stretch.bar, 2.0) and not scheduled:
        _add(stretch, findings, switches, first, i, due, score, True)


@kernel
def _add(
    stretch: Stretch,
    findings: Findings,
    switches: Switches,
    first: int,
    split: int,
    place: int,
    score: float,
    halts: bool,
) -> None:
    period, duty = period_and_duty(switches, first, split)
    routine = 0
    for other in listed(findings):
        routine += other.routine and place - _LEARNING * period < other.place <= place + JITTER
        if other.found_by == DUTY and other.standing != DROPPED and other.place > place - _LEARNING * period:
            return  # the same change, placed a turn or two away by an earlier look
    if routine < 2:  # the swings of an oscillation are no switches
        return
    f = draft(findings, DUTY, effect.RHYTHM, MOVE, max(place, stretch.first), 0, score)
    f.halts, f.period_before, f.duty_before = halts, period, duty
    if not halts:
        f.period_after, f.duty_after = period_and_duty(switches, split, switches.places.size)
    merge(findings)
