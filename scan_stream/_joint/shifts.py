"""Shifts of level or of coupling that show across the columns, though perhaps in no single one."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scan_core.check import effect
from scan_core.jit import Floats, Ints
from scan_stream._joint.channels import BLOCK, block_means, channels_of, mixed, redundancy
from scan_stream._joint.contrast import FIRST_OCTAVE, Pool, energies, z_scores
from scan_stream._state.records import RELATION

SHORTEST = 16 * BLOCK  # rows, below which there is nothing to learn the usual from
_LEAST_OCTAVE = 2  # of a finding; the columns themselves see what is briefer
_AGREEMENT_NOISE = 0.3  # of a step between blocks; where signs seldom differ, a few that do prove little
_SHARED = 0.5  # of the bar, which the other columns must reach without the one that moves most
_MOVED = 2.0  # the z-score from which a column is named
# Nor is it named below this share of the largest. A stray shows faintly in the columns that it foretells.
_MINOR, _ECHO = 0.33, 0.5


class JointFinding(NamedTuple):
    place: int  # in the stretch
    side: int  # rows that were compared on each side
    score: float
    weights: Floats  # of each column: 0 if it did not move
    of_levels: bool  # or else of how the columns step together
    kind: int  # RELATION if it does not show in the columns themselves


class _Group:
    """Channels that are judged together."""

    def __init__(self, channels: Floats, octaves: int, least_noise: float = 0.0) -> None:
        self.z = z_scores(channels, octaves, least_noise)
        self.energies = energies(self.z)
        self._channels = channels

    @functools.cached_property
    def pool(self) -> Pool:
        return Pool(len(self._channels), redundancy(self._channels))

    def score(self, octave: int, block: int) -> float:
        return self.pool.score(float(self.energies[octave, block]))

    def peaks(self, bar: float) -> Iterator[tuple[float, int, int]]:
        """Score, block and octave. The highest point of a slope that the stretch cuts off is no peak."""
        energies = self.energies[_LEAST_OCTAVE:]
        if energies.max() < Pool(len(self._channels), 1.0).energy(bar):  # as it mostly is
            return
        for octave, block in np.argwhere(energies >= self.pool.energy(bar)).tolist():
            own, side = energies[octave], 1 << octave + _LEAST_OCTAVE
            margin = side + max(side // 8, 1)
            if margin <= block < own.size - margin and own[block - side : block + side + 1].argmax() == side:
                yield self.score(octave + _LEAST_OCTAVE, block), block, octave + _LEAST_OCTAVE

    def is_shared(self, octave: int, block: int, bar: float) -> bool:
        """Whether something is left without the channel that moves most, and those that only repeat it."""
        rest = np.sort(self.z[octave, :, block] ** 2)[: -round(self.pool.redundancy)]
        return bool(rest.size) and Pool(rest.size, self.pool.redundancy).score(float(rest.sum())) >= bar


class ShiftSearch:
    """Of a stretch `x`, which has a row for each of two or more columns, and nothing missing."""

    def __init__(self, x: Floats, longest_side: int) -> None:
        self._x = x
        self._octaves = (longest_side // BLOCK).bit_length()
        self._channels = channels = channels_of(x)
        self._levels = _Group(mixed(channels.whitening, channels.levels), self._octaves)
        self._agreements = _Group(block_means(channels.agreements), self._octaves, _AGREEMENT_NOISE)

    @functools.cached_property
    def _own_levels(self) -> _Group:
        return _Group(self._channels.levels, self._octaves)

    def findings(self, bar: float, since: int) -> list[JointFinding]:
        peaks = [
            (*peak, group is self._levels)
            for group in (self._levels, self._agreements)
            for peak in group.peaks(bar)
        ]
        kept: list[tuple[float, int, int, bool]] = []
        for peak in sorted(peaks, reverse=True):
            if all(abs(peak[1] - block) > 1 << max(peak[2], octave) for _, block, octave, _ in kept):
                kept.append(peak)
        return list(filter(None, (self._finding(*peak, bar) for peak in kept if peak[1] * BLOCK >= since)))

    def prominence(self, column: int, place: int) -> float | None:
        """How clearly the levels move here, as a whole or in this column. None if it is too near an end."""
        block, own = round(place / BLOCK), self._own_levels
        if not 1 << FIRST_OCTAVE <= block < own.energies.shape[1] - (1 << FIRST_OCTAVE):
            return None
        near = slice(block - 1, block + 2)
        alone = Pool(1, 1.0).score(float(np.square(own.z[FIRST_OCTAVE:, column, near]).max()))
        return max(alone, own.pool.score(float(own.energies[FIRST_OCTAVE:, near].max())))

    def departure(self, column: int, place: int, side: int) -> float:
        """How far a column moved from what the others foretell, in its own units."""
        channels = self._channels
        weights = (channels.whitening @ channels.whitening)[column]
        x = self._x[:, max(place - side, 0) : place + side]
        split = min(place, side)
        x = x - x[:, :1]
        moves = (x[:, split:].mean(axis=1) - x[:, :split].mean(axis=1)) / channels.scales
        return float(weights @ moves / weights[column] * channels.scales[column])

    def _finding(
        self, score: float, block: int, octave: int, of_levels: bool, bar: float
    ) -> JointFinding | None:
        group, side = self._levels if of_levels else self._agreements, BLOCK << octave
        z = group.z[octave, :, block]
        place = self._place(z, block * BLOCK, side, of_levels)
        is_relation = True
        if of_levels:
            own = self._own_levels
            if own.score(octave, block) >= min(score / 2, bar):
                # What one column shows alone is for its own views to judge, which know far more.
                if not own.is_shared(octave, block, bar * _SHARED):
                    return None
                z, is_relation = own.z[octave, :, block], False
            else:  # each column against what the others foretell
                whitening = self._channels.whitening
                z = z @ whitening / np.linalg.norm(whitening, axis=0)
        most = np.abs(z).max()
        least = min(max(_MOVED, most * (_ECHO if is_relation else _MINOR)), most)
        weights = np.where(np.abs(z) >= least, z * z, 0.0)
        return JointFinding(place, side, score, weights, of_levels, RELATION if is_relation else effect.MEAN)

    def _place(self, z: Floats, near: int, side: int, of_levels: bool) -> int:
        """The best single step in the mixture of channels that moved."""
        channels, stretch = self._channels, slice(near - side, near + side)
        if of_levels:
            weights, rows = z @ channels.whitening / channels.scales, self._x[:, stretch]
        else:
            weights, rows = z, channels.agreements[:, stretch]
        splits, fits = step_fits(mixed(weights[None], rows - rows[:, :1])[0])
        return near - side + int(splits[fits.argmax()])


def step_fits(y: Floats) -> tuple[Ints, Floats]:
    """The splits in the middle half of `y`, and how well a step up fits at each."""
    splits = np.arange(y.size // 4, y.size - y.size // 4)
    return splits, -np.cumsum(y - y.mean())[splits - 1] / np.sqrt(splits * (y.size - splits))
