"""What a survey starts from: the latest points with their cycle, and the changes that are already known."""

from __future__ import annotations

import numpy as np

from scan_core.cycle.profile import Cycle
from scan_core.jit import Floats, Ints, Records, leaf, quick_entry
from scan_core.numerics.ring import between
from scan_stream._engine.cycle_log import take_cycle_out
from scan_stream._state.board import Board
from scan_stream._state.figures import clear_details
from scan_stream._state.plan import Plan
from scan_stream._state.records import ALERTED, DECIDED, PAST, KnownArray, Record, RecordArray, as_array
from scan_stream._state.row import Head, unpack
from scan_stream.views._packed import PackedStretch

_NO_CYCLE = Cycle(np.empty(0), np.empty(0), np.empty(0), 0.0, 0.0, False, False)
_NO_RECORDS = as_array([])


def latest_stretch(
    plan: Plan, row: Ints, head: Head, board: Board, decided: list[Record], frontier: int
) -> PackedStretch:
    """It also starts the board afresh."""
    board.start(len(decided) + head.alerts, head.past)
    values, start, first = _recall(plan, row, as_array(decided) if decided else _NO_RECORDS, board.known)
    residuals, cycle = values, _NO_CYCLE
    if plan.period and (head.period > 0 or head.taken >= head.next_learning):
        residuals, cycle = take_cycle_out(plan, row, values, start) or (residuals, cycle)
    news, ended = 0 if frontier else values.size - plan.side // 4, frontier > head.taken
    return PackedStretch(values, residuals, cycle, first, news, start, ended, plan.side, plan.min_score)


@quick_entry
def _recall(plan: Plan, row: Ints, decided: RecordArray, known: KnownArray) -> tuple[Floats, int, int]:
    """Fill `known`. Return the values, where in the series they start, and their first open place."""
    state = unpack(plan, row)
    head = state.head[0]
    start = max(min(head.taken - plan.context, head.swept - plan.side), head.taken - state.values.size, 0)
    _copy(decided, start, DECIDED, known)
    _copy(state.alerts[: head.alerts], start, ALERTED, known[decided.size :])
    _copy(state.past[: head.past], start, PAST, known[decided.size + head.alerts :])
    last = state.past[head.past - 1].place if head.past else 0
    first = max(head.swept - plan.reach, last + 1, head.since, start + 1)
    return between(state.values, start, head.taken), start, first - start


@leaf
def _copy(changes: Records, start: int, standing: int, known: Records) -> None:
    for i in range(changes.size):
        r, f = changes[i], known[i]
        f["view"], f.kind, f.rank, f.traits, f.standing = r["view"], r.kind, r.rank, r.traits, standing
        f.place, f.since, f.until = r.place - start, r.place - start - r.lead, r.place - start + r.lag
        f.routine, f.score, f.height = r.routine, r.score, r.height
        clear_details(f)
