"""From findings to events. Those behind the vote's frontier become final, in order; the rest are alerts."""

from __future__ import annotations

from scan_core.jit import Records, kernel, leaf
from scan_core.views.findings import DROPPED, LEVEL, OPEN, SETTLED, Findings, Stretch, listed
from scan_stream._engine import alerts
from scan_stream._engine.describe import describe, take_review
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import MUTED, PROVISIONAL, State
from scan_stream._engine.survey import survey


@kernel
def sweep(
    plan: Plan,
    state: State,
    settled: Records,
    frontier: int,
    fresh: int,
    events: list[Records],
) -> None:
    """Survey the series, and announce what comes of it.

    `settled` are the level view's changes that have all their votes, and the alerts from `fresh` on are
    those that it has only just raised. A `frontier` of 0 makes nothing final.
    """
    head = state.head[0]
    stretch, findings = survey(plan, state, settled, frontier)
    for i in range(fresh, head.alerts):
        f = findings.items[settled.size + i]
        take_review(plan, state.alerts[i], f)
        if f.standing == DROPPED:
            state.alerts[i].status, state.alerts[i].routine = MUTED, True  # so that it is not raised again
        alerts.emit(state, state.alerts[i:], PROVISIONAL, events)
    if frontier:
        stop = max(frontier, settled[-1].place if settled.size else 0) - stretch.before
        _settle(plan, state, stretch, findings, settled, stop, events)
        head.swept = min(frontier, head.taken)
    for f in listed(findings):
        ripe = f.standing == OPEN and f.score >= alerts.EARLY_MARGIN * plan.min_score
        if ripe and not _follow_alert(state, f, stretch.before) and alerts.has_room(state):
            change = describe(plan, state, stretch, findings, f)
            change[0].detected_index = head.taken - 1  # as a place, past which its origin may not be moved
            alerts.hold(state, change)
            alerts.emit(state, change, PROVISIONAL, events)


@kernel
def _settle(
    plan: Plan,
    state: State,
    stretch: Stretch,
    findings: Findings,
    settled: Records,
    stop: int,
    events: list[Records],
) -> None:
    after = stretch.first - 1
    if settled.size:
        after = min(after, settled[0].place - stretch.before - 1)
    while True:
        i = _next(findings, after, stop)
        if i < 0:
            break
        f = findings.items[i]
        if f.standing == SETTLED:
            change, last = settled[i:], settled[i].origin
            take_review(plan, change[0], f)
        else:
            change, last = describe(plan, state, stretch, findings, f), stretch.before + f.until
        alerts.confirm(plan, state, change, last, events)
        _remember(state, change[0])
        after = f.place
    for f in listed(findings):
        if f.standing == OPEN and f.place <= stop:
            f.standing = SETTLED


@leaf
def _next(findings: Findings, after: int, stop: int) -> int:
    """The earliest finding in (after, stop] that is to be made final, or -1."""
    earliest = -1
    for i, f in enumerate(listed(findings)):
        if f.standing in (OPEN, SETTLED) and after < f.place <= stop:
            earliest, stop = i, f.place - 1
    return earliest


@leaf
def _remember(state: State, r: Records) -> None:
    head, past = state.head[0], state.past
    if head.past == past.size:
        head.past -= 1
        for i in range(head.past):
            past[i] = past[i + 1]
    kept = past[head.past]
    kept.found_by, kept.kind, kept.rank, kept.routine = r.found_by, r.kind, r.rank, r.routine
    kept.place, kept.lead, kept.lag, kept.score, kept.height = r.place, r.lead, r.lag, r.score, r.height
    kept.halts = r.halts
    head.past += 1


@leaf
def _follow_alert(state: State, f: Records, base: int) -> bool:
    """Whether the finding has an alert. If so, that stays open until the finding's place is settled."""
    for alert in state.alerts[: state.head[0].alerts]:
        at = alert.origin - base
        near = f.since <= at <= f.until or at - alert.lead <= f.place <= at + alert.lag
        if near and (f.routine or not alert.routine):
            if alert.found_by != LEVEL:
                alert.origin = min(base + f.place, alert.detected_index)
            return True
    return False
