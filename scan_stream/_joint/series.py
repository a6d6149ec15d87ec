"""One joint series: feed its columns, and at a steady beat show the latest rows to the joint view."""

from __future__ import annotations

import math

from scan_core.jit import Floats, Ints
from scan_stream._engine.column_findings import JointRecord
from scan_stream._engine.rules import JointRules, Moment
from scan_stream._joint.channels import BLOCK
from scan_stream._joint.columns import ColumnDetectors
from scan_stream._joint.view import JointView
from scan_stream._settings import Settings

_OVERLAP = 4 * BLOCK  # between the rows that two surveys settle, since each may place a change a little apart


class JointSeries:
    """The events depend on the rows alone, and on neither their chunks nor the order of the columns."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.columns = ColumnDetectors(settings)
        plan = self.columns.plan
        # Columns settle changes when their largest window closes, so that is when to survey them.
        largest = self.columns.settings.windows[-1]
        self._beat = plan.side // largest * largest
        # By this age at a survey, every column has settled a change, and the joint view has its longest side.
        self._wait = max(plan.delay - largest, 3 * plan.side // 4)
        self.rules = JointRules(settings.min_score, settings.routine == "hide", self._beat)

    def feed(self, x: Floats, timestamps: Ints) -> list[JointRecord]:
        """`x` has a contiguous row for each column. `timestamps` are the times, or empty."""
        start = 0
        while start < x.shape[1]:
            stop = start + self._beat - self.columns.seen % self._beat
            self.rules.take(self.columns.feed(x[:, start:stop], timestamps[start:stop]), announce=True)
            if not self.columns.seen % self._beat:
                self._survey(ended=False)
            start = stop
        return self._raised()

    def settle(self) -> list[JointRecord]:
        """End the series."""
        self.rules.take(self.columns.settle(), announce=False)
        self._survey(ended=True)
        return self._raised()

    def _survey(self, *, ended: bool) -> None:
        columns, view = self.columns, JointView(self.columns)
        self.rules.now = now = Moment(columns.seen - 1, columns.last_time)
        frontier = math.inf if ended else columns.seen - self._wait
        last_frontier = (now.point + ended) // self._beat * self._beat - self._wait
        found = view.find(last_frontier - _OVERLAP)
        self.rules.settle(found, frontier, len(columns.names) - columns.empty, view.prominence)

    def _raised(self) -> list[JointRecord]:
        events, self.rules.events = self.rules.events, []
        return list(events)
