"""One series' state: a flat row of 64-bit words, and the named parts of it that kernels use.

Places count the points that the detector took in; an event's `index` counts missing values too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Floats, Ints, Records, kernel, leaf
from scan_core.simd.memory import recast
from scan_stream._state.plan import LOG_BINS, Plan
from scan_stream._state.records import NO_TIME, PAST_CHANGE, RECORD, PastChange, Record, Struct, fields_of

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
        ("since", "i8"),  # the place at which the other views began: 0, or that of an upgrade
        ("swept", "i8"),  # the other views' changes before this place are final
        ("past", "i8"),
        ("next_survey", "i8"),  # the places at which these are due
        ("next_learning", "i8"),
        ("logged", "i8"),  # points in the cycle's logs so far
        ("timed", "i8"),  # whether any point had a time
        ("punctual", "i8"),  # whether the cycle keeps to a clock
        ("keep_until", "i8"),  # the place up to which it is kept, though it no longer shows
        ("forget_at", "i8"),  # the place at which the check's memory is too old
        ("calm_level", "f8"),  # for early alerts, which are looked for only if
        ("calm_noise", "f8"),  # this is not 0
        ("calm_inflation", "f8"),
        ("position", "f8"),  # of the latest point, on the cycle's clock; and on that clock,
        ("spacing", "f8"),  # the usual gap between points
        ("period", "f8"),  # and the period, or 0
    ]
)
# A log of means. Its bin `open` has `count` points so far, and `filled` bins before that one are in use.
LOG = np.dtype(
    [(name, "i8") for name in ("open", "count", "filled")]
    + [(name, "f8") for name in ("total", "origin", "width", "shift")]
)
_HEAD_WORDS, _RECORD_WORDS, _PAST_WORDS = HEAD.itemsize // 8, RECORD.itemsize // 8, PAST_CHANGE.itemsize // 8
MEMORY_WORDS = 24  # a weight, and a deviation for each octave of the longest side that settings allow
_LOGS_WORDS = len(LOG_BINS) * LOG.itemsize // 8


class Head(Struct):
    _fields_ = fields_of(HEAD)


class State(NamedTuple):
    head: Records  # of one HEAD
    logs: Records  # of a LOG for each of LOG_BINS
    runs: Ints  # per window size, how many pairs in a row have rejected and wait to be merged
    memory: Floats  # what the check last learnt of the history
    votes: Ints  # those still open, sorted
    alerts: Records  # provisional changes, in the order they were raised
    past: Records  # the latest final changes, in order
    values: Floats  # ring
    # Rings over the places that can still be reported. Both hold zeros for a series with no gaps or
    # no times, and zeros are never written, so that such a series does not pay for the memory.
    skipped: Ints  # index - place
    times: Ints  # time ^ NO_TIME
    # These two are empty unless a cycle is followed.
    gaps: NDArray[np.float32]  # ring beside the values: each point's distance from the last, by the clock
    bins: NDArray[np.float32]  # a ring for each log, of means less its origin


def row_words(plan: Plan) -> int:
    lists = (
        plan.sizes
        + MEMORY_WORDS
        + plan.most_votes
        + plan.most_alerts * _RECORD_WORDS
        + plan.most_past * _PAST_WORDS
    )
    cycle = (plan.most_values + 1) // 2 + sum(LOG_BINS) // 2 if plan.period else 0
    return _HEAD_WORDS + _LOGS_WORDS + lists + plan.most_values + 2 * plan.delay + cycle


@kernel
def unpack(plan: Plan, row: Ints) -> State:
    runs = _HEAD_WORDS + _LOGS_WORDS
    memory = runs + plan.sizes
    votes = memory + MEMORY_WORDS
    alerts = votes + plan.most_votes
    past = alerts + plan.most_alerts * _RECORD_WORDS
    values = past + plan.most_past * _PAST_WORDS
    times = values + plan.most_values
    skipped = times + plan.delay
    gaps = skipped + plan.delay
    bins = gaps + ((plan.most_values + 1) // 2 if plan.period else 0)
    return State(
        recast(row[:_HEAD_WORDS], HEAD),
        recast(row[_HEAD_WORDS:runs], LOG),
        row[runs:memory],
        recast(row[memory:votes], np.float64),
        row[votes:alerts],
        recast(row[alerts:past], RECORD),
        recast(row[past:values], PAST_CHANGE),
        recast(row[values:times], np.float64),
        row[skipped:gaps],
        row[times:skipped],
        recast(row[gaps:bins], np.float32)[: plan.most_values],
        recast(row[bins:], np.float32),
    )


def unpack_in_python(plan: Plan, row: Ints) -> State:
    """`unpack` without a compiled call, which would be the slower way to hand its arrays back."""
    state: State = unpack.py_func(plan, row)  # type: ignore[attr-defined]
    return state


def head_of(row: Ints) -> Head:
    return Head.from_buffer(row.data)


def changes_in(plan: Plan, row: Ints) -> tuple[Any, Any]:
    """The room for alerts and for past changes, for Python to work on in place. The head has their counts."""
    alerts = _HEAD_WORDS + _LOGS_WORDS + plan.sizes + MEMORY_WORDS + plan.most_votes
    past = alerts + plan.most_alerts * _RECORD_WORDS
    memory = row.data
    return (
        (Record * plan.most_alerts).from_buffer(memory, 8 * alerts),
        (PastChange * plan.most_past).from_buffer(memory, 8 * past),
    )


def in_doubt(row: Ints) -> bool:
    head = head_of(row)
    return bool(head.doubt_until > head.taken)


def clear(plan: Plan, row: Ints) -> None:
    """Make a used row fresh. Its lists and rings are read only as far as the head counts."""
    row[: _HEAD_WORDS + _LOGS_WORDS + plan.sizes + MEMORY_WORDS] = 0


@leaf
def index_at(state: State, place: int) -> int:
    return int(place + state.skipped[place % state.skipped.size])


@leaf
def time_at(state: State, place: int) -> int:
    return int(state.times[place % state.times.size] ^ NO_TIME)
