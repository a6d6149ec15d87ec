"""Show the latest points to the views, with the changes already known, and collect what they find."""

from __future__ import annotations

from scan_core.jit import Records, kernel, leaf
from scan_core.ring import between
from scan_core.views import brief, cycle, duty, rate, rhythm, schedule, stuck, trend
from scan_core.views.findings import (
    ALERTED,
    BRIEF,
    DROPPED,
    DUTY,
    LEVEL,
    PAST,
    RATE,
    RHYTHM,
    SETTLED,
    STUCK,
    TREND,
    Findings,
    Stretch,
    draft,
    keep,
    listed,
    no_findings,
    overlap,
)
from scan_stream._engine import cycle_log, early
from scan_stream._engine.plan import Plan, runs
from scan_stream._engine.state import State

_ROOM = 256  # for new findings; no view comes near it
_SOONEST = 32  # points between two thorough surveys at the start of a series; later, a quarter of `side`


@kernel
def survey(plan: Plan, state: State, settled: Records, frontier: int) -> tuple[Stretch, Findings]:
    """The findings begin with one for each of `settled`, and then one for each alert.

    With a `frontier`, findings are about to become final, so all that is open is looked at afresh. Without
    one, the alerts stand, the costly views look only at the latest points, and the slow ones only when due.
    """
    head = state.head[0]
    stretch = latest_stretch(plan, state, frontier)
    latest = stretch if frontier else _from(stretch, stretch.values.size - plan.side // 2)
    findings = _known(state, stretch.before, settled, frontier)
    if runs(plan, STUCK):
        stuck.find(stretch, findings)
    if runs(plan, BRIEF):
        brief.find(latest, findings)
    schedule.review(stretch, findings)
    if runs(plan, DUTY):
        duty.find(stretch, findings)
    cycle.find(latest, findings)
    if frontier or head.taken >= head.next_survey:
        head.next_survey = head.taken + min(max(head.taken // 4, _SOONEST), plan.side // 4)
        known = findings.used[0]
        if runs(plan, TREND):
            trend.find(stretch, findings)
        if findings.used[0] > known and runs(plan, DUTY):  # a tank's refills are steps that its slope hid
            duty.find(stretch, findings)
        if runs(plan, RATE):
            rate.find(stretch, findings)
        if runs(plan, RHYTHM):
            rhythm.find(latest, findings)
        if runs(plan, BRIEF) and runs(plan, LEVEL) and plan.needed == 1:  # it stands in for one vote
            early.post(plan, state, stretch, findings)
    return stretch, findings


@kernel
def _from(s: Stretch, first: int) -> Stretch:
    return Stretch(
        s.values, s.residuals, s.cycle, max(first, s.first), s.news, s.before, s.ended, s.side, s.bar
    )


@kernel
def latest_stretch(plan: Plan, state: State, frontier: int) -> Stretch:
    head = state.head[0]
    start = max(min(head.taken - plan.context, head.swept - plan.side), head.taken - state.values.size, 0)
    values = between(state.values, start, head.taken)
    last = state.past[head.past - 1].place if head.past else 0
    first = max(head.swept - plan.reach, last + 1, head.since, start + 1) - start
    residuals, learnt = cycle_log.take_cycle_out(plan, state, values, start)
    news, ended = 0 if frontier else values.size - plan.side // 4, frontier > head.taken
    return Stretch(values, residuals, learnt, first, news, start, ended, plan.side, plan.min_score)


@kernel
def _known(state: State, base: int, settled: Records, frontier: int) -> Findings:
    head = state.head[0]
    findings = no_findings(settled.size + head.alerts + head.past + _ROOM)
    for change in settled:
        _recall(findings, change, base, SETTLED)
    for alert in state.alerts[: head.alerts]:
        # A level alert behind the frontier has had its last check, and is among `settled` if it passed.
        stands = not frontier or (alert.found_by == LEVEL and alert.origin >= frontier)
        for change in settled:
            stands &= abs(alert.place - change.place) > change.lag
        _recall(findings, alert, base, ALERTED if stands and alert.place > base else DROPPED)
    known = findings.used[0]
    for change in state.past[: head.past]:
        _recall(findings, change, base, PAST)
        f = listed(findings)[-1]
        for later in listed(findings)[:known]:
            if f.found_by != LEVEL and not f.routine and overlap(f, later):
                later.standing = DROPPED
    return findings


@leaf
def _recall(findings: Findings, change: Records, base: int, standing: int) -> None:
    f = draft(findings, change.found_by, change.kind, change.rank, change.place - base, 0, change.score)
    f.since, f.until = f.place - change.lead, f.place + change.lag
    f.standing, f.routine, f.halts, f.height = standing, change.routine, change.halts, change.height
    keep(findings)
