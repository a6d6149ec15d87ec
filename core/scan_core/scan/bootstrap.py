"""The tapered block bootstrap of one window pair, as it is defined. `bounds` holds its shortcuts.

A replicate is two windows, each made of blocks drawn from the pair's centred values, tapered, joined
and cut to length. Draws are a hash of (seed, window size, pair, replicate, block), so that any one of
them can be made alone and none depends on what was drawn before.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import first_peak, mean, subtract_mean
from scan_core.numerics.distances import pair_distance
from scan_core.numerics.sorting import sort
from scan_core.simd.memory import load, load_or, store, store_part
from scan_core.simd.vectors import LANE_NUMBERS, LANES, running, splat

_RAMP = 0.43  # the trapezoid that minimises the error of the variance (Paparoditis and Politis, 2001)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@leaf
def mix(z: Any) -> Any:
    """The SplitMix64 finaliser, of an unsigned integer or a vector of them."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@leaf
def pair_key(seed: int, size: int, pair: int) -> np.uint64:
    return np.uint64(mix(mix(mix(np.uint64(seed) + _GOLDEN) + np.uint64(size)) + np.uint64(pair)))


@leaf
def seed_of(key: np.uint64, counter: Any) -> Any:
    """Of one draw, or of a vector of them. It is linear in the counter."""
    return key + counter * _GOLDEN


@leaf
def draw(seed: Any, choices: int) -> tuple[Any, Any]:
    """Where one block of the reference window starts, and one of the stride window."""
    bits, half, scale = mix(seed), np.uint64(32), np.uint64(np.uint32(choices))
    return (bits >> half) * scale >> half, (bits & np.uint64(0xFFFFFFFF)) * scale >> half


@kernel
def make_taper(size: int) -> Floats:
    """Weights of one block, of unit mean square. The block's length is the cube root of the pair's."""
    length = 1
    while length * length * length < 2 * size:
        length += 1
    taper, power = np.empty(length), 0.0
    for i in range(length):
        taper[i] = min(1.0, (min(i, length - 1 - i) + 0.5) / (length * _RAMP))
        power += taper[i] * taper[i]
    for i in range(length):
        taper[i] *= math.sqrt(length / power)
    return taper


@leaf
def centre(pair: Floats, remove_step: bool, pool: Floats) -> None:
    """Fill `pool` with what is resampled: the pair less its mean, or less its best single step."""
    n = pair.size
    split = _cusum_split(pair, pool) if remove_step else n
    subtract_mean(pair[:split], pool[:split])
    if split < n:
        subtract_mean(pair[split:], pool[split:])


@leaf
def _cusum_split(x: Floats, scores: Floats) -> int:
    n, level, carry, left = x.size, mean(x), splat(0.0), load(LANE_NUMBERS, 0) + 1
    for i in range(0, n - 1, LANES):
        sums, carry = running(load_or(x, i, level) - level, carry)
        store_part(scores[: n - 1], i, sums * sums / (left * (n - left)))
        left += LANES
    return first_peak(scores[: n - 1]) + 1


@leaf
def resample(
    pool: Floats, taper: Floats, key: np.uint64, number: int, reference: Floats, stride: Floats
) -> None:
    """The two windows of replicate `number`. Each has room for a vector more."""
    size, length = pool.size // 2, taper.size
    blocks = (size + length - 1) // length
    for block in range(blocks):
        a, b = draw(seed_of(key, np.uint64(number * blocks + block)), pool.size - length + 1)
        at = block * length
        for i in range(0, min(length, size - at), LANES):
            weights = load_or(taper, i, 0.0)
            store(reference, at + i, weights * load_or(pool, np.int64(a) + i, 0.0))
            store(stride, at + i, weights * load_or(pool, np.int64(b) + i, 0.0))


@leaf
def replicate(pool: Floats, taper: Floats, key: np.uint64, number: int, use_ks: bool, work: Floats) -> float:
    """The statistic of replicate `number`. `work` has room for the pair and two vectors more."""
    size = pool.size // 2
    reference, stride = work[: size + LANES], work[size + LANES :]
    resample(pool, taper, key, number, reference, stride)
    sort(reference, size)
    sort(stride, size)
    return pair_distance(reference[:size], stride[:size], use_ks)
