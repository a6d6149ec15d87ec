"""From votes to events: raise alerts early, then confirm or retract each once its votes are all in."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Ints, Records, kernel, leaf
from scan_core.views.findings import LEVEL
from scan_core.vote import SIZES, START, STOP, SUPPORT, tally
from scan_stream._engine import alerts
from scan_stream._engine.judge import judge
from scan_stream._engine.plan import Plan, level_alone, runs
from scan_stream._engine.state import PROVISIONAL, RECORD, State
from scan_stream._engine.sweep import sweep


@kernel
def revote(
    plan: Plan, windows: Ints, state: State, fresh: Ints, frontier: int, look: bool, events: list[Records]
) -> None:
    """Vote over what is open. `fresh` are this close's votes; none to come falls at or before `frontier`.

    With `look`, the other views survey the series even if the vote brings nothing new.
    """
    head = state.head[0]
    votes = state.votes[: head.votes]
    clusters = tally(votes, plan.radius, plan.span)
    complete = _count_complete(plan, votes, clusters, frontier)
    done = clusters[complete - 1, STOP] if complete else 0
    oldest_open = min(frontier, votes[done] // SIZES) if done < votes.size else frontier
    settled = _settle(plan, windows, state, clusters, complete, events)
    if not level_alone(plan) and (settled.size or oldest_open >= head.swept + plan.reach):
        sweep(plan, state, settled, max(oldest_open, 1), head.alerts, events)
        look = False
    known = head.alerts
    _raise_alerts(plan, windows, state, clusters, complete, fresh, events)
    if not level_alone(plan) and (look or head.alerts > known):
        sweep(plan, state, settled[:0], 0, known, events)
    head.votes -= done
    for i in range(head.votes if done else 0):
        votes[i] = votes[done + i]
    swept = head.swept - plan.reach if frontier <= head.taken else frontier
    alerts.retract_before(state, oldest_open - plan.reach, swept, events)


@leaf
def _count_complete(plan: Plan, votes: Ints, clusters: Ints, frontier: int) -> int:
    """How many clusters no vote can still reach."""
    for c in range(len(clusters)):
        first, last = votes[clusters[c, START]] // SIZES, votes[clusters[c, STOP] - 1] // SIZES
        if min(last + plan.radius, first + plan.span) > frontier:
            return c
    return len(clusters)


@kernel
def _settle(
    plan: Plan, windows: Ints, state: State, clusters: Ints, complete: int, events: list[Records]
) -> Records:
    """Check the complete clusters for good. Return the changes, if other views are to see them."""
    settled, count = np.empty(complete, RECORD), 0
    for c in range(complete if runs(plan, LEVEL) else 0):
        last = state.votes[clusters[c, STOP] - 1] // SIZES
        if clusters[c, SUPPORT] >= plan.needed:
            change = judge(plan, windows, state, clusters[c:], last, True)
            if change.size and level_alone(plan):
                alerts.confirm(plan, state, change, last, events)
            elif change.size:
                change[0].origin, state.head[0].last_change = last, change[0].place
                settled[count] = change[0]
                count += 1
    return settled[:count]


@kernel
def _raise_alerts(
    plan: Plan, windows: Ints, state: State, clusters: Ints, first: int, fresh: Ints, events: list[Records]
) -> None:
    """Check the open clusters that have news. Other views get their say before an alert is announced."""
    growing = _newest_firm(plan, clusters) if state.head[0].taken % plan.recheck == 0 else -1
    for c in range(first, len(clusters) if runs(plan, LEVEL) else 0):
        members = state.votes[clusters[c, START] : clusters[c, STOP]]
        news = clusters[c, SUPPORT] >= plan.needed and (c == growing or _gained_a_size(members, fresh))
        if news and _may_alert(state, members[0] // SIZES, members[-1] // SIZES):
            change = judge(plan, windows, state, clusters[c:], members[-1] // SIZES, False)
            if change.size:
                alerts.hold(state, change)
                if level_alone(plan):
                    alerts.emit(state, change, PROVISIONAL, events)


@leaf
def _newest_firm(plan: Plan, clusters: Ints) -> int:
    """The one cluster whose right side still grows, and may come to pass with no new vote; or -1."""
    for c in range(len(clusters) - 1, -1, -1):
        if clusters[c, SUPPORT] >= plan.firm:
            return c
    return -1


@leaf
def _gained_a_size(members: Ints, fresh: Ints) -> bool:
    for vote in fresh:
        if members[0] <= vote <= members[-1]:
            of_that_size = 0
            for member in members:
                of_that_size += member % SIZES == vote % SIZES
            if of_that_size == 1:
                return True
    return False


@leaf
def _may_alert(state: State, first: int, last: int) -> bool:
    """Whether there is room for an alert, and this cluster has none."""
    for alert in state.alerts[: state.head[0].alerts]:
        if first <= alert.origin <= last or first <= alert.place <= last:
            return False
    return alerts.has_room(state)
