"""What views' kernels work with: a stretch, the findings known in it, and the latest points for a hint."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from scan_core.check.effect import MEAN
from scan_core.cycle.profile import Cycle
from scan_core.jit import Floats, Records, kernel, leaf, record_of
from scan_core.numerics.ring import between
from scan_core.simd.memory import floats_at
from scan_stream._state.records import DROPPED, GRADUAL, TEXTURE, VOTED

HINT_POINTS = 80  # a hint may look this far back: the longest outage, and its flanks
# `kept` points of the ring can be read, and the last `fresh` came since the last hint. `period` and `turn`
# are those of the cycle, in points, or 0.
RECENT = np.dtype(
    [(name, "i8") for name in ("ring", "room", "taken", "kept", "fresh")]
    + [(name, "f8") for name in ("bar", "period", "turn")]
)
Recent = Annotated[Records, record_of(RECENT)]


class PackedStretch(NamedTuple):
    """A `Stretch` with all that the built-in views need. Places count from its start."""

    values: Floats
    residuals: Floats  # the values less their cycle
    cycle: Cycle
    first: int  # changes before this place have been dealt with
    news: int  # the points before this place have had a look already, and that will do for now
    start: int  # how many points of the series came before the stretch
    ended: bool  # whether the series ends with it
    side: int  # the most points on either side of a change that are compared
    bar: float  # the score that a change needs


class Found(NamedTuple):
    """A finding as a kernel returns it. There is none if the place is negative."""

    kind: int
    rank: int
    place: int
    since: int
    until: int
    score: float
    before: float  # two figures, whose meaning is the view's own
    after: float


@leaf
def nothing() -> Found:
    return Found(0, 0, -1, 0, 0, 0.0, np.nan, np.nan)


@kernel
def latest(recent: Records, count: int, back: int) -> Floats:
    """So many points, which end `back` points before the newest does."""
    stop = recent.taken - back
    return between(floats_at(recent.ring, recent.room), stop - count, stop)


@leaf
def is_early(alert: Records) -> bool:
    """An early alert has no votes, and may lie well after the faint change that it saw."""
    return bool(alert.traits & VOTED and alert.rank == TEXTURE)


@leaf
def regime(known: Records, place: int, start: int, stop: int, sure: float) -> tuple[int, int]:
    """Narrow [start, stop) to what lies between the changes on either side of `place`.

    Voted steps count only if they score `sure` or more, and early alerts do not.
    """
    for f in known:
        doubtful = is_early(f) or (f.traits & VOTED != 0 and f.kind == MEAN and f.score < sure)
        if f.standing != DROPPED and not f.routine and not doubtful:
            if f.place <= place:
                start = max(start, min(f.until, place) if f.traits & GRADUAL else f.place)
            else:
                stop = min(stop, f.place)
    return start, stop


@leaf
def sides(known: Records, place: int, start: int, stop: int) -> tuple[int, int]:
    """Narrow [start, stop) to the two sides of a finding at `place`. Routine switches end them too."""
    for f in known:
        if f.standing != DROPPED:
            if f.place < place - 1:
                start = max(start, f.place)
            elif f.place > place + 1:
                stop = min(stop, f.place)
    return start, stop
