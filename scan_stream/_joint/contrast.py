"""How far the means of many channels move at each place, against how far they usually do."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import mean_gap
from scan_core.numerics.quantiles import quantiles

FIRST_OCTAVE = 1  # sides of one block only set the scale for longer ones
_Z_PER_SCORE = 1.1  # so that the default min_score gives about as few false alarms as the other views do
_MEDIAN_SIZE = 0.6745  # of a standard normal value
_SAMPLE = 128  # contrasts for a median, which leaves it 10% out
_CUT, _KEPT_BY_CUT = 2.5, 0.978  # standard deviations, and the share of a normal variance within them
_AVERAGING = math.sqrt(0.5)  # no contrast falls faster than this from one octave to the next
_STEEPEST = 2.0  # and a slope's grows this fast
# A contrast is learnt at a length that fits in the stretch this often, or a change would be most of it.
_FITS = 10
_SLOPE_OCTAVES = 4  # short enough that a change does not pass for a slope
_NEAR = 8  # blocks, at least, by which the noise beside a place is judged
_LOUDER = 1.4  # the mean of so few steps is often this much above their median by chance


@kernel
def z_scores(channels: Floats, octaves: int, least_noise: float) -> Floats:
    """By octave, channel and place: the contrast of 2 ** octave blocks a side; 0 where it does not fit.

    With a `least_noise`, the channels are bounded, and so cannot be louder in one place than in another.
    """
    count = channels.shape[1]
    z, sizes = np.zeros((octaves, len(channels), count + 1)), np.empty(count + 1)
    sums, travel = np.zeros(count + 1), np.zeros(count + 1)
    for c in range(len(channels)):
        x = channels[c]
        for i in range(count):
            sums[i + 1], sizes[i] = sums[i] + x[i], abs(x[i] - x[max(i - 1, 0)])
            travel[i + 1] = travel[i] + sizes[i]
        mean_step = mean_gap(x[1:], x[:-1])
        if not mean_step:
            continue
        calm = _LOUDER * max(_median(sizes[1:count]), 1e-3 * mean_step)
        usual, growth, slope = max(mean_step, least_noise) / _AVERAGING, _AVERAGING, 0.0
        for octave in range(octaves):
            side = 1 << octave
            if 5 * side > 2 * count:
                break
            contrasts = z[octave, c, side : count - side + 1]
            for i in range(contrasts.size):
                contrasts[i] = (sums[i + 2 * side] - 2 * sums[i + side] + sums[i]) / side
            if octave < _SLOPE_OCTAVES:
                middle = _median(contrasts)
                slope = middle / side if abs(middle) > usual else 0.0
            for i in range(contrasts.size):
                contrasts[i] -= slope * side
                sizes[i] = abs(contrasts[i])
            before, usual = usual, usual * growth
            if octave < _SLOPE_OCTAVES or _FITS * side <= count:
                usual = max(_spread(sizes[: contrasts.size], octave < _SLOPE_OCTAVES), before * _AVERAGING)
                growth = min(usual / before, _STEEPEST) if usual > before else _AVERAGING
            for i in range(contrasts.size):
                contrasts[i] *= 1 / usual
            if octave >= FIRST_OCTAVE and not least_noise:
                _allow_for_loudness(contrasts, side, travel, calm)
    return z


@leaf
def _allow_for_loudness(z: Floats, side: int, travel: Floats, calm: float) -> None:
    """Where either side is louder than the channel usually is, so are its contrasts."""
    near, count = max(side, _NEAR), travel.size - 1
    for i in range(z.size):
        at = i + side
        start, resume, stop = max(at - near, 0), min(at + 2, count), min(at + near, count)
        left, calm_left = travel[at - 1] - travel[start], calm * (at - 1 - start)
        right, calm_right = travel[stop] - travel[resume], calm * (stop - resume)
        if left > calm_left or right > calm_right:
            z[i] /= max(left / max(calm_left, calm), right / max(calm_right, calm))


@kernel
def energies(z: Floats) -> Floats:
    """The sum of squares over the channels, by octave and place."""
    total = np.zeros((z.shape[0], z.shape[2]))
    for octave in range(FIRST_OCTAVE, z.shape[0]):
        for c in range(z.shape[1]):
            out, own = total[octave], z[octave, c]
            for i in range(out.size):
                out[i] += own[i] * own[i]
    return total


class Pool(NamedTuple):
    """Sums of squares as scores: Satterthwaite's chi-square, by Wilson and Hilferty's cube root."""

    channels: int
    redundancy: float

    def score(self, energy: float) -> float:
        variance = 2 * self.redundancy / (9 * self.channels)
        return (math.cbrt(energy / self.channels) - 1 + variance) / math.sqrt(variance) / _Z_PER_SCORE

    def energy(self, score: float) -> float:
        variance = 2 * self.redundancy / (9 * self.channels)
        return self.channels * min(score * _Z_PER_SCORE * math.sqrt(variance) + 1 - variance, 1e100) ** 3


@kernel
def _spread(sizes: Floats, is_short: bool) -> float:
    """A median is too unsteady alone. But where a change is a good part of the contrasts, only it will do."""
    rough, total = _median(sizes) / _MEDIAN_SIZE, 0.0
    if not is_short:
        return rough
    for size in sizes:
        total += min(size, _CUT * rough) ** 2
    return math.sqrt(total / sizes.size / _KEPT_BY_CUT)


@kernel
def _median(x: Floats) -> float:
    low, high = quantiles(x, _SAMPLE, 0.5 - 1e-9, 0.5)
    return (low + high) / 2
