"""A change in the means of many channels at once. Rows are blocks of time, and columns are channels.

The channels fill whole vectors.
"""

from __future__ import annotations

import math

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import TIE, dot, mean
from scan_core.simd.memory import load, store
from scan_core.simd.vectors import LANES, fused, greater, lane_sum, root, splat

_TAPER = 0.15  # of a side, at each end; it keeps a part of a cycle from passing for a shift
_WAVES = 20  # the slowest cosines of each side measure the noise of its mean, whatever its memory
_QUIET = 1e-10  # a variance that rounding alone could make, in channels of about unit size


@kernel
def best_split(rows: Floats, least: int) -> tuple[int, float]:
    """The likeliest split, and the mean share of a channel's variance that it explains."""
    (n, channels), flat = rows.shape, rows.reshape(-1)
    level, scale, total = np.empty(channels), np.empty(channels), np.zeros(channels)
    for c in range(0, channels, LANES):
        origin = load(flat, c)
        sums = squares = splat(0.0)
        for at in range(c, flat.size, channels):
            off = load(flat, at) - origin
            sums, squares = sums + off, fused(off, off, squares)
        store(level, c, origin + sums / n)
        store(scale, c, 1 / (greater(squares - sums * sums / n, 0.0) + _QUIET))
    best, split, explained = 0.0, least, 0.0
    for k in range(1, n - least + 1):
        shares = squares = splat(0.0)
        for c in range(0, channels, LANES):
            so_far = load(total, c) + (load(flat, (k - 1) * channels + c) - load(level, c))
            share = so_far * so_far * load(scale, c)
            store(total, c, so_far)
            shares, squares = shares + share, fused(share, share, squares)
        weight = n / (k * float(n - k))
        gain = lane_sum(fused(squares, weight, shares)) * weight  # about -log(1 - share)
        if k >= least and gain > best * (1 + TIE):
            best, split, explained = gain, k, lane_sum(shares) * weight / channels
    return split, explained


@kernel
def shift_score(rows: Floats, split: int, group: int, pooled: bool, floor: float) -> tuple[float, Floats]:
    """A z-score for the shift at `split`, and the weight of each channel in it.

    The mean squared z over the channels is about chi-squared, with as many degrees of freedom as there are
    channels that vary independently. Wilson and Hilferty's cube root turns that into a z-score. Each `group`
    of neighbouring channels is also scored alone, so that a change in a few is not lost among the rest.
    A side of very few rows cannot show its own noise, which must then be `pooled`. No shift counts as
    surer than to within `floor`.
    """
    channels = rows.shape[1]
    left, right = min(_WAVES, split // 2), min(_WAVES, (len(rows) - split) // 2)
    waves = left + right
    noise, shift = np.zeros((waves, channels)), np.zeros(channels)
    _side(rows[:split], -1.0, shift, noise[:left])
    _side(rows[split:], 1.0, shift, noise[left:])
    if pooled:
        _pool(noise[:left], split, len(rows) - split, waves)
        _pool(noise[left:], len(rows) - split, split, waves)
    squares = np.empty(channels)
    flat = noise.reshape(-1)
    for c in range(0, channels, LANES):
        spread = splat(_QUIET)
        for at in range(c, flat.size, channels):
            spread = fused(load(flat, at), load(flat, at), spread)
        unit = 1 / root(spread)
        for at in range(c, flat.size, channels):
            store(flat, at, load(flat, at) * unit)
        store(squares, c, load(shift, c) * load(shift, c) / (spread + floor**2))
        store(shift, c, load(shift, c) / (spread + floor**2))
    for c in range(channels):  # the logarithm tames Student's tails, which the estimate of the noise brings
        squares[c] = (waves - 2) * math.log1p(squares[c] / waves)
    score = _z_score(squares, flat, 0, channels)
    for first in range(0, channels, group):
        score = max(score, _z_score(squares, flat, first, first + group))
    return score, shift


@leaf
def _pool(noise: Floats, rows: int, other_rows: int, waves: int) -> None:
    """Rescale one side's share of all the `waves`, as if both sides had the same noise."""
    scale = math.sqrt(len(noise) / waves * (1 + rows / other_rows))
    for j in range(len(noise)):
        for c in range(noise.shape[1]):
            noise[j, c] *= scale


@leaf
def _z_score(squares: Floats, noise: Floats, first: int, stop: int) -> float:
    channels, shared = squares.size, 0.0
    waves = noise.size // channels
    for row in range(0, noise.size, channels):
        for other in range(0, row, channels):
            products = splat(0.0)
            for c in range(first, stop, LANES):
                products = fused(load(noise, row + c), load(noise, other + c), products)
            shared += 2 * lane_sum(products) ** 2
    freedom = min(max((stop - first) ** 2 * (waves - 1) / (waves * shared + _QUIET), 1.0), stop - first)
    slack = 2 / (9 * freedom)
    return float((mean(squares[first:stop]) ** (1 / 3) - 1 + slack) / math.sqrt(slack))


@kernel
def _side(rows: Floats, sign: float, shift: Floats, noise: Floats) -> None:
    """Add the side's tapered mean to `shift`. The squares of `noise` add up to the variance of that mean."""
    n, taper, level = len(rows), np.empty(len(rows)), np.zeros(rows.shape[1])
    total, ramp = 0.0, _TAPER * n
    for i in range(n):
        taper[i] = min(1.0, (min(i, n - 1 - i) + 0.5) / ramp)
        total += taper[i]
    for i in range(n):
        taper[i] /= total
    _add_rows(level, taper, rows)
    _add(shift, sign, level)
    wave = np.empty(n)
    for j in range(len(noise)):
        last = now = math.cos(math.pi * (j + 1) / (2 * n))
        twice = 4 * now * now - 2
        for i in range(n):  # Chebyshev's recurrence
            wave[i], last, now = taper[i] * now, now, twice * now - last
        scale, offset = math.sqrt(dot(taper, taper) / dot(wave, wave) / len(noise)), mean(wave) * n
        for i in range(n):
            wave[i] = scale * (wave[i] - offset * taper[i])
        _add_rows(noise[j], wave, rows)


@kernel
def _add_rows(total: Floats, weights: Floats, rows: Floats) -> None:
    flat = rows.reshape(-1)
    for i, weight in enumerate(weights):
        _add(total, weight, flat[i * total.size :])


@leaf
def _add(total: Floats, weight: float, row: Floats) -> None:
    for c in range(0, total.size, LANES):
        store(total, c, fused(weight, load(row, c), load(total, c)))
