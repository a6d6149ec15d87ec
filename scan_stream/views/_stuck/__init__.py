"""The stuck view: a sensor that keeps one reading far longer than it ever has, and then frees."""

from __future__ import annotations

from collections.abc import Iterator

from scan_stream._state.board import Board
from scan_stream._state.records import (
    ALTERS_NOISE,
    EXACT,
    HALTS,
)
from scan_stream.views._base import BaseView, RankedFinding, Revision
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch
from scan_stream.views._stuck import kernels

_BLUR = 32


class StuckView(BaseView):
    name = "stuck"
    rank = EXACT
    traits = ALTERS_NOISE
    hint = kernels.hint
    saw = "one value repeated for too long"
    panel = f"{__name__}.panel"

    def find(self, stretch: PackedStretch, board: Board) -> Iterator[Finding | Revision]:
        for place, score, begins in kernels.ends_of_holds(stretch, board.known, self.number):
            since = place - _BLUR
            for number in (board.known["view"] == self.number).nonzero()[0].tolist():
                if since <= (other := board[number].place) <= place - kernels.SHORTEST:
                    since = other + 1  # the two ends of a short hold are two changes
                    yield Revision(number, until=place - 1)
            yield RankedFinding(
                place=place,
                score=score,
                kind="stuck",
                since=since,
                until=place + _BLUR,
                traits=HALTS * begins,
            )
