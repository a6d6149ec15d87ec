"""Run the three stages over a chunk: in one compiled call, or with the pair tests spread over threads."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from scan_core.jit import Floats, Ints, Records, borrowed, kernel, unchecked
from scan_core.memory import recast
from scan_stream._engine.closes import PAIR, decide
from scan_stream._engine.early import next_look
from scan_stream._engine.intake import Outcomes, Points, pairs_by, scan, take
from scan_stream._engine.plan import Plan
from scan_stream._engine.state import head_of, in_doubt, view

T = TypeVar("T")
R = TypeVar("R")

STRETCH = 32_768  # points per task: small enough to stay in cache and to let Ctrl-C in
NO_VALUES, NO_TIMES, NO_PAIRS = np.empty(0), np.empty(0, np.int64), np.empty(0, PAIR)


@kernel
def advance(
    plan: Plan, windows: Ints, row: Ints, values: Floats, times: Ints, positions: Floats, with_pairs: bool
) -> tuple[Ints, Ints, int]:
    """Feed one series. Return its events, its pair records, and how many points may come before the next.

    The records come as words, to be viewed as RECORD and PAIR: numba is slow to hand back a record array.
    """
    points = take(plan, windows, row, values, times, positions)
    stop = points.start + points.indexes.size
    outcomes = scan(plan, windows, points, points.start, stop)
    pairs = np.empty(outcomes.splits.size if with_pairs else 0, PAIR)
    events = decide(plan, windows, row, points, outcomes, pairs, False)
    wait = min(2 * windows[0], next_look(view(plan, borrowed(row))) - stop)
    for size in windows:
        wait = min(wait, (pairs_by(stop, size) + 2) * size - stop)
    return recast(events, np.int64), recast(pairs, np.int64), wait


@kernel
def _step(
    plan: Plan, windows: Ints, row: Ints, values: Floats, times: Ints, positions: Floats
) -> tuple[Ints | None, int, bool]:
    events, _, wait = advance(plan, windows, row, values, times, positions, False)
    return events if events.size else None, wait, in_doubt(row)


@kernel
def _step_untimed(plan: Plan, windows: Ints, row: Ints, values: Floats) -> tuple[Ints | None, int, bool]:
    return _step(plan, windows, row, values, row[:0], values[:0])


# `advance` for a few points, where the call itself, and so each argument, is much of the cost. They return
# the events or None, the wait, and whether a candidate has lately come close. The arrays must be contiguous,
# and of the right types.
step, step_untimed = unchecked(_step), unchecked(_step_untimed)


def settle(plan: Plan, windows: Ints, row: Ints) -> Records:
    """End a series, and return the events that close what was open."""
    taken = int(head_of(row)["taken"])
    nothing = (
        Points(taken, NO_VALUES, NO_TIMES, NO_TIMES, NO_VALUES),
        Outcomes(taken, taken, NO_VALUES, NO_TIMES),
    )
    return decide(plan, windows, row, *nothing, NO_PAIRS, True)


def scan_stretches(plan: Plan, windows: Ints, points: Points, threads: int) -> Iterator[Outcomes]:
    stop = points.start + points.indexes.size

    def one(start: int) -> Outcomes:
        return scan(plan, windows, points, start, min(start + STRETCH, stop))

    return in_order(one, range(points.start, stop, STRETCH), threads)


def advance_long(
    plan: Plan,
    windows: Ints,
    row: Ints,
    values: Floats,
    times: Ints,
    positions: Floats,
    with_pairs: bool,
    threads: int,
) -> Iterator[tuple[Records, Records]]:
    """`advance` for a long chunk, a stretch at a time: one is decided while the next are tested."""
    points = take(plan, windows, row, values, times, positions)
    for outcomes in scan_stretches(plan, windows, points, threads):
        pairs = np.empty(outcomes.splits.size if with_pairs else 0, PAIR)
        yield decide(plan, windows, row, points, outcomes, pairs, False), pairs


def in_order(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """`map` on threads, a bounded way ahead of its reader."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[R]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        for future in running:
            yield future.result()
