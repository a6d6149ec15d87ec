"""The rhythm view: a new frequency, waveform, memory or noise, where the values themselves look alike.

It looks at the series close up. If a long pattern repeats, it also looks with one turn of that to a block,
in which the pattern's own swing cancels.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scan_stream._state.board import Board
from scan_stream._state.records import (
    ALTERS_NOISE,
    TEXTURE,
)
from scan_stream.views._base import BaseView, as_finding
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch
from scan_stream.views._rhythm import kernels


class RhythmView(BaseView):
    name = "rhythm"
    cadence = "periodic"
    costly = True
    rank = TEXTURE
    traits = ALTERS_NOISE
    saw = "a new pattern from one point to the next"
    panel = f"{__name__}.panel"

    def find(self, stretch: PackedStretch, board: Board) -> Iterator[Finding]:
        close_up, turn = kernels.candidates(stretch, 0.0)
        if close_up:
            yield from _best_first(stretch, board, *close_up)
        if turn and (by_turns := kernels.candidates(stretch, turn)[0]):
            yield from _best_first(stretch, board, *by_turns)


def _best_first(
    stretch: PackedStretch, board: Board, texture: kernels.Texture, splits: kernels.Splits
) -> Iterator[Finding]:
    """A new change shortens its neighbours' sides, so they are scored again."""
    scores, best = np.empty(len(splits)), -1
    while True:
        best = kernels.rescore(stretch, board.known, texture, splits, scores, best)
        if scores[best] == 0 or scores[best] < stretch.bar:
            return
        found = kernels.found_at(
            stretch, board.known, texture, splits[best, 0], splits[best, 1], scores[best]
        )
        if found.place >= 0:
            yield as_finding(found, period_before=found.before, period_after=found.after)
