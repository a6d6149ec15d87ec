"""The cycle that a series was found to follow, point by point. For pictures."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, Ints, kernel
from scan_core.views.findings import UNKNOWN
from scan_stream._engine.closes import push
from scan_stream._engine.intake import Points
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import view
from scan_stream._engine.survey import latest_stretch


@kernel
def expected_values(plan: Plan, row: Ints, points: Points) -> Floats:
    """What the earlier turns foretold of each point, about zero; NaN where there was no cycle yet."""
    state, expected = view(plan, row), np.full(points.indexes.size, np.nan)
    head = state.head[0]
    while plan.period and head.taken < expected.size:
        start = head.swept = head.taken
        push(state, points, min(start + plan.side, expected.size))
        stretch = latest_stretch(plan, state, 0)
        for place in range(start, head.taken if stretch.cycle.period else start):
            if stretch.cycle.weights[place - stretch.before] != UNKNOWN:
                expected[place] = stretch.cycle.expected[place - stretch.before]
    return expected
