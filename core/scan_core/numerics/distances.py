"""Distances between the empirical distributions of two sorted samples."""

from __future__ import annotations

from scan_core.jit import Floats, leaf
from scan_core.numerics.arrays import mean_gap


@leaf
def wasserstein(a: Floats, b: Floats) -> float:
    """W1: the area between the two quantile functions."""
    if a.size == b.size:
        return mean_gap(a, b)
    i = j = done = 0
    area = 0.0
    while i < a.size:  # quantile levels are counted in units of 1 / (a.size * b.size)
        end_a, end_b = (i + 1) * b.size, (j + 1) * a.size
        end = min(end_a, end_b)
        area += (end - done) * abs(a[i] - b[j])
        done = end
        i += end_a == end
        j += end_b == end
    return area / (a.size * b.size)


@leaf
def kolmogorov_smirnov(a: Floats, b: Floats) -> float:
    """The largest gap between the two distribution functions, for samples of one size."""
    i = j = widest = 0
    while i < a.size and j < b.size:
        value = min(a[i], b[j])
        while i < a.size and a[i] <= value:
            i += 1
        while j < b.size and b[j] <= value:
            j += 1
        widest = max(widest, abs(i - j))
    return widest / a.size


@leaf
def pair_distance(a: Floats, b: Floats, use_ks: bool) -> float:
    return kolmogorov_smirnov(a, b) if use_ks else mean_gap(a, b)
