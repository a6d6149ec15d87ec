"""Where each point of a series goes on the x axis, worked out a stretch at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock, seconds_of
from scan_stream._state.records import NO_TIME
from scan_stream.plot._style import MOST_ASTRAY

_EXACT = 2**53  # a browser's numbers hold whole numbers up to this
_DRAWABLE_SECONDS = (-59e9, 250e9)  # about the years 100 to 9900
_FINEST = 1e-12  # a span that is less than this share of its numbers has no room for ticks


class PageAxis(NamedTuple):
    """Dates are in seconds since `origin`, so that nanoseconds survive as floats."""

    kind: Literal["calendar", "number", "index"]
    label: str
    origin: int = 0
    first: float = 0.0


class Timeline:
    """Gives the x of one stretch after another. A time that is missing or steps back takes the one before."""

    def __init__(self, axis: PageAxis, clock: Clock | None) -> None:
        self._axis, self._clock = axis, clock
        self.latest, self.seen, self.astray = axis.first, 0, 0

    def place(self, timestamps: Ints) -> Floats:
        self.seen += timestamps.size
        if self._axis.kind == "index" or self._clock is None:
            return np.arange(self.seen - timestamps.size, self.seen, dtype=np.float64)
        x = _since(self._axis.origin, timestamps, self._clock)
        steady: Floats = np.fmax(np.fmax.accumulate(x), self.latest)
        self.latest = float(steady[-1])
        self.astray += int(np.count_nonzero(steady != x))
        return steady


def axis_of(stretches: Iterable[Ints], clock: Clock | None) -> PageAxis:
    """The times, if they can serve. Otherwise the index, with the reason."""
    if clock is None:
        return PageAxis("index", "index")
    axis, timeline, untimed = None, None, 0
    for timestamps in stretches:
        if axis is None and (known := timestamps[np.isfinite(seconds_of(timestamps, clock))]).size:
            axis = _starting_at(known[:1], clock)
            timeline = Timeline(axis, clock)
        if timeline:
            timeline.place(timestamps)
        else:
            untimed += timestamps.size
    if not (axis and timeline) or timeline.astray + untimed > MOST_ASTRAY * (timeline.seen + untimed):
        return PageAxis("index", "index (the times are missing or out of order)")
    if timeline.seen > 1 and not _can_draw(axis, timeline.latest):
        return PageAxis("index", "index (the times do not fit on an axis)")
    return axis


def _starting_at(timestamp: Ints, clock: Clock) -> PageAxis:
    origin, label = 0, "time (s)" if clock.is_duration else "time"
    if clock.is_calendar:
        origin = int(timestamp[0]) // clock.per_second
    elif clock.unit == "int64" and abs(int(timestamp[0])) > _EXACT // 2 and not clock.is_duration:
        origin, label = int(timestamp[0]), f"time since {timestamp[0]}"
    return PageAxis(
        "calendar" if clock.is_calendar else "number", label, origin, _since(origin, timestamp, clock)[0]
    )


def _since(origin: int, timestamps: Ints, clock: Clock) -> Floats:
    if not origin:
        return seconds_of(timestamps, clock)
    whole, part = np.divmod(timestamps, clock.per_second)
    return np.where(timestamps == NO_TIME, np.nan, (whole - origin) + part / clock.per_second)


def _can_draw(axis: PageAxis, last: float) -> bool:
    low, high = _DRAWABLE_SECONDS if axis.kind == "calendar" else (-math.inf, math.inf)
    fits = low < axis.origin + axis.first and axis.origin + last < high
    return fits and _FINEST * max(abs(axis.first), abs(last)) < last - axis.first < math.inf
