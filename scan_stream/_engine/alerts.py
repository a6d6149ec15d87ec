"""The life of an alert, which is a provisional change: raised once, then confirmed or retracted once."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Records, kernel, leaf
from scan_core.views.findings import LEVEL, is_early
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import FINAL, MUTED, PROVISIONAL, RECORD, RETRACTED, State, index_at, time_at

# An alert is tried several times on little data, so it has to clear the bar by this factor.
EARLY_MARGIN = 1.15


@kernel
def emit(state: State, change: Records, status: int, events: list[Records]) -> None:
    """Announce the first record of `change`, unless it is muted."""
    if change[0].status != MUTED:
        event, now = np.empty(1, RECORD), state.head[0].taken - 1
        event[0] = change[0]
        r = event[0]
        r.status, r.detected_index, r.detected_time = status, index_at(state, now), time_at(state, now)
        events.append(event)


@leaf
def has_room(state: State) -> bool:
    """Without it, a change gets its provisional event together with its final one."""
    return bool(state.head[0].alerts < state.alerts.size)


@leaf
def hold(state: State, change: Records) -> None:
    head = state.head[0]
    state.alerts[head.alerts] = change[0]
    head.alerts += 1
    head.doubt_until, head.calm_noise = 0, 0.0


@kernel
def confirm(plan: Plan, state: State, change: Records, last: int, events: list[Records]) -> None:
    """Make a change final, under the id of its alert. One with no alert gets its provisional event now."""
    r, announced = change[0], False
    match = _matching(plan, state, r, last)
    if match >= 0:
        announced = state.alerts[match].status != MUTED
        r.tag = state.alerts[match].tag
        if r.status == MUTED:
            emit(state, state.alerts[match:], RETRACTED, events)
        _drop(state, match)
    if not announced:
        emit(state, change, PROVISIONAL, events)
    emit(state, change, FINAL, events)
    state.head[0].last_change = max(state.head[0].last_change, r.place)


@leaf
def _matching(plan: Plan, state: State, r: Records, last: int) -> int:
    """The nearest alert that no later change has a better claim to, or -1.

    People were not told of a routine alert, so a change that proves not to be routine needs a new one.
    """
    match, nearest = -1, 2 * plan.reach + plan.span + 1
    for i, alert in enumerate(state.alerts[: state.head[0].alerts]):
        away = abs(alert.place - r.place) if alert.found_by == LEVEL else abs(alert.origin - r.place)
        claimed = alert.origin <= last or away <= (plan.radius if alert.found_by == LEVEL else alert.lead)
        alike = alert.routine == r.routine or (r.routine and away <= r.lag)
        if away < nearest and (claimed or is_early(alert)) and alike:
            match, nearest = i, away
    return match


@leaf
def _drop(state: State, at: int) -> None:
    head = state.head[0]
    head.alerts -= 1
    for i in range(at, head.alerts):
        state.alerts[i] = state.alerts[i + 1]


@kernel
def retract_before(state: State, voted: int, swept: int, events: list[Records]) -> None:
    """Retract the level view's alerts from before `voted`, and the other views' from before `swept`."""
    i = 0
    while i < state.head[0].alerts:
        if state.alerts[i].origin < (voted if state.alerts[i].found_by == LEVEL else swept):
            emit(state, state.alerts[i:], RETRACTED, events)
            _drop(state, i)
        else:
            i += 1
