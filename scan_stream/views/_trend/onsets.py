"""The shapes that a change can take, and where and how slowly each best fits a series.

Each lane tries one length. Going back from the end, every onset's match with the series follows from the
last one's, so a length costs one pass.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import TIE
from scan_core.simd.memory import gather, load, on_stack, store
from scan_core.simd.vectors import LANES, convert, fused, greater, lesser, splat, where_less

# The last three are moves: with one lag, with two in a row, and at a steady rate.
JUMP, BEND, RESPONSE, SWEEP, RAMP = range(5)
_LENGTH_STEP = 1.6  # between the lengths of move that are tried
_ROUGHLY = 6.0  # at first, the onset of a move is sought only to within this fraction of its length
_SHORTEST_MOVE = 3.0  # blocks
_SETTLING = 4  # a response has settled after this many time constants

Onset = tuple[int, float, float]  # the place, the length, and how much of the series it explains


@leaf
def _rate(shape: int, length: Any) -> Any:
    return _SETTLING * (1.5 if shape == SWEEP else 1.0) / length


@leaf
def draw(shape: int, length: float, out: Floats) -> None:
    """The shape from its onset on, of unit height or slope."""
    if shape in (RESPONSE, SWEEP):
        rate = _rate(shape, length)
        decay, remaining = math.exp(-rate), math.exp(-rate / 2)
        for i in range(out.size):
            out[i] = 1 - remaining * (1 + rate * (i + 0.5) if shape == SWEEP else 1.0)
            remaining *= decay
    else:
        for i in range(out.size):
            out[i] = i + 0.5 if shape == BEND else min((i + 0.5) / max(length, 0.5), 1.0)


@kernel
def tail_sums(level: Floats) -> tuple[Floats, Floats]:
    """From each place on: the sum of a series, and its match with a bend."""
    tails, bends = np.zeros(level.size + 1), np.zeros(level.size + 1)
    for k in range(level.size - 1, -1, -1):
        tails[k] = tails[k + 1] + level[k]
        bends[k] = bends[k + 1] + tails[k + 1] + level[k] / 2
    return tails, bends


@leaf
def best_onset(level: Floats, tails: Floats, bends: Floats, shape: int, least: int) -> Onset:
    """In a detrended series, at least `least` from either end. The place is 0 if none fits."""
    lengths = on_stack(LANES, np.float64)
    onsets = on_stack(LANES, np.float64)
    gains = on_stack(LANES, np.float64)
    length = _SHORTEST_MOVE if shape >= RESPONSE else 0.0
    best, more = (0, length, 0.0), True
    while more:
        for lane in range(LANES):
            lengths[lane], length = length, length * _LENGTH_STEP
        strides = where_less(_SHORTEST_MOVE, load(lengths, 0), _whole(1 + load(lengths, 0) / _ROUGHLY), 1.0)
        _try_lengths(level, tails, bends, shape, least, lengths, strides, onsets, gains)
        for lane in range(LANES):
            best = _better(best, (int(onsets[lane]), lengths[lane], gains[lane]))
        more = 0 < length <= level.size - 2 * least
    if shape < RESPONSE:
        return best
    # A length that is a little off moves the onset. So try half a step each way, and then a quarter.
    step = math.sqrt(_LENGTH_STEP)
    lengths[0], lengths[1] = max(best[1] / step, _SHORTEST_MOVE), best[1] * step
    for lane, about in ((2, best[1]), (4, lengths[0]), (6, lengths[1])):
        lengths[lane] = max(about / math.sqrt(step), _SHORTEST_MOVE)
        lengths[lane + 1] = about * math.sqrt(step)
    _try_lengths(level, tails, bends, shape, least, lengths, splat(1.0), onsets, gains)
    finer = 2
    for lane in range(LANES):
        if (lane < 2 or lane in (finer, finer + 1)) and gains[lane] > best[2] * (1 + TIE):
            best, finer = (int(onsets[lane]), lengths[lane], gains[lane]), 4 + 2 * lane if lane < 2 else finer
    return best


@leaf
def _better(old: Onset, new: Onset) -> Onset:
    return new if new[2] > old[2] * (1 + TIE) else old


@leaf
def _whole(lanes: Any) -> Any:
    return convert(convert(lanes, np.int64), np.float64)


@leaf
def _try_lengths(
    level: Floats,
    tails: Floats,
    bends: Floats,
    shape: int,
    least: int,
    lengths: Floats,
    strides: Any,
    onsets: Floats,
    gains: Floats,
) -> None:
    """For each length, the best of the onsets `strides` apart. A move must settle within the series."""
    n, length, zero = level.size, load(lengths, 0), splat(0.0)
    # A jump is the steepest ramp, and a bend is one that never ends.
    ramp = splat(n + 1.0) if shape == BEND else greater(length, 0.5)
    rate, top, steepness = _rate(shape, ramp), _whole(ramp + 0.5), 1 / ramp
    for lane in range(LANES if shape in (RESPONSE, SWEEP) else 0):
        gains[lane] = math.exp(-_rate(shape, lengths[lane]) / 2)
    half, lag = load(gains, 0), rate if shape == SWEEP else zero
    decay, remaining, due = half * half, half, length + (least - 1)
    once = twice = total = squares = moment = best = onset = zero
    its_energy = splat(1.0)
    for j in range(n - least):
        k = n - 1 - j
        if shape in (RESPONSE, SWEEP):
            once, twice = fused(decay, once, level[k]), decay * (twice + once)
            match = tails[k] - half * fused(lag, fused(once, 0.5, twice), once)
            curve, remaining = 1 - remaining * fused(lag, j + 0.5, 1.0), remaining * decay
        else:
            end = convert(lesser(top + k, n), np.int64)
            match = (bends[k] - gather(bends, end) - (top - ramp) * gather(tails, end)) * steepness
            curve = lesser(steepness * (j + 0.5), 1.0)
        total, squares, moment = total + curve, fused(curve, curve, squares), fused(curve, j, moment)
        tilt = fused(total, k - (n - 1) / 2, moment)
        energy = squares - total * total * (1 / n) - tilt * tilt * (12 / (n * (float(n) * n - 1)))
        explained, energy = where_less(j, due, 0.0, match * match), greater(energy, 1e-300)
        old, new = best * (1 + TIE) * energy, explained * its_energy  # a division would take twice as long
        onset, due = where_less(old, new, k, onset), where_less(j, due, due, due + strides)
        best, its_energy = where_less(old, new, explained, best), where_less(old, new, energy, its_energy)
    store(onsets, 0, onset)
    store(gains, 0, best / its_energy)
