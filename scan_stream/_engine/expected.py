"""The cycle that a series was found to follow, point by point. For pictures."""

from __future__ import annotations

import numpy as np

from scan_core.cycle.profile import UNKNOWN
from scan_core.jit import Floats, Ints, entry
from scan_stream._engine.closes import push
from scan_stream._engine.intake import Points
from scan_stream._engine.stretch import latest_stretch
from scan_stream._state.board import Board
from scan_stream._state.plan import Plan
from scan_stream._state.row import head_of, unpack


def expected_values(plan: Plan, row: Ints, points: Points) -> Floats:
    """What the earlier turns foretold of each point, about zero; NaN where there was no cycle yet."""
    head, board, expected = head_of(row), Board(), np.full(points.indexes.size, np.nan)
    while plan.period and head.taken < expected.size:
        start = head.swept = head.taken
        _push(plan, row, points, min(start + plan.side, expected.size))
        stretch = latest_stretch(plan, row, head, board, [], 0)
        if stretch.cycle.period:
            cycle, new = stretch.cycle, slice(start - stretch.start, None)
            expected[start : head.taken] = np.where(
                cycle.weights[new] != UNKNOWN, cycle.expected[new], np.nan
            )
    return expected


@entry
def _push(plan: Plan, row: Ints, points: Points, stop: int) -> None:
    push(unpack(plan, row), points, stop)
