"""The level view: SCAN itself. A step, or a new spread or shape, that wins the vote and passes the check.

It has no `find`. The engine's compiled loop calls `clusters` at each vote, and `early` in between.
"""

from __future__ import annotations

from scan_stream._state.records import (
    MAY_SWITCH,
    SEES_CYCLE,
    VOTED,
)
from scan_stream.views._base import BaseView


class LevelView(BaseView):
    name = "level"
    cadence = "vote"
    traits = VOTED | SEES_CYCLE | MAY_SWITCH
