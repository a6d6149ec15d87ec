"""The cycle view: a departure from what is usual at that hour. It also says what the cycle foretold."""

from __future__ import annotations

import math
from collections.abc import Iterator

from scan_core.check import effect
from scan_stream._state.board import Board
from scan_stream._state.records import (
    BLURRED,
    DROPPED,
    LESS_CYCLE,
    SEES_CYCLE,
    VOTED,
)
from scan_stream.views._base import BaseView, Revision, as_finding
from scan_stream.views._cycle import kernels, schedule
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch

_START = kernels.Search(0, 0, 0.0)


class CycleView(BaseView):
    name = "cycle"
    costly = True
    traits = BLURRED
    reviews = SEES_CYCLE
    needs_cycle = True
    hint = kernels.hint
    saw = "a departure from the usual cycle"
    panel = f"{__name__}.panel"

    def review(self, stretch: PackedStretch, board: Board) -> Iterator[Revision]:
        """Mark what the cycle foretold as routine, and drop what was only its rise and fall."""
        for number in board.open if stretch.cycle.period else ():
            if board[number].traits & self.reviews and board[number].standing != DROPPED:
                match schedule.verdict(stretch, board.known, number):
                    case schedule.ROUTINE, _:
                        yield Revision(number, routine=True)
                    case schedule.EXPLAINED, _:
                        yield Revision(number, drop=True)
                    case schedule.DEPARTS, departure:
                        yield Revision(number, departure=departure)

    def find(self, stretch: PackedStretch, board: Board) -> Iterator[Finding | Revision]:
        if not stretch.cycle.period:
            return
        trusted = kernels.trusted_points(stretch)
        if stretch.cycle.daily:
            yield from _placed_again(stretch, board, trusted)
        found, search = kernels.next_departure(stretch, board.known, trusted, _START)
        while found.place >= 0:
            # A new rhythm is measured as it is, since the old cycle is then no longer there.
            yield as_finding(found, LESS_CYCLE * (found.kind == effect.MEAN), departure=found.before)
            found, search = kernels.next_departure(stretch, board.known, trusted, search)


def _placed_again(
    stretch: PackedStretch, board: Board, trusted: kernels.Trusted
) -> Iterator[Finding | Revision]:
    for number in list(board.open):
        step = board[number]
        if step.traits & VOTED and step.standing != DROPPED and not math.isnan(step.departure):
            found = kernels.placed_again(stretch, board.known, trusted, number)
            if found.place >= 0:
                yield Revision(number, drop=True)
                yield as_finding(found, LESS_CYCLE, departure=found.before)
