"""A new record of a change: its figures, and the digest that makes its id."""

from __future__ import annotations

import numpy as np

from scan_core.check import effect
from scan_core.jit import Floats, Records, leaf, shared
from scan_core.numerics.robust import tame_sides
from scan_core.scan.bootstrap import mix
from scan_core.simd.memory import recast
from scan_stream._state.plan import Plan
from scan_stream._state.row import State, index_at, time_at


@shared
def measure(plan: Plan, state: State, x: Floats, split: int, place: int, r: Records) -> None:
    """Fill in the record of the change at `place`, whose two sides are `x`."""
    tamed = tame_sides(x, split)
    r.kind, r.distance, r.mean_before, r.mean_after, r.std_before, r.std_after = effect.measure(
        tamed[:split], tamed[split:]
    )
    clear_details(r)
    r.place, r.origin, r.index, r.time = place, place, index_at(state, place), time_at(state, place)
    r.tag = _tag(plan, state, x, place)


@leaf
def clear_details(change: Records) -> None:
    change.slope_before = change.slope_after = change.period_before = change.period_after = np.nan
    change.duty_before = change.duty_after = change.departure = np.nan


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
