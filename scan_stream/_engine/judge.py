"""Put one voted cluster through the dependence check, and describe the change if it passes."""

from __future__ import annotations

import math

import numpy as np

from scan_core.bootstrap import mix
from scan_core.check import Candidate, assess
from scan_core.effect import VARIANCE, measure
from scan_core.jit import Ints, kernel, leaf
from scan_core.robust import tame_sides
from scan_core.vote import PLACE, SUPPORT, WIDEST
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import MUTED, PROVISIONAL, RECORD, Records, State, index_at, time_at, unroll

# An alert is tried several times on little data, so it has to clear the bar by this factor.
_EARLY_MARGIN = 1.15


@kernel
def judge(plan: Plan, windows: Ints, state: State, clusters: Ints, last: int, final: bool) -> Records:
    """The record of the first of `clusters`, whose last vote is at `last`; or no record, if it fails."""
    head, voted, support = state.head[0], clusters[0, PLACE], clusters[0, SUPPORT]
    end = min(head.taken, voted + plan.lookahead)
    start, stop = _sides(plan, state, clusters, last, final)
    least = plan.least if plan.check else 1
    if voted - start < least or stop - voted < least:
        return np.empty(0, RECORD)
    x = np.empty(min(end, plan.context))
    base = end - x.size
    unroll(state.values, base, x)
    shortfall = max(plan.firm - support, 0)
    window = windows[clusters[0, WIDEST]]
    candidate = Candidate(start - base, voted - base, stop - base, window, shortfall, plan.side, plan.least)
    bar = plan.min_score * (1.0 if final else _EARLY_MARGIN) if plan.check else 0.0
    score, split = assess(x, candidate, bar)
    place = base + split if plan.check else voted
    if score < bar or place - start < least:
        if not final and support > 1 and score > 0:
            head.doubt_until = head.taken + 2 * windows[0]
        return np.empty(0, RECORD)
    if not final and _alerted_near(state, place, least):
        return np.empty(0, RECORD)
    stop = min(max(stop, place + least), end)
    change = np.zeros(1, RECORD)
    r = change[0]
    sides, k = tame_sides(x[start - base : stop - base], place - start), place - start
    r.kind, r.distance, r.mean_before, r.mean_after, r.std_before, r.std_after = measure(sides[:k], sides[k:])
    r.slope_before = r.slope_after = r.period_before = r.period_after = np.nan
    r.duty_before = r.duty_after = r.departure = np.nan
    r.score, r.support = score, support / plan.sizes
    r.place, r.origin, r.index, r.time = place, voted, index_at(state, place), time_at(state, place)
    r.status = PROVISIONAL if _wanted(plan, change) else MUTED
    r.tag = _tag(state, place)
    return change


@leaf
def _sides(plan: Plan, state: State, clusters: Ints, last: int, final: bool) -> tuple[int, int]:
    """Back to the last change, and on to the next likely one."""
    head, voted = state.head[0], clusters[0, PLACE]
    start, stop = max(voted - plan.side, head.last_change), min(voted + plan.side, head.taken)
    for alert in state.alerts[: head.alerts]:
        if alert.place <= voted and not final:
            start = max(start, alert.place)
        elif alert.origin > last and alert.place >= voted + 2 * plan.least:
            stop = min(stop, alert.place)
    for c in range(1, len(clusters)):
        if clusters[c, SUPPORT] >= plan.firm and clusters[c, PLACE] >= voted + plan.least:
            return start, min(stop, clusters[c, PLACE])
    return start, stop


@leaf
def _alerted_near(state: State, place: int, least: int) -> bool:
    near = False
    for alert in state.alerts[: state.head[0].alerts]:
        near |= abs(alert.place - place) < least
    return near


@leaf
def _wanted(plan: Plan, change: Records) -> bool:
    r = change[0]
    noise = math.sqrt((r.std_before**2 + r.std_after**2) / 2)
    rise = r.std_after - r.std_before if r.kind == VARIANCE else r.mean_after - r.mean_before
    large = r.distance >= max(plan.min_shift, plan.min_effect * noise)
    return bool(large and (plan.direction == 0 or plan.direction * rise > 0))


@leaf
def _tag(state: State, place: int) -> int:
    """Mixes in two readings, so that runs over different stretches of one series do not share ids."""
    bits, tag = state.values.view(np.uint64), np.uint64(0)
    for at in (place, state.head[0].taken - 1):
        tag = mix(mix(tag + np.uint64(index_at(state, at))) ^ bits[at % bits.size])
    return int(np.int64(tag))
