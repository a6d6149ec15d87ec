"""A branch-free sort, several times faster than numba's on windows of up to a few thousand points."""

from __future__ import annotations

from typing import Any

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy
from scan_core.simd.memory import load, load_or, store
from scan_core.simd.vectors import LANES, greater, lesser, order_lanes, reverse, splat


@kernel
def sorted_copy(x: Floats) -> Floats:
    ordered = np.empty(x.size + LANES)
    copy(x, ordered)
    sort(ordered, x.size)
    return ordered[: x.size]


@leaf
def sort(x: Floats, n: int) -> None:
    """Sort `x[:n]` with a bitonic network. `x` has room for n rounded up to whole vectors."""
    count = (n + LANES - 1) // LANES
    for i in range(0, count, 2):
        v = order_lanes((load_or(x[:n], i * LANES, np.inf), load_or(x[:n], (i + 1) * LANES, np.inf)), 1)
        v = order_lanes(order_lanes(v, 3), 1)
        v = order_lanes(order_lanes(order_lanes(v, 7), 2), 1)
        _finish(x, count, i, order_lanes(v, 15))
    run = 2
    while run < count:
        _merge_runs(x, count, run)
        run *= 2


@leaf
def _finish(x: Floats, count: int, i: int, pair: Any) -> None:
    """The last layers of a merge, for vector i and the next, if there is one."""
    first, second = order_lanes(order_lanes(order_lanes(pair, 4), 2), 1)
    store(x, i * LANES, first)
    if i + 1 < count:
        store(x, (i + 1) * LANES, second)


@leaf
def _merge_runs(x: Floats, count: int, run: int) -> None:
    """Merge sorted runs of `run` vectors in twos. Vectors past the end act as infinity and are skipped."""
    for middle in range(run, count, 2 * run):
        for k in range(min(run, count - middle)):
            i, j = (middle - 1 - k) * LANES, (middle + k) * LANES
            a, b = load(x, i), reverse(load(x, j))
            store(x, i, lesser(a, b))
            store(x, j, reverse(greater(a, b)))
    gap = run // 2
    while gap > 1:
        k = gap
        while k < count:
            i, j = (k - gap) * LANES, k * LANES
            a, b = load(x, i), load(x, j)
            store(x, i, lesser(a, b))
            store(x, j, greater(a, b))
            k = (k + 1) | gap
        gap //= 2
    for i in range(0, count, 2):
        second = load(x, (i + 1) * LANES) if i + 1 < count else splat(np.inf)
        _finish(x, count, i, order_lanes((load(x, i * LANES), second), 8))
