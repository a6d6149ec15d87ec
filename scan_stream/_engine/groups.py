"""Kernels that sort a batch's rows by series and feed many series in one call."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, array_of, entry
from scan_core.simd.memory import recast
from scan_stream._engine.progress import Walk
from scan_stream._engine.stages import advance
from scan_stream._state.plan import Plan
from scan_stream._state.row import HEAD


class Groups(NamedTuple):
    """A batch sorted by series. Group g is `values[edges[g]:edges[g + 1]]`."""

    edges: Ints
    rows: Ints  # where in the batch each value was
    values: Floats
    times: Ints


@entry
def group(codes: Ints, group_of: Ints, count: int, values: Floats, times: Ints) -> Groups:
    """A stable counting sort of the rows by `group_of[codes]`."""
    edges = np.zeros(count + 2, np.int64)
    for code in codes:
        edges[group_of[code] + 2] += 1
    for g in range(count):
        edges[g + 2] += edges[g + 1]
    rows, grouped = np.empty(codes.size, np.int64), np.empty(codes.size)
    grouped_times = np.empty(times.size, np.int64)
    for i, code in enumerate(codes):
        at = edges[group_of[code] + 1]
        edges[group_of[code] + 1] = at + 1
        rows[at], grouped[at] = i, values[i]
        if times.size:
            grouped_times[at] = times[i]
    return Groups(edges[: count + 1], rows, grouped, grouped_times)


@entry
def advance_groups(
    plan: Plan,
    windows: Ints,
    hints: Ints,
    block: Annotated[Ints, array_of(np.dtype(np.int64), 2)],
    slots: Ints,
    first: int,
    groups: Groups,
    positions: Floats,
    with_pairs: bool,
) -> tuple[Walk | None, int, int]:
    """Feed groups `first`, `first + 1`, ... to rows `slots` of one block, until one's walk needs Python.

    Return that walk, how many groups were fed, and how many of their values were missing.
    """
    missing = 0
    for i, slot in enumerate(slots):
        row, own = block[slot], slice(groups.edges[first + i], groups.edges[first + i + 1])
        head = recast(row, HEAD)[0]
        missing -= head.missing
        walk = advance(
            plan, windows, hints, row, groups.values[own], groups.times[own], positions[own], with_pairs
        )[0]
        missing += head.missing
        if walk is not None:
            return walk, i + 1, missing
    return None, slots.size, missing
