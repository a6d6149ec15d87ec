"""An upper bound on the W1 statistic of every bootstrap replicate, at a few operations per block.

W1 is near that between the values rounded to a grid: no further than they were moved. On the grid it is
the area between two cumulative histograms, each the sum of its blocks'. Those come from a table laid out as
in `bounds`. A block that is not drawn at all adds no more than the table's envelope.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.scan.bootstrap import draw, seed_of
from scan_core.scan.bounds import even_grid, layout, seeds_from
from scan_core.simd.memory import load, load_or, on_stack, store, store_part
from scan_core.simd.vectors import (
    BYTE_LANES,
    LANES,
    convert,
    fused,
    greater,
    lane_sum,
    lesser,
    magnitude,
    root,
    splat,
    where_less,
)

CELLS = BYTE_LANES
LARGEST_WINDOW = 16_383  # the counts of both windows together are 16 bits wide
_SMALL = 127  # in a window of no more points, the gap between two counts fits a byte
# At first, the blocks that are not drawn may take this share of the bar. It only orders the work.
_HOPEFUL = 0.75
_WEIGHTS = 2 * CELLS
# Loading 64 lanes from CELLS - c gives the cumulative histogram of one value in cell c.
_STEP = np.repeat(np.array([0, 1], np.int8), CELLS)


class _Table(NamedTuple):
    counts: NDArray[np.int8]  # the histograms, each in one cache line
    weights: NDArray[np.int16]  # by cell: of the gap between two histograms, and then of their sum
    entries: Ints  # scratch, for places in `counts`
    size: int
    length: int


@kernel
def fill_ceilings(pool: Floats, taper: Floats, key: np.uint64, bar: float, out: Floats) -> None:
    """`out` holds whole vectors. A ceiling is made only as tight as it must be to fall below `bar`."""
    size, length = pool.size // 2, taper.size
    blocks, starts, _ = layout(size, length)
    room = np.empty((2 * starts + CELLS + 1) * CELLS, np.int8)
    entries = np.empty(max(2 * blocks, length) * LANES, np.int64)
    table = _Table(
        room[-np.int64(room.ctypes.data) % CELLS :], on_stack(_WEIGHTS, np.int16), entries, size, length
    )
    unit, rounding = (
        _tabulate_evenly(pool, taper, table) if size <= _SMALL else _tabulate_roots(pool, taper, table)
    )
    _areas(table, key, bar / unit - rounding, out)
    for number in range(out.size):
        out[number] = unit * (out[number] + rounding)


@leaf
def _tabulate_evenly(pool: Floats, taper: Floats, table: _Table) -> tuple[float, int]:
    """Return what turns an area into a ceiling: a factor, and what is to be added first."""
    low, cell = even_grid(pool, taper, CELLS)
    _tabulate(pool, taper, 1 / cell, -low / cell, table)
    store(table.weights, 0, splat(np.int16(1)))
    store(table.weights, CELLS, splat(np.int16(0)))
    return cell / table.size, table.size


@kernel
def _tabulate_roots(pool: Floats, taper: Floats, table: _Table) -> tuple[float, int]:
    """The same on a grid whose edges are the squares, so that a few spikes leave most cells to the bulk."""
    roots, root_taper = np.empty(pool.size), np.empty(taper.size)
    for i in range(0, pool.size, LANES):
        values = load_or(pool, i, 0.0)
        store_part(roots, i, root(magnitude(values)) * where_less(values, 0.0, -1.0, 1.0))
    for i in range(taper.size):
        root_taper[i] = math.sqrt(taper[i])
    low, cell = even_grid(roots, root_taper, CELLS - 1)
    zero = int(-low / cell) + 1  # the first cell above 0
    _tabulate(roots, root_taper, 1 / cell, float(zero), table)
    # The middles of two cells are half their widths apart, and a value moves by up to half of its cell's.
    for c in range(CELLS):
        width, following = abs(2 * (c - zero) + 1), abs(2 * (c - zero) + 3) if c < CELLS - 1 else 0
        table.weights[c], table.weights[CELLS + c] = width + following, width - following
    return cell**2 / pool.size, 0


@leaf
def _tabulate(pool: Floats, taper: Floats, scale: float, shift: float, table: _Table) -> None:
    """A tapered value v is in cell `int(v * scale + shift)`."""
    (_, starts, last), counts, cells = layout(table.size, taper.size), table.counts, table.entries
    steps = counts[2 * starts * CELLS :]
    for c in range(CELLS):
        store(steps, c * CELLS, load(_STEP, CELLS - c))
    for first in range(0, starts, LANES):
        for i in range(taper.size):
            at = fused(load_or(pool, first + i, 0.0), taper[i] * scale, shift)
            store(cells, i * LANES, convert(at, np.int64) * CELLS)
        for lane in range(min(LANES, starts - first)):
            histogram = splat(np.int8(0))
            for i in range(last):
                histogram += load(steps, cells[i * LANES + lane])
            store(counts, (starts + first + lane) * CELLS, histogram)
            for i in range(last, taper.size):
                histogram += load(steps, cells[i * LANES + lane])
            store(counts, (first + lane) * CELLS, histogram)


@leaf
def _envelope(table: _Table) -> int:
    """The most that one whole block in each window can add to an area."""
    lowest = highest = load(table.counts, 0)
    for start in range(layout(table.size, table.length)[1]):
        histogram = load(table.counts, start * CELLS)
        lowest, highest = lesser(histogram, lowest), greater(histogram, highest)
    low, high = convert(lowest, np.int16), convert(highest, np.int16)
    return _weighed(table, high - low, 2 * where_less(0, load(table.weights, CELLS), high, low))


@leaf
def _weighed(table: _Table, gaps: Any, sums: Any) -> int:
    area = convert(gaps, np.int32) * convert(load(table.weights, 0), np.int32)
    moved = convert(sums, np.int32) * convert(load(table.weights, CELLS), np.int32)
    return int(lane_sum(area) + lane_sum(moved))


@leaf
def _areas(table: _Table, key: np.uint64, bar: float, out: Floats) -> None:
    """Only the last blocks of each replicate are drawn: more of them whenever that proves too few."""
    (blocks, starts, _), most = layout(table.size, table.length), max(_envelope(table), 1)
    counts, small, run = table.counts, table.size <= _SMALL, 255 // table.length  # so many blocks fit a byte
    skipped, first = int(min(max(_HOPEFUL * bar / most, 0.0), blocks - 1)), 0
    while first < out.size:
        drawn, highest = table.entries[: 2 * (blocks - skipped) * LANES], 0
        _draw_entries(drawn, seed_of(seeds_from(key, first, blocks), np.uint64(skipped)), starts)
        for lane in range(0, LANES, 2):
            if small:
                one, other = _small_areas(counts, drawn, lane)
            else:
                one, other = _area(table, drawn, lane, run), _area(table, drawn, lane + 1, run)
            out[first + lane], out[first + lane + 1] = one + skipped * most, other + skipped * most
            highest = max(highest, one, other)
        if skipped and highest + skipped * most >= bar:
            skipped = int(max(min((bar - highest) / most, skipped) - 1, 0.0))
        else:
            first += LANES


@leaf
def _draw_entries(entries: Ints, seeds: Any, starts: int) -> None:
    """For each block a vector for the reference, then one for the stride. The last block is the short one."""
    stop = entries.size
    for at in range(0, stop - 2 * LANES, 2 * LANES):
        _enter(entries, at, seeds, starts, 0)
        seeds = seed_of(seeds, np.uint64(1))
    _enter(entries, stop - 2 * LANES, seeds, starts, starts)


@leaf
def _enter(entries: Ints, at: int, seeds: Any, starts: int, first: int) -> None:
    a, b = draw(seeds, starts)
    store(entries, at, convert(a, np.int64) * CELLS + first * CELLS)
    store(entries, at + LANES, convert(b, np.int64) * CELLS + first * CELLS)


@leaf
def _small_areas(counts: NDArray[np.int8], drawn: Ints, lane: int) -> tuple[int, int]:
    """Of this lane and the next, which halves the cost of so short a loop."""
    gaps = others = splat(np.int8(0))
    for at in range(lane, drawn.size, 2 * LANES):
        gaps += load(counts, drawn[at]) - load(counts, drawn[at + LANES])
        others += load(counts, drawn[at + 1]) - load(counts, drawn[at + LANES + 1])
    return _total(magnitude(gaps)), _total(magnitude(others))


@leaf
def _total(sizes: Any) -> int:
    return int(lane_sum(convert(convert(sizes, np.uint8), np.int32)))


@leaf
def _area(table: _Table, drawn: Ints, lane: int, run: int) -> int:
    reference = stride = splat(np.int16(0))
    at, counts = lane, table.counts
    while at < drawn.size:
        a = b = splat(np.int8(0))
        stop = min(at + 2 * LANES * run, drawn.size)
        while at < stop:
            a, b, at = a + load(counts, drawn[at]), b + load(counts, drawn[at + LANES]), at + 2 * LANES
        reference += convert(convert(a, np.uint8), np.int16)
        stride += convert(convert(b, np.uint8), np.int16)
    return _weighed(table, magnitude(reference - stride), reference + stride)
