"""The record of what a view has found, measured on its two sides."""

from __future__ import annotations

import numpy as np

from scan_core.check import effect
from scan_core.jit import Ints, quick_entry
from scan_core.simd.memory import borrowed, recast
from scan_stream._state.board import Board
from scan_stream._state.figures import measure
from scan_stream._state.plan import Plan
from scan_stream._state.records import GRADUAL, LESS_CYCLE, RECORD, KnownArray, Record
from scan_stream._state.row import unpack
from scan_stream.views._packed import PackedStretch, regime, sides

_WORDS = RECORD.itemsize // 8


def describe(plan: Plan, row: Ints, stretch: PackedStretch, board: Board, number: int) -> Record:
    return Record.from_buffer_copy(_describe(plan, row, stretch, board.known, number).data)


@quick_entry
def _describe(plan: Plan, row: Ints, stretch: PackedStretch, known: KnownArray, number: int) -> Ints:
    f = known[number]
    start, stop = max(f.place - plan.side, 0), min(f.place + plan.side, stretch.values.size)
    if f.kind == effect.RHYTHM:
        start, stop = (
            regime(known, f.place - 1, start, stop, 0.0)[0],
            regime(known, f.place, start, stop, 0.0)[1],
        )
    else:
        start, stop = sides(known, f.place, start, stop)
    # A slow move is measured by where it ends up.
    settled = min(f.until, (f.place + 3 * stop) // 4) if f.traits & GRADUAL else f.place
    x, words = np.empty(f.place - start + stop - settled), np.zeros(_WORDS, np.int64)
    for i in range(x.size):
        at = start + i if start + i < f.place else stop - x.size + i
        x[i] = stretch.values[at] - (stretch.cycle.expected[at] if f.traits & LESS_CYCLE else 0.0)
    r = recast(words, RECORD)[0]
    measure(plan, unpack(plan, borrowed(row)), x, f.place - start, stretch.start + f.place, r)
    r["view"], r.kind, r.rank, r.traits, r.score, r.support = (
        f["view"],
        f.kind,
        f.rank,
        f.traits,
        f.score,
        1.0,
    )
    r.lead, r.lag = f.place - f.since, f.until - f.place
    r.slope_before, r.slope_after = f.slope_before, f.slope_after
    r.period_before, r.period_after = f.period_before, f.period_after
    r.duty_before, r.duty_after = f.duty_before, f.duty_after
    return words
