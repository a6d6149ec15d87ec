"""The other half of the cycle view: which of the changes found by other views it foretold."""

from __future__ import annotations

from scan_core import effect
from scan_core.arrays import mean
from scan_core.contrasts import beats_line
from scan_core.jit import Records, kernel, leaf
from scan_core.views.findings import (
    BRIEF,
    DROPPED,
    LEVEL,
    PAST,
    UNKNOWN,
    Findings,
    Stretch,
    listed,
    sides,
)

_OWN = 1 / 3  # a change that the cycle explains less of than this is none of its doing
_FORETOLD = 0.35  # a routine switch is as high as expected, to within this share,
_ABRUPT = 0.4  # and has this share of its height within a few points
_FEW = 4
_SWITCH_SIDE = 64  # points on either side that give its height; more in a long cycle, whose bins blur it


@kernel
def review(stretch: Stretch, findings: Findings) -> None:
    """Mark what the cycle foretold as routine, and drop what was only its rise and fall."""
    if stretch.cycle.period == 0:
        return
    for f in listed(findings):
        if f.found_by in (LEVEL, BRIEF) and f.standing < PAST and stretch.cycle.weights[f.place] != UNKNOWN:
            reach = max(_SWITCH_SIDE, min(int(stretch.cycle.period / 16), stretch.side))
            start, stop = sides(
                findings, f.place, max(f.place - reach, 0), min(f.place + reach, stretch.values.size)
            )
            _review(stretch, f, start, stop)


@leaf
def _review(stretch: Stretch, f: Records, start: int, stop: int) -> None:
    x, expected, at = stretch.values, stretch.cycle.expected, f.place
    rise = mean(x[at:stop]) - mean(x[start:at])
    foretold = mean(expected[at:stop]) - mean(expected[start:at])
    near = min(_FEW, at - start, stop - at)
    abrupt = (mean(x[at : at + near]) - mean(x[at - near : at])) / rise > _ABRUPT
    if abrupt and abs(rise - foretold) < _FORETOLD * abs(foretold):
        f.routine = True
    elif abrupt and not stretch.cycle.punctual:
        return
    elif f.kind != effect.MEAN or foretold / rise > _OWN or not _is_step(stretch, start, at, stop):
        f.standing = DROPPED
    else:
        f.departure = rise - foretold


@leaf
def _is_step(stretch: Stretch, start: int, at: int, stop: int) -> bool:
    """A cycle makes stairs of a slope."""
    return beats_line(stretch.residuals[start:stop], at - start)
