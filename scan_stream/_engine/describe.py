"""The record of a change: its figures, its id, and whether the settings want it reported."""

from __future__ import annotations

import math

import numpy as np

from scan_core import effect
from scan_core.bootstrap import mix
from scan_core.jit import Floats, Records, kernel, leaf
from scan_core.memory import recast
from scan_core.robust import tame_sides
from scan_core.views.findings import (
    CYCLE,
    LEVEL,
    STEP,
    Findings,
    Stretch,
    clear_details,
    is_slow_move,
    regime,
    sides,
)
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import MUTED, PROVISIONAL, RECORD, State, index_at, time_at


@kernel
def new_record(plan: Plan, state: State, x: Floats, split: int, place: int) -> Records:
    """Of the change at `place`, whose two sides are `x`."""
    change, tamed = np.zeros(1, RECORD), tame_sides(x, split)
    r = change[0]
    r.kind, r.distance, r.mean_before, r.mean_after, r.std_before, r.std_after = effect.measure(
        tamed[:split], tamed[split:]
    )
    clear_details(r)
    r.place, r.origin, r.index, r.time = place, place, index_at(state, place), time_at(state, place)
    r.tag = _tag(plan, state, x, place)
    return change


@kernel
def describe(plan: Plan, state: State, stretch: Stretch, findings: Findings, f: Records) -> Records:
    """The record of what a view has found."""
    start, stop = max(f.place - plan.side, 0), min(f.place + plan.side, stretch.values.size)
    if f.kind == effect.RHYTHM:
        start, stop = (
            regime(findings, f.place - 1, start, stop, 0.0)[0],
            regime(findings, f.place, start, stop, 0.0)[1],
        )
    else:
        start, stop = sides(findings, f.place, start, stop)
    # A slow move is measured by where it ends up.
    settled = min(f.until, (f.place + 3 * stop) // 4) if is_slow_move(f) else f.place
    x = np.empty(f.place - start + stop - settled)
    for i in range(x.size):
        at = start + i if start + i < f.place else stop - x.size + i
        x[i] = stretch.values[at] - (stretch.cycle.expected[at] if _is_departure(f) else 0.0)
    change = new_record(plan, state, x, f.place - start, stretch.before + f.place)
    r = change[0]
    r.found_by, r.kind, r.rank, r.score, r.support = f.found_by, f.kind, f.rank, f.score, 1.0
    r.lead, r.lag, r.halts = f.place - f.since, f.until - f.place, f.halts
    r.slope_before, r.slope_after = f.slope_before, f.slope_after
    r.period_before, r.period_after = f.period_before, f.period_after
    r.duty_before, r.duty_after = f.duty_before, f.duty_after
    take_review(plan, r, f)
    return change


@leaf
def credit_level(plan: Plan, r: Records, score: float, sizes: int) -> None:
    """Make a new record the level view's, with the votes of this many window sizes."""
    r.found_by, r.rank, r.lead, r.lag = LEVEL, STEP, plan.least - 1, plan.least - 1
    r.score, r.support = score, sizes / plan.sizes
    _apply_filters(plan, r)


@leaf
def take_review(plan: Plan, r: Records, f: Records) -> None:
    r.height = f.height
    r.routine, r.departure, r.kind = f.routine, f.departure, effect.MEAN if f.routine else r.kind
    _apply_filters(plan, r)


@leaf
def _apply_filters(plan: Plan, r: Records) -> None:
    noise = math.sqrt((r.std_before**2 + r.std_after**2) / 2)
    large = r.distance >= max(plan.min_shift, plan.min_effect * noise)
    wanted = large and (plan.direction == 0 or plan.direction * _rise(r) > 0)
    r.status = PROVISIONAL if wanted and not (r.routine and plan.hide_routine) else MUTED


@leaf
def _rise(r: Records) -> float:
    if r.kind in (effect.VARIANCE, effect.STUCK):
        return float(r.std_after - r.std_before)
    if r.kind == effect.TREND:
        return float(r.slope_after - r.slope_before)
    return float(r.departure if _is_departure(r) else r.mean_after - r.mean_before)


@leaf
def _is_departure(change: Records) -> bool:
    """It is measured less its cycle. A new rhythm is not, since the old cycle is then no longer there."""
    return bool(change.found_by == CYCLE and change.kind == effect.MEAN)


@leaf
def _tag(plan: Plan, state: State, x: Floats, place: int) -> int:
    """A digest of where and when the change was and was seen, and of the readings about it.

    A 0/1 pump repeats its readings and indexes from one day's log to the next, but not its times.
    """
    tag = np.uint64(0)
    for bits in recast(x, np.uint64):
        tag = mix(tag + bits) + np.uint64(1)
    for at in (place, state.head[0].taken - 1):
        tag = mix(mix(tag + np.uint64(index_at(state, at))) ^ np.uint64(time_at(state, at) * plan.tick))
    return int(np.int64(tag))
