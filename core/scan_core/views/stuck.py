"""The stuck view: a sensor that keeps one reading far longer than it ever has, and then frees."""

from __future__ import annotations

import math

from scan_core import effect
from scan_core.arrays import mean, variance, width
from scan_core.contrasts import usual_gap
from scan_core.jit import Floats, kernel, leaf
from scan_core.memory import load
from scan_core.simd import LANES, first_less, magnitude
from scan_core.views.findings import DROPPED, EXACT, STUCK, UNKNOWN, Findings, Stretch, draft, listed, merge

SHORTEST = 16  # points; fewer are a hiccup of the logger
_WEIGHT = 1.4  # a hold of eight times the longest before it scores 4: in coarse sensors the tail is long
_MOVES = 24  # the sensor must have moved this often, to show what its holds are like
_LOOK = 64  # points before the hold that show where the sensor was
_JUMP = 4.0  # standard deviations of those; a reading further off is a new level, as when a machine stops
_JUMP_MOVES = 12.3  # and so is one this many mean moves off, since earlier switches swell the deviation
_RESTING = 0.3  # a reading that makes up this share of them is the series' rest, as zero is for errors
_FLAT = 0.1  # a cycle that varies this much less during the hold than before it has foretold the hold
_BLUR = 32


@kernel
def find(stretch: Stretch, findings: Findings) -> None:
    x, start, longest, moves = stretch.values, 0, 1, 0
    for stop in range(1, x.size + 1 if _may_hold(x) else 0):
        if stop < x.size and x[stop] == x[start]:
            continue
        score = _known_score(findings, start) if stop - start >= SHORTEST or start == 0 else 0.0
        if score == 0 and stop - start >= SHORTEST and moves >= _MOVES and start >= stretch.first:
            score = _WEIGHT * math.sqrt((stop - start) / longest)
            if score >= stretch.bar and _froze(x, start) and not _foretold(stretch, start, stop):
                _add(findings, start, score, True)
            else:
                score = 0.0
        if score == 0:
            longest, moves = max(longest, stop - start), moves + 1
        elif stretch.first <= stop < x.size:
            _add(findings, stop, score, False)
        start = stop


@leaf
def _may_hold(x: Floats) -> bool:
    """A quick look that most series fail."""
    step = LANES  # half the shortest hold
    for i in range(step, x.size, step):
        if first_less(0.0, magnitude(load(x, i - step) - x[i])) == LANES:
            return True
    return False


@leaf
def _add(findings: Findings, place: int, score: float, halts: bool) -> None:
    f = draft(findings, STUCK, effect.STUCK, EXACT, place, _BLUR, score)
    for other in listed(findings):  # the two ends of a short hold are two changes
        if other.found_by == STUCK and f.since <= other.place <= place - SHORTEST:
            other.until, f.since = place - 1, other.place + 1
    f.halts = halts
    merge(findings)


@leaf
def _known_score(findings: Findings, start: int) -> float:
    """The score of the finding that began this hold, perhaps before the stretch; or 0."""
    latest, score = -(2**62), 0.0
    for f in listed(findings):
        if f.found_by == STUCK and f.standing != DROPPED and latest < f.place <= start:
            latest, score = f.place, f.score if f.halts else 0.0
    return score if latest == start or start == 0 else 0.0


@leaf
def _froze(x: Floats, start: int) -> bool:
    before, resting = x[max(start - _LOOK, 0) : start], 0
    for value in before:
        resting += value == x[start]
    jump = min(_JUMP * math.sqrt(variance(before, mean(before))), _JUMP_MOVES * usual_gap(before, 1))
    return bool(resting < _RESTING * before.size and abs(x[start] - before[-1]) <= jump)


@leaf
def _foretold(stretch: Stretch, start: int, stop: int) -> bool:
    """As a solar panel's zero is, every night."""
    if stretch.cycle.period == 0 or stretch.cycle.weights[start] == UNKNOWN:
        return False
    cycle, middle = stretch.cycle.expected, (start + stop) // 2
    return width(cycle[middle : (middle + stop) // 2]) < _FLAT * width(
        cycle[max(start - stretch.side, 0) : start]
    )
