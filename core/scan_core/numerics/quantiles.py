"""Quantiles, from an even sample where there are many points."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy, extremes, fill, mean
from scan_core.numerics.sorting import sort
from scan_core.simd.memory import gather, load, on_stack, store
from scan_core.simd.vectors import (
    LANES,
    convert,
    greater,
    lane_greatest,
    lane_least,
    lane_sum,
    lesser,
    splat,
    where_less,
)

LARGEST_SAMPLE = 1024
_GOLDEN = 0.6180339887498949  # steps of this share never fall into step with a cycle
_SHARES = np.modf(np.arange(LARGEST_SAMPLE) * _GOLDEN)[0]
_SMALL = 128  # so few values are sooner sorted than searched
_PATIENCE = 16  # passes of the search; values that are spread oddly enough to need more are sorted


@kernel
def new_sample(room: int) -> Floats:
    """Room for `quantile` to sort in."""
    return np.empty(room + LANES)


@leaf
def scattered(i: int, size: int) -> int:
    """The i-th place of an even sample."""
    return int(_SHARES[i] * size)


@leaf
def take_sample(x: Floats, most: int, sample: Floats) -> int:
    """Put all of `x`, or an even sample of `most` points, into `sample`, and return the count."""
    if x.size <= most:
        copy(x, sample)
        return x.size
    for i in range(0, most, LANES):
        store(sample, i, gather(x, convert(load(_SHARES, i) * x.size, np.int64)))
    return most


@leaf
def quantile(sample: Floats, count: int, share: float) -> float:
    """Of the first `count` entries of a `new_sample`, which it may reorder."""
    return two_quantiles(sample, count, share, share)[0]


@leaf
def two_quantiles(sample: Floats, count: int, low: float, high: float) -> tuple[float, float]:
    if count == 0:
        return 0.0, 0.0
    lower, upper = int(low * (count - 1) + 0.5), int(high * (count - 1) + 0.5)
    if count > _SMALL:
        first = _search(sample, count, lower)
        second = first if upper == lower else _search(sample, count, upper)
        if first == first and second == second:
            return first, second
    sort(sample, count)
    return sample[lower], sample[upper]


@leaf
def _search(sample: Floats, size: int, rank: int) -> float:
    """The value that has `rank` before it in order, by closing in on it from both sides; or NaN."""
    (low, high), pivot = extremes(sample[:size]), mean(sample[:size])
    fill(sample[size : size + -size % LANES], np.inf)
    before, through = 0, size  # how many values are less than `low`, and no more than `high`
    for _ in range(_PATIENCE):
        if low == high or rank == before:
            return low
        if rank == through - 1:
            return high
        count, below, above = _divide(sample, size, pivot if low < pivot <= high else high)
        if count > rank:
            through, high = count, below
        else:
            before, low = count, above
        pivot = low + (high - low) * (rank + 0.5 - before) / (through - before)
    return np.nan


@leaf
def _divide(x: Floats, stop: int, pivot: float) -> tuple[int, float, float]:
    """How many values are less than `pivot`, the greatest of those, and the least of the others."""
    count, below, above = splat(0.0), splat(-np.inf), splat(np.inf)
    for i in range(0, stop, LANES):
        lanes = load(x, i)
        count = where_less(lanes, pivot, count + 1, count)
        below = greater(where_less(lanes, pivot, lanes, -np.inf), below)
        above = lesser(where_less(lanes, pivot, np.inf, lanes), above)
    return int(lane_sum(count)), lane_greatest(below), lane_least(above)


@leaf
def quantiles(x: Floats, most: int, low: float, high: float) -> tuple[float, float]:
    """Two quantiles of an even sample of at most `most` points, which is a multiple of LANES."""
    sample = on_stack(LARGEST_SAMPLE, np.float64)
    return two_quantiles(sample, take_sample(x, most, sample), low, high)


@leaf
def median(x: Floats) -> float:
    low, high = quantiles(x, 64, 0.5 - 1e-9, 0.5)
    return (low + high) / 2
