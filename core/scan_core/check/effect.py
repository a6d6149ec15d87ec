"""What changed between two samples, and by how much."""

from __future__ import annotations

import math

from scan_core.jit import Floats, kernel
from scan_core.numerics.arrays import TIE, mean, variance
from scan_core.numerics.distances import wasserstein
from scan_core.numerics.sorting import sorted_copy

KINDS = ("mean", "variance", "shape", "trend", "rhythm", "stuck")
MEAN, VARIANCE, SHAPE, TREND, RHYTHM, STUCK = range(6)
_W1_PER_STD = math.sqrt(2 / math.pi)  # between two normal laws of one mean


@kernel
def measure(before: Floats, after: Floats) -> tuple[int, float, float, float, float, float]:
    """The kind of change, W1, the two means and the two standard deviations.

    The kind is whichever of mean and spread explains more of W1, or shape if neither explains half.
    """
    distance = wasserstein(sorted_copy(before), sorted_copy(after))
    mean_before, mean_after = mean(before), mean(after)
    std_before, std_after = math.sqrt(variance(before, mean_before)), math.sqrt(variance(after, mean_after))
    by_mean, by_spread = abs(mean_after - mean_before), _W1_PER_STD * abs(std_after - std_before)
    kind = MEAN if by_mean >= by_spread else VARIANCE
    if max(by_mean, by_spread) < distance * (0.5 - TIE):
        kind = SHAPE
    return kind, distance, mean_before, mean_after, std_before, std_after
