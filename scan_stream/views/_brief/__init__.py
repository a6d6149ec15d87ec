"""The brief view: plain changes with too few points for a pair of windows.

These are short outages, and a step at the very start of a series.
"""

from __future__ import annotations

from collections.abc import Iterator

from scan_stream._state.board import Board
from scan_stream._state.records import (
    MAY_SWITCH,
    MOVE,
    SEES_CYCLE,
)
from scan_stream.views._base import BaseView
from scan_stream.views._brief import kernels
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch


class BriefView(BaseView):
    name = "brief"
    costly = True
    rank = MOVE
    traits = SEES_CYCLE | MAY_SWITCH
    allows_early_alerts = True
    hint = kernels.hint
    saw = "a sharp jump that was more than a spike"
    panel = f"{__name__}.panel"

    def find(self, stretch: PackedStretch, board: Board) -> Iterator[Finding]:
        for start, stop, score in kernels.outages(stretch):
            middle = (start + stop) // 2
            yield Finding(place=start, score=score, until=middle)
            yield Finding(place=stop, score=score, since=middle + 1)
        if stretch.ended and stretch.start + stretch.values.size <= kernels.OPENING:
            place, score = kernels.opening_step(stretch.values, stretch.first)
            if place and score >= stretch.bar:
                yield Finding(place=place, score=score)
