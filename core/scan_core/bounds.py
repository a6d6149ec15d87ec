"""Bounds on the W1 statistic of a bootstrap replicate that cost a few operations per block, and no sort.

From below, W1 is at least the difference of the two means. From both sides, it is within one cell of
the W1 between the values rounded to a grid. The first two read a table with one entry per block start,
followed by one per start for the shorter block that ends a window.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scan_core.arrays import extremes
from scan_core.bootstrap import draw
from scan_core.jit import Floats, leaf
from scan_core.simd import BYTE_LANES, lane_sum, load, magnitude, splat, store, widen

Bytes = NDArray[np.int8]
Entries = NDArray[np.uint32]

CELLS = BYTE_LANES
FINE_CELLS = 512
LARGEST_GRID_WINDOW = 32_767  # counts are 16 bits wide
# Loading 64 lanes from CELLS - c gives the cumulative histogram of one value in cell c.
_STEP = np.repeat(np.array([0, 1], np.int8), CELLS)


@leaf
def _shape(size: int, length: int) -> tuple[int, int, int]:
    """Blocks per window, places where one can start, and the length of the last."""
    blocks = (size + length - 1) // length
    return blocks, 2 * size - length + 1, size - (blocks - 1) * length


@leaf
def tabulate_sums(pool: Floats, taper: Floats, sums: Floats) -> None:
    _, starts, last = _shape(pool.size // 2, taper.size)
    whole, short = sums[:starts], sums[starts : 2 * starts]
    for s in range(starts):
        whole[s] = 0.0
    for i in range(taper.size):
        weight, shifted = taper[i], pool[i:]
        for s in range(starts):
            whole[s] += weight * shifted[s]
        if i + 1 == last:
            for s in range(starts):
                short[s] = whole[s]


@leaf
def draw_starts(size: int, length: int, key: np.uint64, first: int, entries: Entries) -> None:
    """Fill `entries` with the block starts of replicates `first` and on, two by two as `draw` gives them."""
    blocks, starts, _ = _shape(size, length)
    for i in range(entries.size // 2):  # on its own, this loop vectorises
        entries[2 * i], entries[2 * i + 1] = draw(key, first * blocks + i, starts)


@leaf
def mean_differences(sums: Floats, size: int, length: int, entries: Entries, out: Floats) -> None:
    blocks, starts, _ = _shape(size, length)
    short = sums[starts:]
    for number in range(out.size):
        drawn = entries[2 * blocks * number :]
        total = short[drawn[2 * blocks - 2]] - short[drawn[2 * blocks - 1]]
        for block in range(blocks - 1):
            total += sums[drawn[2 * block]] - sums[drawn[2 * block + 1]]
        out[number] = abs(total) / size


@leaf
def _grid(pool: Floats, taper: Floats, cells: int) -> tuple[float, float]:
    """The lower edge, and the width of a cell, of a grid that holds every tapered value."""
    low, high = extremes(pool)
    low, high = min(low, 0.0) * taper[taper.size // 2], max(high, 0.0) * taper[taper.size // 2]
    return low, max(high - low, 1e-300) / (cells - 1e-6)


@leaf
def tabulate_counts(pool: Floats, taper: Floats, cells: Bytes, counts: Bytes) -> float:
    """Fill `counts` with each block's cumulative histogram, and return the width of a cell."""
    n, length = pool.size, taper.size
    _, starts, last = _shape(n // 2, length)
    low, width = _grid(pool, taper, CELLS)
    for i in range(length):
        scale, shift, row = taper[i] / width, low / width, cells[i * n :]
        for s in range(n):
            row[s] = np.int32(pool[s] * scale - shift)
    for s in range(starts):
        histogram = splat(np.int8(0))
        for i in range(length):
            histogram += load(_STEP, CELLS - cells[np.uint64(i * n + s + i)])
            if i + 1 == last:
                store(counts, (starts + s) * CELLS, histogram)
        store(counts, s * CELLS, histogram)
    return float(width)


@leaf
def grid_distances(counts: Bytes, size: int, length: int, entries: Entries, out: Floats) -> None:
    """W1 between each replicate's two windows on the grid, in cells."""
    blocks, starts, _ = _shape(size, length)
    short, run = counts[starts * CELLS :], 127 // length  # so many blocks add up within 8 bits
    for number in range(out.size):
        drawn = entries[2 * blocks * number :]
        gaps = _gap(short, drawn, blocks - 1)
        if size <= 127:
            for block in range(blocks - 1):
                gaps += _gap(counts, drawn, block)
            out[number] = lane_sum(widen(magnitude(gaps))) / size
            continue
        wide, block = widen(gaps), 0
        while block < blocks - 1:
            gaps, stop = splat(np.int8(0)), min(block + run, blocks - 1)
            for each in range(block, stop):
                gaps += _gap(counts, drawn, each)
            wide, block = wide + widen(gaps), stop
        out[number] = lane_sum(widen(magnitude(wide))) / size


@leaf
def _gap(counts: Bytes, drawn: Entries, block: int) -> Any:
    at = np.uint64(2 * block)
    return load(counts, drawn[at] * CELLS) - load(counts, drawn[at + np.uint64(1)] * CELLS)


@leaf
def fine_distance(
    pool: Floats, taper: Floats, key: np.uint64, number: int, work: Floats
) -> tuple[float, float]:
    """W1 of one replicate on a finer grid, with no table; and the most that it can be off by."""
    size, length = pool.size // 2, taper.size
    blocks, starts, _ = _shape(size, length)
    (low, width), surplus = _grid(pool, taper, FINE_CELLS), work[:FINE_CELLS].view(np.int64)
    scale = 1 / width
    for cell in range(FINE_CELLS):
        surplus[cell] = 0
    for block in range(blocks):
        a, b = draw(key, number * blocks + block, starts)
        for i in range(min(length, size - block * length)):
            surplus[np.uint64(int((taper[i] * pool[np.uint64(a + i)] - low) * scale))] += 1
            surplus[np.uint64(int((taper[i] * pool[np.uint64(b + i)] - low) * scale))] -= 1
    gap = area = 0
    for cell in range(FINE_CELLS):
        gap += surplus[cell]
        area += abs(gap)
    return width * area / size, width
