"""Columns that grow much louder or calmer together, as the axes of a machine do when it starts to shake.

A column's rhythm view needs some 200 points on either side of such a change, and so misses a shorter spell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scan_core import effect
from scan_core.arrays import first_peak
from scan_core.jit import Floats
from scan_core.views.period import find_period
from scan_stream._joint.channels import BLOCK, block_means
from scan_stream._joint.survey import Finding

_BLOCKS = 16  # on either side
SIDE = _BLOCKS * BLOCK
_WEIGHT = 4 / math.log(3)  # steps of three times the size score 4; steady noise comes nowhere near that
_TURNS = 5  # that make a rhythm; two spells that look alike do not
_HELD = 1e-6  # of a column's mean step; smaller ones are only rounding


def loudness_findings(x: Floats, watched: NDArray[np.bool_], bar: float) -> Iterator[Finding]:
    """Each is of two or more of the `watched` columns, and has the score of the second."""
    if x.shape[1] < 2 * SIDE:
        return
    steps = np.abs(np.diff(x, prepend=x[:, 1:2]))
    sizes = block_means(steps) + steps[:, :1]
    moving = watched[:, None] & (sizes > _HELD * sizes.mean(axis=1, keepdims=True))
    loudness = np.log(np.where(moving, sizes, 1.0))
    rises = _rises(loudness, moving)
    for sign in (1, -1):
        for first in _peaks(sign * rises, bar):
            sides = loudness[:, first : first + 2 * _BLOCKS].reshape(len(x), 2, _BLOCKS)
            lasting = _WEIGHT * np.diff(np.median(sides, axis=2))[:, 0]  # a spike moves the mean alone
            scores = np.minimum(sign * rises[:, first], sign * lasting)
            moved, start = (scores >= bar) & (scores > 0), first * BLOCK
            if moved.sum() > 1 and not _comes_and_goes(loudness[moved]):
                place = start + _split(steps[moved, start : start + 2 * SIDE], sign)
                score, weights = float(np.sort(scores)[-2]), np.where(moved, scores**2, 0.0)
                yield Finding(place, SIDE, score, weights, False, effect.VARIANCE)


def _rises(loudness: Floats, moving: NDArray[np.bool_]) -> Floats:
    """By column, and by the first block of the two sides. A hold is for the stuck view, and scores 0."""
    sums, holds = np.zeros((2, len(loudness), loudness.shape[1] + 1))
    np.cumsum(loudness, axis=1, out=sums[:, 1:])
    np.cumsum(~moving, axis=1, out=holds[:, 1:])
    rises = sums[:, 2 * _BLOCKS :] - 2 * sums[:, _BLOCKS:-_BLOCKS] + sums[:, : -2 * _BLOCKS]
    return np.where(holds[:, 2 * _BLOCKS :] == holds[:, : -2 * _BLOCKS], rises * (_WEIGHT / _BLOCKS), 0.0)


def _peaks(rises: Floats, bar: float) -> Iterator[int]:
    """Of the second highest column. The highest point of a slope that the stretch cuts off is no peak."""
    if rises.max() < bar:  # as it mostly is
        return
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
    splits = np.arange(SIDE // 2, 2 * SIDE - SIDE // 2)
    fits = -sign * np.cumsum(roots - roots.mean())[splits - 1] / np.sqrt(splits * (2 * SIDE - splits))
    return int(splits[first_peak(np.maximum(fits, 0.0))])
