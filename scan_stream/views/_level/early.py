"""Early alerts: a calm series is learnt at a survey, and looked at between the window closes."""

from __future__ import annotations

from scan_core.jit import Floats, Records, kernel, leaf, quick_entry
from scan_core.numerics.ring import between
from scan_stream._state.board import Board
from scan_stream._state.figures import measure
from scan_stream._state.plan import ALERT_MARGIN, Plan
from scan_stream._state.records import TEXTURE, KnownArray
from scan_stream._state.row import Head, State
from scan_stream.views._level import calm
from scan_stream.views._level.judge import credit
from scan_stream.views._packed import PackedStretch, sides

EVERY = 4  # points between looks


def learn_calm(head: Head, stretch: PackedStretch, board: Board) -> None:
    head.calm_noise = 0.0
    if not stretch.cycle.period:
        head.calm_level, head.calm_noise, head.calm_inflation = _calm(
            stretch.values, board.known, stretch.side
        )


@quick_entry
def _calm(x: Floats, known: KnownArray, side: int) -> tuple[float, float, float]:
    """As `calm.calm`, of the latest regime. The newest points may be a change."""
    start, stop = (
        sides(known, x.size + 2, max(x.size - side - calm.LONGEST, 0), x.size)[0],
        x.size - calm.LONGEST,
    )
    return calm.calm(x[start:stop]) if stop - start >= calm.FEWEST else (0.0, 0.0, 1.0)


@leaf
def next_look(state: State) -> int:
    """The place at which it is due, if the series is calm."""
    head = state.head[0]
    return int((head.taken // EVERY + 1) * EVERY) if head.calm_noise > 0 else 2**62


@kernel
def calls_for_alert(plan: Plan, state: State, r: Records) -> bool:
    """Whether the latest points do. If so, `r` is its record, which the vote is to confirm or retract."""
    head = state.head[0]
    score, count = calm.latest_change(
        state.values, head.taken, head.calm_level, head.calm_noise, head.calm_inflation
    )
    if score < ALERT_MARGIN * plan.min_score or head.alerts == state.alerts.size:
        return False
    x = between(state.values, head.taken - count - calm.FEWEST, head.taken)
    measure(plan, state, x, calm.FEWEST, head.taken - count, r)
    credit(plan, r, TEXTURE, score, 1)
    return True
