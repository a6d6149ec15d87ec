"""The rate view: rare events, such as errors or spikes, that come more or less often than they did."""

from __future__ import annotations

from collections.abc import Iterator

from scan_stream._state.board import Board
from scan_stream._state.records import (
    TEXTURE,
)
from scan_stream.views._base import BaseView
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch
from scan_stream.views._rate import kernels


class RateView(BaseView):
    name = "rate"
    cadence = "periodic"
    rank = TEXTURE
    saw = "a new rate of rare events"
    panel = f"{__name__}.panel"

    def find(self, stretch: PackedStretch, board: Board) -> Iterator[Finding]:
        known = -1
        while len(board.known) > known:  # each finding that is kept shortens the sides of the next
            known = len(board.known)
            place, blur, score = kernels.best_change(stretch, board.known)
            if score > 0 and score >= stretch.bar:
                yield Finding(place=place, score=score, since=place - blur, until=place + blur)
