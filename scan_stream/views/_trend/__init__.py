"""The trend view: a change of slope, a slow move to a new level, or a step that a slope hides."""

from __future__ import annotations

from collections.abc import Iterator

from scan_core.check import effect
from scan_stream._state.board import Board
from scan_stream._state.records import (
    ALTERS_NOISE,
    GRADUAL,
    MAY_SWITCH,
    MOVE,
)
from scan_stream.views._base import BaseView, as_finding
from scan_stream.views._interface import Finding
from scan_stream.views._packed import PackedStretch
from scan_stream.views._trend import kernels


class TrendView(BaseView):
    name = "trend"
    cadence = "periodic"
    rank = MOVE
    traits = MAY_SWITCH  # a tank's refills are steps that its slope hid
    saw = "the series turn from its course"
    panel = f"{__name__}.panel"

    def find(self, stretch: PackedStretch, board: Board) -> Iterator[Finding]:
        found, scale, done = kernels.next_shape(stretch, board.known, kernels.LARGEST, 0)
        while found.place >= 0:
            traits = ALTERS_NOISE if found.kind == effect.TREND else GRADUAL
            yield as_finding(found, traits, slope_before=found.before, slope_after=found.after)
            found, scale, done = kernels.next_shape(stretch, board.known, scale, done)
