"""How much of another view's finding the cycle foretold."""

from __future__ import annotations

from scan_core.check import effect
from scan_core.cycle.profile import UNKNOWN
from scan_core.jit import leaf, quick_entry
from scan_core.numerics.arrays import mean
from scan_core.numerics.contrasts import beats_line
from scan_stream._state.records import (
    KnownArray,
)
from scan_stream.views._packed import (
    PackedStretch,
    sides,
)

_OWN = 1 / 3  # a change that the cycle explains less of than this is none of its doing
_FORETOLD = 0.35  # a routine switch is as high as expected, to within this share,
_ABRUPT = 0.4  # and has this share of its height within a few points
_FEW = 4
_SWITCH_SIDE = 64  # points on either side that give its height; more in a long cycle, whose bins blur it


# A finding may be left as it is, be a routine switch, be only the cycle's rise or fall, or depart from it.
UNDECIDED, ROUTINE, EXPLAINED, DEPARTS = range(4)


@quick_entry
def verdict(stretch: PackedStretch, known: KnownArray, number: int) -> tuple[int, float]:
    """Also how much higher the change is than was foretold."""
    x, expected, at = stretch.values, stretch.cycle.expected, known[number].place
    if stretch.cycle.weights[at] == UNKNOWN:
        return UNDECIDED, 0.0
    reach = max(_SWITCH_SIDE, min(int(stretch.cycle.period / 16), stretch.side))
    start, stop = sides(known, at, max(at - reach, 0), min(at + reach, x.size))
    rise = mean(x[at:stop]) - mean(x[start:at])
    foretold = mean(expected[at:stop]) - mean(expected[start:at])
    near = min(_FEW, at - start, stop - at)
    abrupt = (mean(x[at : at + near]) - mean(x[at - near : at])) / rise > _ABRUPT
    if abrupt and abs(rise - foretold) < _FORETOLD * abs(foretold):
        return ROUTINE, 0.0
    if abrupt and not stretch.cycle.punctual:
        return UNDECIDED, 0.0
    if known[number].kind != effect.MEAN or foretold / rise > _OWN or not _is_step(stretch, start, at, stop):
        return EXPLAINED, 0.0
    return DEPARTS, rise - foretold


@leaf
def _is_step(stretch: PackedStretch, start: int, at: int, stop: int) -> bool:
    """A cycle makes stairs of a slope."""
    return beats_line(stretch.residuals[start:stop], at - start)
