"""What views look at, what they find, and the merge that leaves one finding for each change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scan_core.effect import MEAN
from scan_core.jit import Floats, Ints, Records, inline, kernel, leaf

# The order of `Settings.views`. Stored state holds these numbers, so a new view goes at the end.
LEVEL, CYCLE, DUTY, TREND, RHYTHM, RATE, STUCK, BRIEF = range(8)
# How much of the data an explanation accounts for. A step is also a rough patch, and a slow move is also
# a stair of steps, so of two findings in one place the higher rank stands.
TEXTURE, STEP, MOVE, EXACT = range(4)
# A finding is open while points to come may alter it, and past once its final event is out.
OPEN, ALERTED, SETTLED, PAST, DROPPED = range(5)

# The figures that only some kinds have. They are NaN elsewhere.
DETAILS = (
    "slope_before",
    "slope_after",
    "period_before",
    "period_after",
    "duty_before",
    "duty_after",
    "departure",
)
# `since` and `until` bound its span: the places at which another view would be seeing the same change.
# It `halts` if the series stops moving or switching there. Only a switch has a `height`.
FINDING = np.dtype(
    [
        (name, "i8")
        for name in ("found_by", "kind", "rank", "standing", "routine", "halts", "place", "since", "until")
    ]
    + [(name, "f8") for name in ("score", "height", *DETAILS)]
)
IN_DOUBT, UNKNOWN = 0.0, -1.0  # as weights: beside a switch, and before the cycle has shown twice
_SAME_SWITCH = 4  # points; a change this near a routine switch is that switch, gone wrong


class Cycle(NamedTuple):
    """Of a stretch. With no cycle the period is 0 and the arrays are empty."""

    expected: Floats  # at each point, about zero
    weights: Floats  # how well each point is foretold: 1 is usual
    positions: Floats  # on the cycle's clock, whose unit here is the usual gap between points
    period: float  # on that clock
    turn: float  # the period, or a day if it is made of days
    daily: bool  # whether it is
    punctual: bool  # whether it keeps to a clock, and does not slip as a thermostat's does


class Stretch(NamedTuple):
    """The latest points of a series. Places count from its start."""

    values: Floats
    residuals: Floats  # the values less their cycle
    cycle: Cycle
    first: int  # changes before this place have been dealt with
    news: int  # the points before this place have had a look already, and that will do for now
    before: int  # how many points of the series came before the stretch
    ended: bool  # whether the series ends with it
    side: int  # the most points on either side of a change that are compared
    bar: float  # the score that a change needs


class Findings(NamedTuple):
    items: Records
    used: Ints  # how many of them there are, as its one entry


@kernel
def no_findings(room: int) -> Findings:
    return Findings(np.empty(room, FINDING), np.zeros(1, np.int64))


@inline
def listed(findings: Findings) -> Records:
    return findings.items[: findings.used[0]]


@inline
def draft(
    findings: Findings, view: int, kind: int, rank: int, place: int, blur: int, score: float
) -> Records:
    """A finding that spans `blur` points each way, to be filled in further and then offered to `merge`."""
    _fill(findings.items[findings.used[0]], view, kind, rank, place, blur, score)
    return findings.items[findings.used[0]]


@leaf
def _fill(f: Records, view: int, kind: int, rank: int, place: int, blur: int, score: float) -> None:
    f.found_by, f.kind, f.rank, f.standing, f.routine, f.halts = view, kind, rank, OPEN, False, False
    f.place, f.since, f.until = place, place - blur, place + blur
    f.score, f.height = score, 0.0
    clear_details(f)


@leaf
def clear_details(change: Records) -> None:
    change.slope_before = change.slope_after = change.period_before = change.period_after = np.nan
    change.duty_before = change.duty_after = change.departure = np.nan


@leaf
def is_slow_move(change: Records) -> bool:
    """Such a change lasts until the end of its span, and belongs to neither regime."""
    return bool(change.found_by == TREND and change.kind == MEAN)


@leaf
def is_early(alert: Records) -> bool:
    """Whether the sentry raised it. It has no votes, and may lie well after the faint change that it saw."""
    return bool(alert.found_by == LEVEL and alert.rank == TEXTURE)


@leaf
def keep(findings: Findings) -> None:
    """Take the draft as it is. The last slot always stays free for the next one."""
    findings.used[0] = min(findings.used[0] + 1, findings.items.size - 1)


@leaf
def merge(findings: Findings) -> bool:
    """Keep the draft, in place of those that it overlaps, unless one of them is past or ranks as high."""
    new = findings.items[findings.used[0]]
    for old in listed(findings):
        if old.standing == DROPPED or old.routine or not overlap(old, new):
            continue
        if old.standing == PAST or (old.rank >= new.rank and not _outscored(old, new)):
            return False
    for old in listed(findings):
        same = abs(old.place - new.place) <= _SAME_SWITCH if old.routine else overlap(old, new)
        if same and old.standing != PAST:
            old.standing = DROPPED
    keep(findings)
    return True


@leaf
def _outscored(old: Records, new: Records) -> bool:
    """An alert of the level view may yet fail its last check, so a stronger finding need not wait."""
    return bool(
        old.standing == ALERTED and old.found_by == LEVEL and new.rank == TEXTURE and old.score < new.score
    )


@leaf
def overlap(a: Records, b: Records) -> bool:
    return bool(a.since <= b.place <= a.until or b.since <= a.place <= b.until)


@leaf
def regime(findings: Findings, place: int, start: int, stop: int, sure: float) -> tuple[int, int]:
    """Narrow [start, stop) to what lies between the changes on either side of `place`.

    The level view's steps count only if they score `sure` or more, and early alerts do not.
    """
    for f in listed(findings):
        doubtful = is_early(f) or (f.found_by == LEVEL and f.kind == MEAN and f.score < sure)
        if f.standing != DROPPED and not f.routine and not doubtful:
            if f.place <= place:
                start = max(start, min(f.until, place) if is_slow_move(f) else f.place)
            else:
                stop = min(stop, f.place)
    return start, stop


@leaf
def sides(findings: Findings, place: int, start: int, stop: int) -> tuple[int, int]:
    """Narrow [start, stop) to the two sides of a finding at `place`. Routine switches end them too."""
    for f in listed(findings):
        if f.standing != DROPPED:
            if f.place < place - 1:
                start = max(start, f.place)
            elif f.place > place + 1:
                stop = min(stop, f.place)
    return start, stop
