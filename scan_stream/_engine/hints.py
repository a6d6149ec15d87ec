"""Quick looks at the latest points, which call a survey forward when something may have happened."""

from __future__ import annotations

import numpy as np

from scan_core.arrays import mean, mean_gap
from scan_core.jit import Floats, kernel, leaf
from scan_core.memory import on_stack
from scan_core.ring import between
from scan_core.views import brief, stuck
from scan_core.views.findings import BRIEF, STUCK
from scan_stream._engine import cycle_log
from scan_stream._engine.plan import Plan, runs
from scan_stream._engine.state import State

_LATEST = 80  # points: the longest outage, and its flanks
_EDGE = 5.0  # mean moves
_BLOCK, _BLOCKS = 16, 16  # the series is compared with its last turn over this many means of as many points
_ODD = 3.5  # times the usual move from one such mean to the next


@kernel
def worth_a_look(plan: Plan, state: State, count: int) -> bool:
    """Whether the last `count` points may have shown a stuck sensor, an outage or a departure."""
    if state.head[0].taken < _LATEST:
        return False
    x = between(state.values, state.head[0].taken - _LATEST, state.head[0].taken)
    newest = _LATEST - min(count, _LATEST // 2)
    return (
        (runs(plan, STUCK) and _holds(x, newest))
        or (runs(plan, BRIEF) and _has_edge(x, newest) and brief.shows_outage(x, plan.min_score))
        or (state.head[0].period > 0 and _unlike_last_turn(plan, state))
    )


@leaf
def _holds(x: Floats, newest: int) -> bool:
    """Whether a hold has just ended, or grown by another of the shortest."""
    held = 1
    for i in range(1, x.size):
        moved = x[i] != x[i - 1]
        if i >= newest and (held >= stuck.SHORTEST if moved else (held + 1) % stuck.SHORTEST == 0):
            return moved or held < newest
        held = 1 if moved else held + 1
    return False


@leaf
def _has_edge(x: Floats, newest: int) -> bool:
    """One that is just far enough back to have a flank after it."""
    steepest = 0.0
    for i in range(newest - 2 * brief.SHORTEST, x.size - 2 * brief.SHORTEST):
        steepest = max(steepest, abs(x[i] - x[i - 2]))
    return steepest > _EDGE * mean_gap(x[1:], x[:-1])


@kernel
def _unlike_last_turn(plan: Plan, state: State) -> bool:
    head, size = state.head[0], _BLOCK * _BLOCKS
    room, lag = min(head.taken, plan.context) - size, int(head.period / head.spacing + 0.5)
    lag = lag if lag <= room else int(cycle_log.turn_of(plan, state) / head.spacing + 0.5)
    if not 0 < lag <= room:
        return False
    now, news = between(state.values, head.taken - size, head.taken), on_stack(_BLOCKS, np.float64)
    then = between(state.values, head.taken - size - lag, head.taken - lag)
    for j in range(_BLOCKS):
        news[j] = mean(now[j * _BLOCK : (j + 1) * _BLOCK]) - mean(then[j * _BLOCK : (j + 1) * _BLOCK])
    return bool(abs(news[-1] - news[-3]) > _ODD * mean_gap(news[1:-2], news[:-3]))
