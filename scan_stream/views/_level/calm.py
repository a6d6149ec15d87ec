"""An early alert in a calm series: the latest few points against the level and noise that it has kept.

The pairs of windows need 16 points and a close. In noise that is close to white, five points will often do.
"""

from __future__ import annotations

import math

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import first_peak, mean, variance
from scan_core.numerics.ring import unroll
from scan_core.simd.memory import load, on_stack, store
from scan_core.simd.vectors import LANES, greater, lesser, magnitude, reverse, running, splat, where_less

FEWEST = 256  # points that show a series to be calm
LONGEST = 64  # points after a change; from here on the pairs are about as quick
_BLOCK = 16
_CALM = 2.2  # the variance of block means, over that in white noise; an AR(1) has this at 0.4
_DENSE = 0.45  # deviations; with a smaller mean size, the noise is spikes or flickers
_CLIP = 3.0  # deviations, so that a spike is no step
_SHORTEST_STEP, _SHORTEST_NOISE = 5, 24  # points
_STEP_WEIGHT = 0.76  # a z-score of about 6 raises an alert, for it is tried at every place and length
_NOISE_WEIGHT = 0.56  # and one of about 8 for the sizes, which are skewed
_SIZE, _SIZE_SPREAD = 0.8, 0.6  # the mean and the standard deviation of |N(0, 1)|
_COUNTS = np.arange(1.0, LONGEST + 1)
_SHARES = 1 / _COUNTS


@kernel
def calm(x: Floats) -> tuple[float, float, float]:
    """The level, the noise, and how much noisier means are than in white noise. No noise if not calm."""
    level, count = mean(x), x.size // _BLOCK
    noise = math.sqrt(variance(x, level))
    sizes, means, loudness = np.empty(x.size), np.empty(count), np.empty(count)
    for i in range(x.size):
        sizes[i] = abs(x[i] - level)
    for j in range(count):
        block = slice(j * _BLOCK, (j + 1) * _BLOCK)
        means[j], loudness[j] = mean(x[block]), mean(sizes[block])
    size, inflation = mean(sizes), _BLOCK * variance(means, level) / noise**2
    steady = _BLOCK * variance(loudness, size) < _CALM * variance(sizes, size)
    quiet = steady and inflation < _CALM and size > _DENSE * noise
    return level, noise if quiet else 0.0, max(inflation, 1.0) if quiet else 1.0


@leaf
def latest_change(ring: Floats, stop: int, level: float, noise: float, inflation: float) -> tuple[float, int]:
    """The best score for a step or more noise in the points before place `stop`, and how many follow it."""
    latest, evidence, unit = on_stack(LONGEST, np.float64), on_stack(LONGEST, np.float64), 1 / noise
    unroll(ring, stop - LONGEST, latest)
    newest = min(max((latest[-1] - level) * unit, -_CLIP), _CLIP)
    by_step, by_noise = _STEP_WEIGHT**2 / inflation, (_NOISE_WEIGHT / _SIZE_SPREAD) ** 2
    so_far = sizes_so_far = splat(0.0)
    for back in range(0, LONGEST, LANES):
        z = lesser(greater((reverse(load(latest, LONGEST - LANES - back)) - level) * unit, -_CLIP), _CLIP)
        total, so_far = running(z, so_far)
        sizes, sizes_so_far = running(magnitude(z) - _SIZE, sizes_so_far)
        count, sizes = load(_COUNTS, back), greater(sizes, 0.0)
        step = where_less(total * total, 2 * newest * count * total, by_step * total * total, 0.0)
        step = where_less(count, _SHORTEST_STEP, 0.0, step)
        louder = where_less(count, _SHORTEST_NOISE, 0.0, by_noise * sizes * sizes)
        store(evidence, back, greater(step, louder) * load(_SHARES, back))
    best = first_peak(evidence)
    return math.sqrt(evidence[best]), best + 1
