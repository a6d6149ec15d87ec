"""One series' state: a flat row of 64-bit words, and the named views of it that kernels use.

Places count the points that the detector took in; an event's `index` counts missing values too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_stream._engine.plan import Plan

Records = NDArray[Any]

STATUSES = ("provisional", "final", "retracted")
PROVISIONAL, FINAL, RETRACTED, MUTED = range(4)  # a muted alert was filtered out, and never announced
NO_TIME = np.iinfo(np.int64).min

HEAD = np.dtype(
    [
        ("seen", "i8"),  # points that arrived
        ("missing", "i8"),  # of those, how many were not usable numbers
        ("taken", "i8"),  # points in the ring so far
        ("previous", "f8"),  # for differencing: the last usable value,
        ("previous_end", "i8"),  # and its index plus one
        ("votes", "i8"),
        ("alerts", "i8"),
        ("last_change", "i8"),  # the place of the latest final one, or 0
        ("doubt_until", "i8"),  # a candidate has come close, and stays recent until this place
    ]
)
FIGURES = ("support", "distance", "score", "mean_before", "mean_after", "std_before", "std_after")
# NaN where they do not apply.
DETAILS = (
    "slope_before",
    "slope_after",
    "period_before",
    "period_after",
    "duty_before",
    "duty_after",
    "departure",
)
# An event, or an open alert. `tag` makes its id; `origin` is the place that first raised it.
RECORD = np.dtype(
    [(name, "i2") for name in ("status", "kind", "view", "routine")]
    + [
        (name, "i8")
        for name in ("tag", "place", "origin", "index", "time", "detected_index", "detected_time")
    ]
    + [(name, "f8") for name in FIGURES + DETAILS]
)
_HEAD_WORDS, RECORD_WORDS = HEAD.itemsize // 8, RECORD.itemsize // 8
_TAKEN, _DOUBT_UNTIL = (list(HEAD.names or ()).index(name) for name in ("taken", "doubt_until"))


class State(NamedTuple):
    head: Records  # of one HEAD
    runs: Ints  # per window size, how many pairs in a row have rejected and wait to be merged
    votes: Ints  # those still open, sorted
    alerts: Records  # provisional changes, in the order they were raised
    values: Floats  # ring
    # Rings over the places that can still be reported. Both hold zeros for a series with no gaps or
    # no times, and zeros are never written, so that such a series does not pay for the memory.
    skipped: Ints  # index - place
    times: Ints  # time ^ NO_TIME


def row_words(plan: Plan) -> int:
    lists = plan.sizes + plan.most_votes + plan.most_alerts * RECORD_WORDS
    return _HEAD_WORDS + lists + plan.most_values + 2 * plan.delay


@kernel
def view(plan: Plan, row: Ints) -> State:
    runs = _HEAD_WORDS
    votes = runs + plan.sizes
    alerts = votes + plan.most_votes
    values = alerts + plan.most_alerts * RECORD_WORDS
    times = values + plan.most_values
    skipped = times + plan.delay
    return State(
        row[:runs].view(HEAD),
        row[runs:votes],
        row[votes:alerts],
        row[alerts:values].view(RECORD),
        row[values:times].view(np.float64),
        row[skipped : skipped + plan.delay],
        row[times:skipped],
    )


def python_view(plan: Plan, row: Ints) -> State:
    """`view` without a compiled call, which would be the slower way to hand its arrays back."""
    state: State = view.py_func(plan, row)  # type: ignore[attr-defined]
    return state


def head_of(row: Ints) -> Any:
    return row[:_HEAD_WORDS].view(HEAD)[0]


def in_doubt(row: Ints) -> bool:
    return bool(row[_DOUBT_UNTIL] > row[_TAKEN])


def clear(plan: Plan, row: Ints) -> None:
    """Make a used row fresh. Its lists and rings are read only as far as the head counts."""
    row[: _HEAD_WORDS + plan.sizes] = 0


@leaf
def unroll(ring: Floats, start: int, out: Floats) -> None:
    """Copy the values from place `start` on into `out`."""
    older = ring[start % ring.size :]
    count = min(older.size, out.size)
    for i in range(count):
        out[i] = older[i]
    newer = out[count:]
    for i in range(newer.size):
        newer[i] = ring[i]


@leaf
def index_at(state: State, place: int) -> int:
    return int(place + state.skipped[place % state.skipped.size])


@leaf
def time_at(state: State, place: int) -> int:
    return int(state.times[place % state.times.size] ^ NO_TIME)
