"""The duty view: a machine that switches by its own timer or thermostat, and not by the clock.

Its switches are routine while they keep their rhythm. A new rhythm, or a switch that fails to come, is
one change. Earlier switches are read from the values, so one that no view found does no harm.
"""

from __future__ import annotations

from collections.abc import Iterator

from scan_stream._state.board import Board
from scan_stream._state.records import (
    DROPPED,
    HALTS,
    MAY_SWITCH,
    MOVE,
    PAST,
)
from scan_stream.views._base import BaseView, RankedFinding, Revision
from scan_stream.views._duty import kernels
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch

_ALIKE = 1.25  # heights within this factor are of one machine


class DutyView(BaseView):
    name = "duty"
    rank = MOVE
    reviews = MAY_SWITCH
    saw = "switches that broke their rhythm"
    panel = f"{__name__}.panel"

    def review(self, stretch: PackedStretch, board: Board) -> Iterator[Finding | Revision]:
        """Mark the routine switches among the findings, and add the changes of rhythm."""
        if not (possible := kernels.possible_switches(stretch.values, board.known)):
            return
        (numbers, sums), size = possible, 0.0  # of the switches of the machine that was last read
        for number in numbers:
            if (standing := board[number].standing) == DROPPED:
                continue
            height, scale = kernels.measure(stretch.values, sums, board.known, number)
            if height != board[number].height:
                yield Revision(number, height=height)
            if not height or (standing != PAST and board[number].routine):
                continue
            if not size / _ALIKE < abs(height) < size * _ALIKE:
                size = abs(height)
                switches, changes = kernels.read_machine(stretch, board.known, self.number, sums, scale, size)
                yield from self._news(changes, stretch.first, board)
            if board[number].standing not in (PAST, DROPPED) and kernels.is_routine(
                board.known, self.number, switches, board[number].place, height
            ):
                yield Revision(number, routine=True)

    def _news(self, changes: list[kernels.NewRhythm], first: int, board: Board) -> Iterator[Finding]:
        for change in changes:
            if kernels.is_news(board.known, self.number, change.place, change.period_before):
                place = max(change.place, first)
                yield RankedFinding(
                    place=place,
                    score=change.score,
                    kind="rhythm",
                    since=place,
                    until=place,
                    traits=HALTS * change.halts,
                    period_before=change.period_before,
                    period_after=change.period_after,
                    duty_before=change.duty_before,
                    duty_after=change.duty_after,
                )
