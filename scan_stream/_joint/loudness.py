"""Columns that grow much louder or calmer together, as the axes of a machine do when it starts to shake.

A column's rhythm view needs some 200 points on either side of such a change, and so misses a shorter spell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scan_core.check import effect
from scan_core.cycle.period import find_period
from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import first_peak, mean, mean_gap
from scan_stream._joint.channels import BLOCK
from scan_stream._joint.shifts import JointFinding, step_fits

_BLOCKS = 16  # on either side
SIDE = _BLOCKS * BLOCK
_WEIGHT = 4 / math.log(3)  # steps of three times the size score 4; steady noise comes nowhere near that
_TURNS = 5  # that make a rhythm; two spells that look alike do not
_LARGEST_LOG = 700.0  # whose power a double can hold
_HELD = 1e-6  # of a column's mean step; smaller ones are only rounding


def loudness_findings(x: Floats, watched: NDArray[np.bool_], bar: float) -> Iterator[JointFinding]:
    """Each is of two or more of the `watched` columns, and has the score of the second."""
    if x.shape[1] < 2 * SIDE:
        return
    sizes = _step_sizes(x, watched)
    if not _may_rise(sizes, math.exp(min(bar / _WEIGHT, _LARGEST_LOG))):  # as is mostly so
        return
    moving = sizes > _HELD * sizes.mean(axis=1, keepdims=True)
    loudness = np.log(np.where(moving, sizes, 1.0))
    rises = _rises(loudness, moving)
    for sign in (1, -1):
        for first in _peaks(sign * rises, bar):
            sides = loudness[:, first : first + 2 * _BLOCKS].reshape(len(x), 2, _BLOCKS)
            lasting = _WEIGHT * np.diff(np.median(sides, axis=2))[:, 0]  # a spike moves the mean alone
            scores = np.minimum(sign * rises[:, first], sign * lasting)
            moved, start = (scores >= bar) & (scores > 0), first * BLOCK
            if moved.sum() > 1 and not _comes_and_goes(loudness[moved]):
                place = start + _split(np.abs(np.diff(x[moved, start - 1 : start + 2 * SIDE])), sign)
                score, weights = float(np.sort(scores)[-2]), np.where(moved, scores**2, 0.0)
                yield JointFinding(place, SIDE, score, weights, False, effect.VARIANCE)


@kernel
def _step_sizes(x: Floats, watched: NDArray[np.bool_]) -> Floats:
    """The mean step into each row of a block; 0 for a column that is not watched."""
    sizes = np.zeros((x.shape[0], x.shape[1] // BLOCK))
    for c in range(len(x)):
        row = x[c]
        for b in range(sizes.shape[1] if watched[c] else 0):
            start, stop = max(BLOCK * b, 1), BLOCK * (b + 1)
            sizes[c, b] = mean_gap(row[start:stop], row[start - 1 : stop - 1])
    return sizes


@leaf
def _may_rise(sizes: Floats, factor: float) -> bool:
    """Whether two columns might have sides whose medians are this far apart. It needs no logs or sorting.

    Half of one side must then be above, and half of the other below, levels that are that far apart. So at
    least half a side lies further than the factor's root from any one level, such as the column's mean.
    """
    count, margin = 0, math.sqrt(factor)
    for c in range(len(sizes)):
        row, level, most, odd = sizes[c], mean(sizes[c]), 0, 0
        low, high = level / margin, level * margin
        for b in range(row.size if level > 0 else 0):
            odd += not low < row[b] < high
            odd -= b >= _BLOCKS and not low < row[b - _BLOCKS] < high
            most = max(most, odd)
        count += 2 * most >= _BLOCKS
    return count > 1


def _rises(loudness: Floats, moving: NDArray[np.bool_]) -> Floats:
    """By column, and by the first block of the two sides. A hold is for the stuck view, and scores 0."""
    sums, holds = np.zeros((2, len(loudness), loudness.shape[1] + 1))
    np.cumsum(loudness, axis=1, out=sums[:, 1:])
    np.cumsum(~moving, axis=1, out=holds[:, 1:])
    rises = sums[:, 2 * _BLOCKS :] - 2 * sums[:, _BLOCKS:-_BLOCKS] + sums[:, : -2 * _BLOCKS]
    return np.where(holds[:, 2 * _BLOCKS :] == holds[:, : -2 * _BLOCKS], rises * (_WEIGHT / _BLOCKS), 0.0)


def _peaks(rises: Floats, bar: float) -> Iterator[int]:
    """Of the second highest column. The highest point of a slope that the stretch cuts off is no peak."""
    second = np.maximum(np.sort(rises, axis=0)[-2], 0.0)
    for at in np.flatnonzero(second[:-1] >= bar).tolist():
        start = max(at - _BLOCKS, 0)
        if at > 0 and start + first_peak(second[start : at + _BLOCKS + 1]) == at:
            yield at


def _comes_and_goes(loudness: Floats) -> bool:
    """Whether the loudness keeps a rhythm too slow to cancel within a side, as in a machine that beats."""
    return bool(find_period(loudness.mean(axis=0), loudness.shape[1] // _TURNS) > _BLOCKS)


def _split(steps: Floats, sign: int) -> int:
    """Where the steps of both sides best part into small and large. Roots keep a wild one from deciding."""
    roots = np.sqrt(steps / steps.mean(axis=1, keepdims=True)).sum(axis=0)
    splits, fits = step_fits(sign * roots)
    return int(splits[first_peak(np.maximum(fits, 0.0))])
