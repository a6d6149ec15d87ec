"""The three stages over a short chunk, in one compiled call. Mostly nothing happens, and that is all."""

from __future__ import annotations

from scan_core.jit import Floats, Ints, entry, shared
from scan_core.simd.memory import recast
from scan_stream._engine.closes import walk_on
from scan_stream._engine.intake import scan, take
from scan_stream._engine.progress import DONE, PROGRESS, Walk, new_walk
from scan_stream._state.plan import Plan
from scan_stream._state.row import HEAD


@shared
def advance(
    plan: Plan,
    windows: Ints,
    hints: Ints,
    row: Ints,
    values: Floats,
    times: Ints,
    positions: Floats,
    with_pairs: bool,
) -> tuple[Walk | None, int, bool]:
    """Feed one series. Return the walk if it has paused or has pairs to report.

    Otherwise there follow how many points may come before there is more to do, and whether a candidate has
    lately come close.
    """
    points = take(plan, windows, row, values, times, positions)
    outcomes = scan(plan, windows, points, points.start, points.start + points.indexes.size)
    walk, head = new_walk(points, outcomes, plan.sizes, with_pairs), recast(row, HEAD)[0]
    is_over = walk_on(plan, windows, hints, row, walk) == DONE and not walk.pairs.size
    return None if is_over else walk, recast(walk.scratch, PROGRESS)[0].wait, head.doubt_until > head.taken


step = entry(advance)


@entry
def step_untimed(
    plan: Plan, windows: Ints, hints: Ints, row: Ints, values: Floats
) -> tuple[Walk | None, int, bool]:
    """For a few points, where the call itself, and so each argument, is much of the cost."""
    return advance(plan, windows, hints, row, values, row[:0], values[:0], False)
