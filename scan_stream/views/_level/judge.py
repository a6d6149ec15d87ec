"""Put one voted cluster through the dependence check, and describe the change if it passes."""

from __future__ import annotations

import numpy as np

from scan_core.check.candidate import Candidate, assess
from scan_core.check.effect import MEAN
from scan_core.jit import Ints, Records, kernel, leaf, shared
from scan_core.numerics.contrasts import is_trifle
from scan_core.numerics.ring import between
from scan_core.scan.vote import PLACE, SUPPORT, WIDEST
from scan_stream._state.figures import measure
from scan_stream._state.plan import ALERT_MARGIN, Plan
from scan_stream._state.records import ALTERS_NOISE, GRADUAL, STEP, VOTED
from scan_stream._state.row import State
from scan_stream.views._packed import is_early

# If the means make this share of W1, all values moved one way, as when rare errors grow common.
_ALL_ONE_WAY = 0.95
_FRESH = 8  # the check forgets a history once the series has moved on by this fraction of it
_FAINT = 2.0  # standard deviations


@shared
def judge(
    plan: Plan, windows: Ints, state: State, clusters: Ints, last: int, final: bool, r: Records
) -> bool:
    """Whether the first of `clusters`, whose last vote is at `last`, passes. If so, `r` is its record."""
    head, voted, support = state.head[0], clusters[0, PLACE], clusters[0, SUPPORT]
    start, stop = _sides(plan, state, clusters, last, final)
    least = plan.least if plan.check else 1
    if voted - start < least or stop - voted < least:
        return False
    end = min(head.taken, voted + plan.lookahead)
    whole = max(end - plan.context, 0), end
    base, end = _history(state, voted, *whole)
    start, stop, window = max(start, base), min(stop, end), windows[clusters[0, WIDEST]]
    shortfall = max(plan.firm - support, 0)
    bar = plan.min_score * (1.0 if final else ALERT_MARGIN) if plan.check else 0.0
    candidate = Candidate(start, voted, stop, window, shortfall, plan.side, plan.least, base, end)
    score, place = _assess(plan, state, candidate, bar, (base, end) == whole)
    if score >= bar and (base, end) != whole:  # a short history may miss a wander that the whole one shows
        candidate = Candidate(
            start, voted, stop, window, shortfall, plan.side, plan.least, whole[0], whole[1]
        )
        score = min(score, _assess(plan, state, candidate, bar, False)[0])
    if score < bar or place - start < least:
        if not final and support > 1 and score > 0:
            head.doubt_until = head.taken + 2 * windows[0]
        return False
    if not final and _alerted_near(plan, state, place, least):
        return False
    x, stop = between(state.values, base, end), min(max(stop, place + least), end)
    measure(plan, state, x[start - base : stop - base], place - start, place, r)
    if plan.check and abs(r.mean_after - r.mean_before) > _ALL_ONE_WAY * r.distance:
        r.kind = MEAN
    if plan.check and (
        is_trifle(x, start - base, stop - base, r.distance) or (not final and _next_stair(plan, state, r))
    ):
        return False
    r.origin = voted
    credit(plan, r, STEP, score, support)
    return True


@leaf
def credit(plan: Plan, r: Records, rank: int, score: float, sizes: int) -> None:
    """Complete a record that has the votes of this many window sizes."""
    r.rank, r.lead, r.lag = rank, plan.least - 1, plan.least - 1
    r.score, r.support = score, sizes / plan.sizes


@kernel
def _assess(plan: Plan, state: State, c: Candidate, bar: float, remember: bool) -> tuple[float, int]:
    """The check. With `remember`, it may use and keep its memory."""
    head = state.head[0]
    if head.taken >= head.forget_at:
        state.memory[0], head.forget_at = 0.0, head.taken + min((c.until - c.since) // _FRESH, plan.side // 2)
    score, place = assess(state.values, c, bar, state.memory if remember else np.zeros(state.memory.size))
    return score, place if plan.check else c.split


@leaf
def _history(state: State, voted: int, start: int, stop: int) -> tuple[int, int]:
    """What is usual is learnt only from the candidate's own side of a new texture or slope."""
    head = state.head[0]
    for change in state.past[: head.past]:
        if _alters_noise(change) and change.place < voted - change.lag:
            start = max(start, change.place)
    for alert in state.alerts[: head.alerts]:
        if _alters_noise(alert) and alert.origin < voted - alert.lag:
            start = max(start, alert.origin)
        elif _alters_noise(alert) and alert.origin > voted + alert.lead:
            stop = min(stop, alert.origin)
    return start, stop


@leaf
def _alters_noise(change: Records) -> bool:
    return bool(change.traits & ALTERS_NOISE)


@leaf
def _sides(plan: Plan, state: State, clusters: Ints, last: int, final: bool) -> tuple[int, int]:
    """Back to the last change, and on to the next likely one."""
    head, voted = state.head[0], clusters[0, PLACE]
    start, stop = max(voted - plan.side, head.last_change), min(voted + plan.side, head.taken)
    for change in state.past[: head.past]:
        if change.traits & GRADUAL:
            start = max(start, change.place + change.lag)
    for alert in state.alerts[: head.alerts]:
        if not alert.traits & VOTED and alert.origin + alert.lag < voted - plan.least:
            start = max(start, alert.origin + (alert.lag if alert.traits & GRADUAL else 0))
        elif alert.place <= voted and not final:
            start = max(start, alert.place)
        elif (
            alert.origin > last and alert.place >= voted + 2 * plan.least and not (final and is_early(alert))
        ):
            stop = min(stop, alert.place)
    for c in range(1, len(clusters)):
        if clusters[c, SUPPORT] >= plan.firm and clusters[c, PLACE] >= voted + plan.least:
            return start, min(stop, clusters[c, PLACE])
    return start, stop


@leaf
def _next_stair(plan: Plan, state: State, r: Records) -> bool:
    """Whether a faint step follows an alert that went the same way. It may be a slope, so it can wait."""
    rise = r.mean_after - r.mean_before
    if r.kind != MEAN or abs(rise) > _FAINT * r.std_after:
        return False
    follows = False
    for alert in state.alerts[: state.head[0].alerts]:
        if alert.place < r.place <= alert.place + plan.side:
            follows = alert.kind == MEAN and (alert.mean_after - alert.mean_before) * rise > 0
    return follows


@leaf
def _alerted_near(plan: Plan, state: State, place: int, least: int) -> bool:
    near = False
    for alert in state.alerts[: state.head[0].alerts]:
        near |= abs(alert.place - place) < least
        near |= is_early(alert) and place < alert.place <= place + 2 * plan.reach
        near |= not alert.traits & VOTED and -alert.lead <= place - alert.origin <= alert.lag
    return near
