"""The third stage: move points into the ring, and at each window close cast its votes and vote again."""

from __future__ import annotations

import numpy as np

from scan_core.arrays import insert
from scan_core.jit import Ints, Records, borrowed, kernel, leaf, shared
from scan_core.memory import on_stack
from scan_core.pairs import ACCEPTED
from scan_core.ring import between
from scan_core.swal import locate
from scan_core.vote import SIZES
from scan_stream._engine import early
from scan_stream._engine.hints import worth_a_look
from scan_stream._engine.intake import Outcomes, Points, pairs_between
from scan_stream._engine.plan import Plan, level_alone
from scan_stream._engine.state import NO_TIME, RECORD, State, index_at, time_at, view
from scan_stream._engine.sweep import sweep
from scan_stream._engine.verdicts import revote

# What `--emit windows` reports of a pair. `index` and `time` are of the stride window's first point.
PAIR = np.dtype(
    [(name, "i8") for name in ("size", "index", "time", "detected_index", "rejected")] + [("statistic", "f8")]
)
_END_OF_STREAM = 2**62
_LAST_POSITION = 1e30  # a gap must fit a 32-bit float


@shared
def decide(
    plan: Plan, windows: Ints, row: Ints, points: Points, outcomes: Outcomes, pairs: Records, ending: bool
) -> Records:
    """Return the events of places `outcomes.start` to `outcomes.stop`; if `ending`, settle the rest too.

    `pairs` is empty, or has room for a record of each outcome.
    """
    events = [np.empty(1, RECORD)]
    events.pop()  # numba cannot type an empty list, and its clear() leaks
    _walk_closes(plan, windows, view(plan, borrowed(row)), points, outcomes, pairs, ending, events)
    return _gather(events)


@kernel
def _walk_closes(
    plan: Plan,
    windows: Ints,
    state: State,
    points: Points,
    outcomes: Outcomes,
    pairs: Records,
    ending: bool,
    events: list[Records],
) -> None:
    head = state.head[0]
    due = on_stack(SIZES, np.int64)[: plan.sizes]
    cursor = on_stack(SIZES, np.int64)
    fresh = on_stack(SIZES, np.int64)
    at = 0
    for j, size in enumerate(windows):
        done, count = pairs_between(outcomes.start, outcomes.stop, size)
        due[j], cursor[j], at = (done + 2) * size, at, at + count
    frontier, reported = _frontier(windows, due, state.runs), 0
    while True:
        close = _earliest(due)
        _walk_to(plan, state, points, min(close, outcomes.stop), events)
        if close > outcomes.stop:
            break
        count = 0
        for j, size in enumerate(windows):
            if due[j] != close:
                continue
            split = outcomes.splits[cursor[j]]
            if pairs.size:
                _report(state, size, outcomes.statistics[cursor[j]], split, pairs[reported:])
                reported += 1
            if split != ACCEPTED or state.runs[j] > 0:
                place = _merge(plan, state, j, size, split) if plan.merge else close - 2 * size + split
                if place > 0:
                    fresh[count] = place * SIZES + j
                    head.votes = insert(state.votes, head.votes, fresh[count])
                    count += 1
            due[j] += size
            cursor[j] += 1
        before, frontier = frontier, _frontier(windows, due, state.runs)
        look = not level_alone(plan) and close % windows[0] == 0
        look = look and (close >= head.next_survey or worth_a_look(plan, state, windows[0]))
        waiting = head.votes + head.alerts > 0 or not level_alone(plan)
        if count > 0 or look or ((frontier > before or close % plan.recheck == 0) and waiting):
            revote(plan, windows, state, fresh[:count], frontier, look, events)
    if ending and head.taken:
        _close_runs(windows, state)
        revote(plan, windows, state, fresh[:0], _END_OF_STREAM, False, events)


@kernel
def _walk_to(plan: Plan, state: State, points: Points, stop: int, events: list[Records]) -> None:
    """Push the points up to `stop`, and let the sentry look on the way."""
    while early.next_look(state) <= stop:
        push(state, points, early.next_look(state))
        if early.raise_alert(plan, state):
            sweep(plan, state, state.alerts[:0], 0, state.head[0].alerts - 1, events)
    push(state, points, stop)


@leaf
def _earliest(due: Ints) -> int:
    earliest = due[0]
    for close in due:
        earliest = min(earliest, close)
    return int(earliest)


@leaf
def _frontier(windows: Ints, due: Ints, runs: Ints) -> int:
    """No vote yet to come can fall at or before this place."""
    frontier = _END_OF_STREAM
    for j in range(windows.size):
        frontier = min(frontier, due[j] - (2 + runs[j]) * windows[j])
    return frontier


@leaf
def push(state: State, points: Points, stop: int) -> None:
    head = state.head[0]
    lead = points.values.size - points.indexes.size
    slot, label = head.taken % state.values.size, head.taken % state.times.size
    for place in range(head.taken, stop):
        i = place - points.start
        state.values[slot] = points.values[lead + i]
        skipped, time = points.indexes[i] - place, points.times[i] ^ NO_TIME
        if state.skipped[label] != skipped:
            state.skipped[label] = skipped
        if state.times[label] != time:
            state.times[label] = time
        if state.gaps.size:
            _move_clock(
                state, slot, points.positions[i] if points.positions.size else np.nan, points.indexes[i]
            )
        slot = slot + 1 if slot + 1 < state.values.size else 0
        label = label + 1 if label + 1 < state.times.size else 0
    head.taken = stop


@leaf
def _move_clock(state: State, slot: int, position: float, index: int) -> None:
    """A point with no time comes the usual gap after the last, or at its index if none ever had one."""
    head = state.head[0]
    if abs(position) < _LAST_POSITION:
        head.timed = True
    else:
        position = head.position + head.spacing if head.timed else index
    state.gaps[slot], head.position = position - head.position, position


@leaf
def _report(state: State, size: int, statistic: float, split: int, pairs: Records) -> None:
    pair, taken = pairs[0], state.head[0].taken
    pair["size"], pair["statistic"], pair["rejected"] = size, statistic, split != ACCEPTED
    pair["index"], pair["time"] = index_at(state, taken - size), time_at(state, taken - size)
    pair["detected_index"] = index_at(state, taken - 1)


@kernel
def _merge(plan: Plan, state: State, j: int, size: int, split: int) -> int:
    """Extend or end a run of rejected pairs. Return the place of its change once it ends, else 0."""
    taken = state.head[0].taken
    if split == ACCEPTED:
        return _end_run(state, j, size, taken - size)
    state.runs[j] += 1
    return _end_run(state, j, size, taken) if (state.runs[j] + 2) * size > plan.horizon else 0


@kernel
def _end_run(state: State, j: int, size: int, stop: int) -> int:
    start, state.runs[j] = stop - (state.runs[j] + 1) * size, 0
    return int(start + locate(between(state.values, start, stop)))


@kernel
def _close_runs(windows: Ints, state: State) -> None:
    head = state.head[0]
    for j, size in enumerate(windows):
        if state.runs[j] > 0:
            place = _end_run(state, j, size, head.taken // size * size)
            head.votes = insert(state.votes, head.votes, place * SIZES + j)


@kernel
def _gather(events: list[Records]) -> Records:
    records = np.empty(len(events), RECORD)
    for i, event in enumerate(events):
        records[i] = event[0]
    return records
