"""Bounds on the W1 statistic of a bootstrap replicate that need no sort. `ceilings` has the chief upper one.

W1 is at least the difference of the two means, which comes from a table with one entry per block start,
followed by one per start for the shorter block that ends a window. Replicates go one to a lane.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scan_core.jit import Floats, leaf
from scan_core.numerics.arrays import extremes, mean, variance, width
from scan_core.scan.bootstrap import draw, resample, seed_of
from scan_core.simd.memory import gather, load, load_or, on_stack, store, store_part
from scan_core.simd.vectors import (
    LANES,
    convert,
    fused,
    lane_sum,
    magnitude,
    running,
    splat,
)

FINE_CELLS = 512
_TWO_VECTORS = 2 * LANES
_LANES = np.arange(LANES, dtype=np.uint64)


@leaf
def layout(size: int, length: int) -> tuple[int, int, int]:
    """Blocks per window, places where one can start, and the length of the last."""
    blocks = (size + length - 1) // length
    return blocks, 2 * size - length + 1, size - (blocks - 1) * length


@leaf
def farthest(pool: Floats, taper: Floats) -> float:
    """What a replicate would reach with only the highest value in one window, and the lowest in the other."""
    size = pool.size // 2
    last = layout(size, taper.size)[2]
    return width(pool) * (mean(taper) * (size - last) + mean(taper[:last]) * last) / size


@leaf
def seeds_from(key: np.uint64, first: int, blocks: int) -> Any:
    """Of the first blocks of the replicates from `first` on."""
    return seed_of(key, load(_LANES, 0) * np.uint64(blocks)) + seed_of(
        np.uint64(0), np.uint64(first * blocks)
    )


@leaf
def tabulate_sums(pool: Floats, taper: Floats, sums: Floats) -> None:
    _, starts, last = layout(pool.size // 2, taper.size)
    whole, short = sums[:starts], sums[starts : 2 * starts]
    for s in range(0, starts - LANES, LANES):
        total = splat(0.0)
        for i in range(last):
            total = fused(taper[i], load(pool, s + i), total)
        store(short, s, total)
        for i in range(last, taper.size):
            total = fused(taper[i], load(pool, s + i), total)
        store(whole, s, total)
    s, total = (starts - 1) & -LANES, splat(0.0)
    for i in range(taper.size):
        total = fused(taper[i], load_or(pool, s + i, 0.0), total)
        if i + 1 == last:
            store_part(short, s, total)
    store_part(whole, s, total)


@leaf
def mean_differences(sums: Floats, size: int, length: int, key: np.uint64, first: int) -> Any:
    blocks, starts, _ = layout(size, length)
    seeds, total = seeds_from(key, first, blocks), splat(0.0)
    for _ in range(blocks - 1):
        a, b = draw(seeds, starts)
        total, seeds = total + (gather(sums, a) - gather(sums, b)), seed_of(seeds, np.uint64(1))
    a, b = draw(seeds, starts)
    total += gather(sums, a + starts) - gather(sums, b + starts)
    return magnitude(total) * (1 / size)


@leaf
def mean_spread(sums: Floats, size: int, length: int) -> float:
    """About the standard deviation of those differences."""
    blocks, starts, _ = layout(size, length)
    return math.sqrt(2 * blocks * variance(sums[:starts], 0.0)) / size


@leaf
def even_grid(pool: Floats, taper: Floats, cells: int) -> tuple[float, float]:
    """The lower edge, and the width of a cell, of a grid that holds every tapered value."""
    low, high = extremes(pool)
    low, high = min(low, 0.0) * taper[taper.size // 2], max(high, 0.0) * taper[taper.size // 2]
    return low, max(high - low, 1e-300) / (cells - 1e-6)


@leaf
def fine_distance(
    pool: Floats, taper: Floats, key: np.uint64, number: int, work: Floats
) -> tuple[float, float]:
    """W1 of one replicate on a finer grid, with no table; and the most that it can be off by."""
    size, (low, cell) = pool.size // 2, even_grid(pool, taper, FINE_CELLS)
    reference, stride = work[: size + LANES], work[size + LANES :]
    resample(pool, taper, key, number, reference, stride)
    surplus, cells, scale = on_stack(FINE_CELLS, np.int32), on_stack(_TWO_VECTORS, np.int64), 1 / cell
    for c in range(FINE_CELLS):
        surplus[c] = 0
    for first in range(0, size, LANES):
        store(cells, 0, convert((load_or(reference[:size], first, low) - low) * scale, np.int64))
        store(cells, LANES, convert((load_or(stride[:size], first, low) - low) * scale, np.int64))
        for lane in range(LANES):
            surplus[cells[lane]] += 1
            surplus[cells[LANES + lane]] -= 1
    carry = area = splat(np.int32(0))
    for c in range(0, FINE_CELLS, 2 * LANES):
        gaps, carry = running(load(surplus, c), carry)
        area += magnitude(gaps)
    return cell * lane_sum(area) / size, cell
