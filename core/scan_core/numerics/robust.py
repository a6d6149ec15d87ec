"""Taming outliers before a mean is taken."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy
from scan_core.numerics.quantiles import quantiles
from scan_core.simd.memory import load, load_or, store, store_part
from scan_core.simd.vectors import LANES, greater, lesser

_SAMPLE = 32


@leaf
def bulk(x: Floats) -> tuple[float, float]:
    """Roughly the 5% and 95% quantiles: a small even sample, less its two extremes."""
    trim = 1 / (min(x.size, _SAMPLE) - 1) if x.size >= 8 else 0.0
    return quantiles(x, _SAMPLE, trim, 1 - trim)


@leaf
def clip(x: Floats, low: float, high: float, margin: float, out: Floats) -> None:
    """Pull values in to within `margin` of [low, high]. With no margin, as in sparse data, change none."""
    low, high = (low - margin, high + margin) if margin > 0 else (-np.inf, np.inf)
    whole = x.size & -LANES
    for i in range(0, whole, LANES):
        store(out, i, lesser(greater(load(x, i), low), high))
    store_part(out[: x.size], whole, lesser(greater(load_or(x, whole, 0.0), low), high))


@kernel
def clip_sides(x: Floats, split: int) -> Floats:
    """Clip each side about its own bulk, with one margin, so that clipping makes no difference of its own."""
    low, high, next_low, next_high, margin = _bulks(x, split)
    out = np.empty(x.size)
    clip(x[:split], low, high, margin, out)
    clip(x[split:], next_low, next_high, margin, out[split:])
    return out


@kernel
def tame_sides(x: Floats, split: int) -> Floats:
    """Like `clip_sides`, but only for a few wild readings: where there are many, they are the side's tail."""
    low, high, next_low, next_high, margin = _bulks(x, split)
    out = np.empty(x.size)
    _tame(x[:split], low, high, 3 * margin, out[:split])
    _tame(x[split:], next_low, next_high, 3 * margin, out[split:])
    return out


@leaf
def _tame(x: Floats, low: float, high: float, margin: float, out: Floats) -> None:
    clip(x, low, high, margin, out)
    moved = 0
    for i in range(x.size):
        moved += out[i] != x[i]
    if moved > 1 + x.size // 100:
        copy(x, out)


@leaf
def _bulks(x: Floats, split: int) -> tuple[float, float, float, float, float]:
    """Of both sides; then the wider one's width or, between two flat sides, the height of the step."""
    (low, high), (next_low, next_high) = bulk(x[:split]), bulk(x[split:])
    width = max(high - low, next_high - next_low)
    return low, high, next_low, next_high, width if width > 0 else abs(next_low - low)
