"""Holds: runs of one reading."""

from __future__ import annotations

import math

from scan_core.cycle.profile import UNKNOWN
from scan_core.jit import Floats, Records, callback, leaf, quick_entry
from scan_core.numerics.arrays import mean, variance, width
from scan_core.numerics.contrasts import usual_gap
from scan_core.simd.memory import load
from scan_core.simd.vectors import LANES, first_less, magnitude
from scan_stream._state.records import (
    DROPPED,
    HALTS,
    KnownArray,
)
from scan_stream.views._packed import (
    HINT_POINTS,
    PackedStretch,
    Recent,
    latest,
)

SHORTEST = 16  # points; fewer are a hiccup of the logger
_WEIGHT = 1.4  # a hold of eight times the longest before it scores 4: in coarse sensors the tail is long
_MOVES = 24  # the sensor must have moved this often, to show what its holds are like
_LOOK = 64  # points before the hold that show where the sensor was
_JUMP = 4.0  # standard deviations of those; a reading further off is a new level, as when a machine stops
_JUMP_MOVES = 12.3  # and so is one this many mean moves off, since earlier switches swell the deviation
_RESTING = 0.3  # a reading that makes up this share of them is the series' rest, as zero is for errors
_FLAT = 0.1  # a cycle that varies this much less during the hold than before it has foretold the hold


@quick_entry
def ends_of_holds(stretch: PackedStretch, known: KnownArray, own: int) -> list[tuple[int, float, bool]]:
    """The place and score of each, and whether the hold begins there. `own` is the view's number."""
    x, start, longest, moves = stretch.values, 0, 1, 0
    ends = [(0, 0.0, False)][:0]  # numba cannot type an empty list
    for stop in range(1, x.size + 1 if _may_hold(x) else 0):
        if stop < x.size and x[stop] == x[start]:
            continue
        score = _known_score(known, own, start) if stop - start >= SHORTEST or start == 0 else 0.0
        if score == 0 and stop - start >= SHORTEST and moves >= _MOVES and start >= stretch.first:
            score = _WEIGHT * math.sqrt((stop - start) / longest)
            if score >= stretch.bar and _froze(x, start) and not _foretold(stretch, start, stop):
                ends.append((start, score, True))
            else:
                score = 0.0
        if score == 0:
            longest, moves = max(longest, stop - start), moves + 1
        elif stretch.first <= stop < x.size:
            ends.append((stop, score, False))
        start = stop
    return ends


@callback
def hint(recent: Recent) -> bool:
    """Whether a hold has just ended, or grown by another of the shortest."""
    x, newest, held = latest(recent, HINT_POINTS, 0), HINT_POINTS - recent.fresh, 1
    for i in range(1, x.size):
        moved = x[i] != x[i - 1]
        if i >= newest and (held >= SHORTEST if moved else (held + 1) % SHORTEST == 0):
            return bool(moved or held < newest)
        held = 1 if moved else held + 1
    return False


@leaf
def _may_hold(x: Floats) -> bool:
    """A quick look that most series fail."""
    step = LANES  # half the shortest hold
    for i in range(step, x.size, step):
        if first_less(0.0, magnitude(load(x, i - step) - x[i])) == LANES:
            return True
    return False


@leaf
def _known_score(known: Records, own: int, start: int) -> float:
    """The score of the finding that began this hold, perhaps before the stretch; or 0."""
    last, score = -(2**62), 0.0
    for f in known:
        if f["view"] == own and f.standing != DROPPED and last < f.place <= start:
            last, score = f.place, f.score if f.traits & HALTS else 0.0
    return score if last == start or start == 0 else 0.0


@leaf
def _froze(x: Floats, start: int) -> bool:
    before, resting = x[max(start - _LOOK, 0) : start], 0
    for value in before:
        resting += value == x[start]
    jump = min(_JUMP * math.sqrt(variance(before, mean(before))), _JUMP_MOVES * usual_gap(before, 1))
    return bool(resting < _RESTING * before.size and abs(x[start] - before[-1]) <= jump)


@leaf
def _foretold(stretch: PackedStretch, start: int, stop: int) -> bool:
    """As a solar panel's zero is, every night."""
    if stretch.cycle.period == 0 or stretch.cycle.weights[start] == UNKNOWN:
        return False
    cycle, middle = stretch.cycle.expected, (start + stop) // 2
    return width(cycle[middle : (middle + stop) // 2]) < _FLAT * width(
        cycle[max(start - stretch.side, 0) : start]
    )
