"""The first two stages: clean a chunk, then test every window pair that it completes.

Neither depends on the vote, so the tests of one part can run on any thread, in any order.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Floats, Ints, entry, leaf, shared
from scan_core.numerics.ring import unroll
from scan_core.scan.pairs import scan_pairs
from scan_core.scan.vote import SIZES
from scan_core.simd.memory import borrowed, on_stack
from scan_stream._engine.plan import pair_test
from scan_stream._state.plan import LOG_DIFF, NO_TRANSFORM, Plan
from scan_stream._state.records import NO_TIME
from scan_stream._state.row import unpack

LARGEST_VALUE = 1e100  # beyond it, squares overflow; such readings are sentinels, and count as missing
_ROUNDING = 4 * np.finfo(np.float64).eps


class Points(NamedTuple):
    """The usable points of a chunk, which are places `start` to `start + indexes.size`."""

    start: int
    values: Floats  # led by as many older values as the pairs that they complete reach back to
    indexes: Ints
    times: Ints
    positions: Floats  # on the clock that a cycle follows; empty if it counts points


class Outcomes(NamedTuple):
    """Of the pairs completed by places `start` to `stop`: by window size, then in time order."""

    start: int
    stop: int
    statistics: Floats
    splits: Ints


def is_usable(values: Floats, transform: str) -> NDArray[np.bool_]:
    """Which of them `take` would not count as missing."""
    usable = np.abs(values) <= LARGEST_VALUE
    return usable & (values > 0) if transform == "log-diff" else usable


@leaf
def pairs_by(taken: int, size: int) -> int:
    """How many pairs of this size the first `taken` points complete."""
    return max(taken // size - 1, 0)


@leaf
def pairs_between(start: int, stop: int, size: int) -> tuple[int, int]:
    """The number of the first pair that these places complete, and how many they do. Mostly that is none."""
    first = pairs_by(start, size)
    return first, pairs_by(stop, size) - first if stop >= (first + 2) * size else 0


@shared
def take(plan: Plan, windows: Ints, row: Ints, raw: Floats, raw_times: Ints, raw_positions: Floats) -> Points:
    """Skip what is missing and apply the transform. `raw_times` is empty if there are no times."""
    state = unpack(plan, borrowed(row))
    head = state.head[0]
    start, lead = head.taken, 0
    for size in windows:
        first, count = pairs_between(start, start + raw.size, size)
        lead = max(lead, start - first * size) if count else lead
    values = np.empty(lead + raw.size)
    indexes, times = np.empty(raw.size, np.int64), np.empty(raw.size, np.int64)
    positions = np.empty(raw_positions.size)
    unroll(state.values, start - lead, values[:lead])
    count, last = 0, state.values[(start - 1) % state.values.size] if start else np.inf
    for i in range(raw.size):
        value, index = raw[i], head.seen + i
        if not abs(value) <= LARGEST_VALUE or (plan.transform == LOG_DIFF and value <= 0):
            head.missing += 1
            continue
        if plan.transform != NO_TRANSFORM:
            level = math.log(value) if plan.transform == LOG_DIFF else value
            opening = head.previous_end == 0
            value = (level - head.previous) / (index + 1 - head.previous_end)  # per point, across a gap
            head.previous, head.previous_end = level, index + 1
            if opening:
                continue
            # The increments of a steady counter differ by rounding alone, more so as it grows.
            if abs(value - last) > _ROUNDING * max(abs(level), 1.0 if plan.transform == LOG_DIFF else 0.0):
                last = value
            value = last
        values[lead + count], indexes[count] = value, index
        times[count] = raw_times[i] if raw_times.size else NO_TIME
        if positions.size:
            positions[count] = raw_positions[i]
        count += 1
    head.seen += raw.size
    return Points(start, values[: lead + count], indexes[:count], times[:count], positions[:count])


@shared
def scan(plan: Plan, windows: Ints, points: Points, start: int, stop: int) -> Outcomes:
    firsts, counts, total = on_stack(SIZES, np.int64), on_stack(SIZES, np.int64), 0
    for j, size in enumerate(windows):
        firsts[j], counts[j] = pairs_between(start, stop, size)
        total += counts[j]
    statistics, splits = np.empty(total), np.empty(total, np.int64)
    base = points.start + points.indexes.size - points.values.size
    at = 0
    for j, size in enumerate(windows):
        first, end = firsts[j], at + counts[j]
        if end > at:
            x = points.values[first * size - base :]
            scan_pairs(x, size, first, pair_test(plan), not plan.merge, statistics[at:end], splits[at:end])
        at = end
    return Outcomes(start, stop, statistics, splits)


scan_part = entry(scan)
