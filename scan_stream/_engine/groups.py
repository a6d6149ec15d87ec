"""Kernels that sort a batch's rows by series and feed many series in one call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, Records, kernel
from scan_core.memory import recast
from scan_stream._engine.closes import PAIR
from scan_stream._engine.plan import Plan
from scan_stream._engine.stages import advance
from scan_stream._engine.state import RECORD, view


class Groups(NamedTuple):
    """A batch sorted by series. Group g is `values[edges[g]:edges[g + 1]]`."""

    edges: Ints
    rows: Ints  # where in the batch each value was
    values: Floats
    times: Ints


class Found(NamedTuple):
    """What some groups raised, each record with the row of the batch that raised it."""

    events: Records
    event_rows: Ints
    pairs: Records
    pair_rows: Ints
    missing: int


@kernel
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


@kernel
def advance_groups(
    plan: Plan,
    windows: Ints,
    block: Ints,
    slots: Ints,
    first: int,
    groups: Groups,
    positions: Floats,
    with_pairs: bool,
) -> Found:
    """Feed groups `first`, `first + 1`, ... to rows `slots` of one block."""
    parts = []
    event_count = pair_count = missing = 0
    for i, slot in enumerate(slots):
        start, stop = groups.edges[first + i], groups.edges[first + i + 1]
        head = view(plan, block[slot]).head[0]
        offset, missing = start - head.seen, missing - head.missing
        values, times = groups.values[start:stop], groups.times[start:stop]
        words = advance(plan, windows, block[slot], values, times, positions[start:stop], with_pairs)
        events, pairs = recast(words[0], RECORD), recast(words[1], PAIR)
        missing += head.missing
        if events.size + pairs.size:
            parts.append((events, pairs, offset))
            event_count, pair_count = event_count + events.size, pair_count + pairs.size
    found = Found(
        np.empty(event_count, RECORD),
        np.empty(event_count, np.int64),
        np.empty(pair_count, PAIR),
        np.empty(pair_count, np.int64),
        missing,
    )
    e = p = 0
    for events, pairs, offset in parts:
        for event in events:
            found.events[e], found.event_rows[e] = event, groups.rows[offset + event.detected_index]
            e += 1
        for pair in pairs:
            found.pairs[p], found.pair_rows[p] = pair, groups.rows[offset + pair.detected_index]
            p += 1
    return found
