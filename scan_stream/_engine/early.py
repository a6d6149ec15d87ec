"""The sentry's part in the engine: it is posted at a survey, and looks between the window closes."""

from __future__ import annotations

from scan_core import sentry
from scan_core.jit import kernel, leaf
from scan_core.ring import between
from scan_core.views.findings import TEXTURE, Findings, Stretch, sides
from scan_stream._engine import alerts
from scan_stream._engine.describe import credit_level, new_record
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import State

EVERY = 4  # points between looks


@kernel
def post(plan: Plan, state: State, stretch: Stretch, findings: Findings) -> None:
    """Learn the level and noise of the latest regime, if it is calm. The newest points may be a change."""
    head, n = state.head[0], stretch.values.size
    start, stop = sides(findings, n + 2, max(n - plan.side - sentry.LONGEST, 0), n)[0], n - sentry.LONGEST
    head.calm_noise = 0.0
    if stop - start >= sentry.FEWEST and stretch.cycle.period == 0:
        head.calm_level, head.calm_noise, head.calm_inflation = sentry.calm(stretch.values[start:stop])


@leaf
def next_look(state: State) -> int:
    """The place at which it is due, if it is posted."""
    head = state.head[0]
    return int((head.taken // EVERY + 1) * EVERY) if head.calm_noise > 0 else 2**62


@kernel
def raise_alert(plan: Plan, state: State) -> bool:
    """Hold an alert if the latest points call for one. It is the level view's to confirm or retract."""
    head = state.head[0]
    score, count = sentry.latest_change(
        state.values, head.taken, head.calm_level, head.calm_noise, head.calm_inflation
    )
    if score < alerts.EARLY_MARGIN * plan.min_score or not alerts.has_room(state):
        return False
    x = between(state.values, head.taken - count - sentry.FEWEST, head.taken)
    change = new_record(plan, state, x, sentry.FEWEST, head.taken - count)
    credit_level(plan, change[0], score, 1)
    change[0].rank = TEXTURE
    alerts.hold(state, change)
    return True
