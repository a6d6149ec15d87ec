"""A change in the means of many channels at once. Rows are blocks of time, and columns are channels."""

from __future__ import annotations

import math

import numpy as np

from scan_core.arrays import TIE, dot, mean
from scan_core.jit import Floats, kernel, leaf

_TAPER = 0.15  # of a side, at each end; it keeps a part of a cycle from passing for a shift
_WAVES = 20  # the slowest cosines of each side measure the noise of its mean, whatever its memory
_QUIET = 1e-10  # a variance that rounding alone could make, in channels of about unit size


@kernel
def best_split(rows: Floats, least: int) -> tuple[int, float]:
    """The likeliest split, and the mean share of a channel's variance that it explains."""
    n, channels = rows.shape
    level, scale, total = np.zeros(channels), np.zeros(channels), np.zeros(channels)
    for i in range(n):
        _add(level, 1 / n, rows[i])
    for i in range(n):
        for c in range(channels):
            scale[c] += (rows[i, c] - level[c]) ** 2
    for c in range(channels):
        scale[c] = 1 / (scale[c] + _QUIET)
    best, split, explained, shares = 0.0, least, 0.0, np.empty(channels)
    for k in range(1, n - least + 1):
        _add(total, 1.0, rows[k - 1])
        _add(total, -1.0, level)
        if k >= least:
            for c in range(channels):
                shares[c] = total[c] * total[c] * scale[c] * (n / (k * float(n - k)))
            gain = mean(shares) + dot(shares, shares) / channels  # about -log(1 - share)
            if gain > best * (1 + TIE):
                best, split, explained = gain, k, mean(shares)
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
    for c in range(channels):
        spread = _QUIET
        for j in range(waves):
            spread += noise[j, c] ** 2
        for j in range(waves):
            noise[j, c] /= math.sqrt(spread)
        spread += floor**2
        # The logarithm tames Student's tails, which the estimate of the noise brings.
        squares[c] = (waves - 2) * math.log1p(shift[c] ** 2 / spread / waves)
        shift[c] /= spread
    score = _z_score(squares, noise, 0, channels)
    for first in range(0, channels, group):
        score = max(score, _z_score(squares, noise, first, first + group))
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
    waves, shared = len(noise), 0.0
    for i in range(waves):
        for j in range(i):
            shared += 2 * dot(noise[i, first:stop], noise[j, first:stop]) ** 2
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
        _add(level, taper[i] / total, rows[i])
    _add(shift, sign, level)
    wave = np.empty(n)
    for j in range(len(noise)):
        last = now = math.cos(math.pi * (j + 1) / (2 * n))
        twice = 2 * math.cos(math.pi * (j + 1) / n)
        for i in range(n):  # Chebyshev's recurrence
            wave[i], last, now = taper[i] * now, now, twice * now - last
        scale, offset = math.sqrt(dot(taper, taper) / dot(wave, wave) / len(noise)) / total, 0.0
        for i in range(n):
            _add(noise[j], scale * wave[i], rows[i])
            offset += scale * wave[i]
        _add(noise[j], -offset, level)


@leaf
def _add(total: Floats, weight: float, row: Floats) -> None:
    for c in range(total.size):
        total[c] += weight * row[c]
