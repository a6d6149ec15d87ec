"""The third stage: move points into the ring, and at each window close cast its votes and vote again."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Ints, Records, entry, kernel, leaf, shared
from scan_core.numerics.arrays import insert
from scan_core.numerics.ring import between
from scan_core.scan.pairs import ACCEPTED
from scan_core.scan.swal import locate
from scan_core.scan.vote import SIZES
from scan_core.simd.memory import borrowed, call_back, on_stack, recast
from scan_stream._engine.cycle_log import turn_of
from scan_stream._engine.intake import Outcomes, Points, pairs_between
from scan_stream._engine.progress import (
    DONE,
    EARLY_ALERT,
    PAIR,
    PUSHING,
    STARTING,
    Scratch,
    Walk,
    unpack_scratch,
)
from scan_stream._engine.revote import begin_vote, go_on_voting
from scan_stream._state.plan import Plan
from scan_stream._state.records import NO_TIME
from scan_stream._state.row import State, index_at, time_at, unpack
from scan_stream.views._level import early
from scan_stream.views._packed import HINT_POINTS, RECENT

_END_OF_STREAM = 2**62
_LAST_POSITION = 1e30  # a gap must fit a 32-bit float
_RECENT_WORDS = RECENT.itemsize // 8


@shared
def walk_on(plan: Plan, windows: Ints, hints: Ints, row: Ints, walk: Walk) -> int:
    """Go on to the next pause, and return the reason for it. `hints` are the addresses of the views'."""
    state, scratch = unpack(plan, borrowed(row)), unpack_scratch(borrowed(walk.scratch), plan.sizes)
    head, progress = state.head[0], scratch.progress[0]
    if progress.stage == STARTING:
        _start(windows, state, walk.outcomes, scratch)
    progress.pause = _to_next_pause(plan, windows, hints, state, walk, scratch)
    if progress.pause != DONE:
        progress.index, progress.time = index_at(state, head.taken - 1), time_at(state, head.taken - 1)
    else:
        progress.wait = min(_earliest(scratch.due), early.next_look(state)) - head.taken
    return int(progress.pause)


resume = entry(walk_on)


@leaf
def _start(windows: Ints, state: State, outcomes: Outcomes, scratch: Scratch) -> None:
    progress, at = scratch.progress[0], 0
    for j in range(windows.size):
        done, count = pairs_between(outcomes.start, outcomes.stop, windows[j])
        scratch.due[j], scratch.outcome[j], at = (done + 2) * windows[j], at, at + count
    progress.stage, progress.frontier = PUSHING, _frontier(windows, scratch.due, state.runs)


@kernel
def _to_next_pause(plan: Plan, windows: Ints, hints: Ints, state: State, walk: Walk, scratch: Scratch) -> int:
    progress = scratch.progress[0]
    while True:
        if progress.stage != PUSHING:
            pause = go_on_voting(plan, windows, state, scratch)
            if pause != DONE:
                return pause
        close = _earliest(scratch.due)
        if _push_to(plan, state, walk.points, min(close, walk.outcomes.stop), scratch.change[0]):
            return EARLY_ALERT
        if close <= walk.outcomes.stop:
            _close(plan, windows, hints, state, walk, scratch)
        elif progress.ending and state.head[0].taken:
            _close_runs(windows, state)
            progress.ending, progress.frontier, progress.fresh = False, _END_OF_STREAM, 0
            begin_vote(progress, False)
        else:
            return DONE


@kernel
def _push_to(plan: Plan, state: State, points: Points, stop: int, change: Records) -> bool:
    """Whether an early alert came on the way, and cut it short."""
    while early.next_look(state) <= stop:
        push(state, points, early.next_look(state))
        if early.calls_for_alert(plan, state, change):
            return True
    push(state, points, stop)
    return False


@kernel
def _close(plan: Plan, windows: Ints, hints: Ints, state: State, walk: Walk, scratch: Scratch) -> None:
    """Cast the votes of the windows that close here, and begin a vote if it may have anything to do."""
    head, progress = state.head[0], scratch.progress[0]
    progress.fresh = 0
    for j in range(windows.size):
        if scratch.due[j] == head.taken:
            _cast(plan, state, walk, scratch, j, windows[j])
    before, progress.frontier = progress.frontier, _frontier(windows, scratch.due, state.runs)
    look = plan.surveys and head.taken % windows[0] == 0
    look = look and (head.taken >= head.next_survey or _is_hinted(plan, state, hints, windows[0]))
    waiting = head.votes + head.alerts > 0 or plan.surveys
    if progress.fresh or look or ((progress.frontier > before or head.taken % plan.recheck == 0) and waiting):
        begin_vote(progress, look)


@kernel
def _cast(plan: Plan, state: State, walk: Walk, scratch: Scratch, j: int, size: int) -> None:
    head, progress, split = state.head[0], scratch.progress[0], walk.outcomes.splits[scratch.outcome[j]]
    if walk.pairs.size:
        pair = recast(walk.pairs, PAIR)[progress.reported]
        _report(state, size, walk.outcomes.statistics[scratch.outcome[j]], split, pair)
        progress.reported += 1
    if split != ACCEPTED or state.runs[j] > 0:
        place = _extend_run(plan, state, j, size, split) if plan.merge else head.taken - 2 * size + split
        if place > 0:
            scratch.fresh[progress.fresh] = place * SIZES + j
            head.votes = insert(state.votes, head.votes, place * SIZES + j)
            progress.fresh += 1
    scratch.due[j] += size
    scratch.outcome[j] += 1


@leaf
def _is_hinted(plan: Plan, state: State, hints: Ints, fresh: int) -> bool:
    """Whether any view's quick look at the latest points calls a survey forward."""
    head, recent = state.head[0], recast(on_stack(_RECENT_WORDS, np.int64), RECENT)[0]
    recent.ring, recent.room, recent.taken = state.values.ctypes.data, state.values.size, head.taken
    recent.kept, recent.fresh = min(head.taken, plan.context), min(fresh, HINT_POINTS // 2)
    recent.bar, recent.period, recent.turn = plan.min_score, 0.0, 0.0
    if head.period > 0:
        recent.period, recent.turn = head.period / head.spacing, turn_of(plan, state) / head.spacing
    at = 0 if head.taken >= HINT_POINTS else hints.size
    while at < hints.size and not call_back(hints[at], recent):
        at += 1
    return at < hints.size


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
def _report(state: State, size: int, statistic: float, split: int, pair: Records) -> None:
    taken = state.head[0].taken
    pair["size"], pair["statistic"], pair["rejected"] = size, statistic, split != ACCEPTED
    pair["index"], pair["time"] = index_at(state, taken - size), time_at(state, taken - size)
    pair["detected_index"] = index_at(state, taken - 1)


@kernel
def _extend_run(plan: Plan, state: State, j: int, size: int, split: int) -> int:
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
