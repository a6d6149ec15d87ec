"""When each series was last heard from, and the silences that its own times show.

All times here are seconds on the source's clock, or NaN for none. A `timestamp` is as the engine keeps it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Floats, Ints, Records, kernel, leaf

# Seconds since 1970 are floats, so a gap of exactly the span can come out a little over it.
SLACK = 1e-6

LAST_SEEN = np.dtype(
    [
        ("span", "<f8"),  # infinite if the series is not watched for silence
        ("silent", "<i8"),
        ("seen", "<i8"),  # its points so far
        ("previous", "<f8"),  # the time of its last point, missing or not
        # The rest is of its last reading, or until there is one, of its first point.
        ("index", "<i8"),  # of the point after that reading
        ("value", "<f8"),
        ("timestamp", "<i8"),
        ("time", "<f8"),
        ("other_time", "<f8"),  # where its times stood before they last jumped
        ("row", "<i8"),  # how many rows the source had given; 0 before the first point
        ("elapsed", "<f8"),  # `SOURCE`'s field of that name, at that row
        ("received", "<f8"),  # by the wall clock
    ]
)
SOURCE = np.dtype(
    [
        ("rows", "<i8"),
        ("front", "<f8"),  # the latest time that can be believed
        ("elapsed", "<f8"),  # how far the front has moved in ordinary steps, which leaves out wrong clocks
    ]
)
# A series falls silent or, if there is a reading in `after`, returns.
TRANSITION = np.dtype(
    [("row", "i8"), ("slot", "i8"), ("index", "i8"), ("timestamp", "i8"), ("before", "f8"), ("after", "f8")]
)


class Receipts(NamedTuple):
    slots: Ints
    values: Floats  # NaN where missing
    times: Floats
    timestamps: Ints
    late: NDArray[np.bool_]  # the detector will not count these


@kernel
def receive(
    last: Records,
    source: Records,
    rows: Receipts,
    spans: tuple[float, float],
    now: float,
    transitions: Records,
) -> int:
    """Take rows in order. `spans` are the shortest and the longest. Return the count of `transitions`."""
    count = 0
    for row in range(rows.slots.size):
        series, value, time = last[rows.slots[row]], rows.values[row], rows.times[row]
        _follow_source(source[0], series, time, spans)
        if not series.silent and _is_past_gap(series, time):
            series.silent = 1
            _fill(
                transitions[count], row, rows.slots[row], series.index, series.timestamp, series.value, np.nan
            )
            count += 1
        is_reading = not np.isnan(value)
        if series.silent and is_reading:
            series.silent = 0
            _fill(transitions[count], row, rows.slots[row], series.seen, rows.timestamps[row], np.nan, value)
            count += 1
        if is_reading or not series.row:
            _note_time(series, time, rows.timestamps[row])
            series.value, series.index = value, series.seen + (is_reading and not rows.late[row])
            series.row, series.elapsed, series.received = source[0].rows, source[0].elapsed, now
        series.seen += not rows.late[row]
    return count


@leaf
def _follow_source(source: Records, series: Records, time: float, spans: tuple[float, float]) -> None:
    """A time after a jump is believed only once the series' next one bears it out."""
    source.rows += 1
    step = time - series.previous
    believed = series.previous if step > spans[1] else time
    if not np.isnan(step) and not believed <= source.front:
        if 0 < step <= spans[0] and not np.isnan(source.front):
            source.elapsed += min(believed - source.front, step)
        source.front = believed
    if not np.isnan(time):
        series.previous = time


@leaf
def _is_past_gap(series: Records, time: float) -> bool:
    """Coming back from a spell of wrong or old timestamps is no gap."""
    reach = series.span + SLACK
    return bool(time - series.time > reach and not abs(time - series.other_time) <= reach)


@leaf
def _note_time(series: Records, time: float, timestamp: int) -> None:
    if np.isnan(time) or 0 <= series.time - time <= series.span:
        return
    if abs(time - series.time) > series.span + SLACK:
        series.other_time = series.time
    series.time, series.timestamp = time, timestamp


@leaf
def _fill(
    transition: Records, row: int, slot: int, index: int, timestamp: int, before: float, after: float
) -> None:
    transition.row, transition.slot, transition.index, transition.timestamp = row, slot, index, timestamp
    transition.before, transition.after = before, after
