"""Quantiles, from an even sample where there are many points."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.simd import LANES
from scan_core.sorting import sort

_GOLDEN = 0.6180339887498949  # steps of this share never fall into step with a cycle


@kernel
def new_sample(room: int) -> Floats:
    """Room for `quantile` to sort in."""
    return np.empty(room + LANES)


@leaf
def quantile(sample: Floats, count: int, share: float) -> float:
    """Of the first `count` entries of a `new_sample`, which it sorts."""
    sort(sample, count)
    return sorted_quantile(sample, count, share)


@leaf
def sorted_quantile(sample: Floats, count: int, share: float) -> float:
    return float(sample[int(share * (count - 1) + 0.5)]) if count else 0.0


@kernel
def quantiles(x: Floats, most: int, low: float, high: float) -> tuple[float, float]:
    """Two quantiles of an even sample of at most `most` points."""
    count = min(x.size, most)
    sample = new_sample(count)
    for i in range(count):
        sample[i] = x[i if count == x.size else scattered(i, x.size)]
    return quantile(sample, count, low), sorted_quantile(sample, count, high)


@kernel
def median(x: Floats) -> float:
    low, high = quantiles(x, 64, 0.5 - 1e-9, 0.5)
    return (low + high) / 2


@leaf
def scattered(i: int, size: int) -> int:
    """The i-th place of an even sample."""
    return int((i * _GOLDEN - int(i * _GOLDEN)) * size)
