"""The joint view: what shows across the columns, with the figures of the column that moved most."""

from __future__ import annotations

import functools
import math

import numpy as np

from scan_core.check import effect
from scan_core.jit import Floats
from scan_core.numerics.robust import tame_sides
from scan_stream._engine.column_findings import ColumnFinding
from scan_stream._engine.events import tag_of
from scan_stream._engine.rules import is_large
from scan_stream._joint.columns import ColumnDetectors
from scan_stream._joint.loudness import SIDE, loudness_findings
from scan_stream._joint.shifts import SHORTEST, JointFinding, ShiftSearch
from scan_stream._state.records import DETAILS, RELATION, Record
from scan_stream.views._registry import JOINT


class JointView:
    """Of the latest rows, which it reads when they are first needed. It takes two columns to see anything."""

    def __init__(self, columns: ColumnDetectors) -> None:
        self._columns = columns

    @functools.cached_property
    def _search(self) -> ShiftSearch | None:
        self._start, self._names, self._x = self._columns.latest()
        can_see = len(self._names) > 1 and self._x.shape[1] >= SHORTEST
        return ShiftSearch(self._x, self._columns.plan.side // 2) if can_see else None

    def find(self, since: int) -> list[ColumnFinding]:
        if self._search is None:
            return []
        bar, since = self._columns.settings.min_score, since - self._start
        # Only a column's own views can tell its noisy hours from a change.
        watched = np.array([self._columns.period_of(name) <= SIDE for name in self._names])
        findings = self._search.findings(bar, since)
        findings += [each for each in loudness_findings(self._x, watched, bar) if each.place >= since]
        return list(filter(self._is_wanted, (self._describe(self._search, each) for each in findings)))

    def prominence(self, finding: ColumnFinding) -> float | None:
        if self._search is None or finding.column not in self._names:
            return None
        return self._search.prominence(self._names.index(finding.column), finding.index - self._start)

    def _describe(self, search: ShiftSearch, finding: JointFinding) -> ColumnFinding:
        number, place = int(finding.weights.argmax()), finding.place
        index, time = self._columns.reading_from(self._names[number], self._start + place)
        before = min(place, finding.side)
        x = self._x[number, place - before : place + finding.side]
        r = _measured(x, before)
        r.kind, r.index, r.time, r.score = finding.kind, index, time, finding.score
        if finding.kind == RELATION and finding.of_levels:
            r.departure = search.departure(number, place, finding.side)
        when = f"{index} {self._columns.seen} {time * self._columns.plan.tick}".encode()
        r.tag = tag_of(when + x.tobytes())
        weights = {name: w for name, w in zip(self._names, finding.weights.tolist(), strict=True) if w}
        return ColumnFinding.of(r, self._names[number], weights, finding.side)

    def _is_wanted(self, r: ColumnFinding) -> bool:
        if r.kind == RELATION and math.isnan(r.departure):
            return True  # it has no size and no direction
        if r.kind == effect.MEAN and self._columns.period_of(r.column):
            return False  # only the column's own views can tell its day from a change
        rise = r.departure if r.kind == RELATION else r.mean_after - r.mean_before
        size, plan = abs(rise), self._columns.plan
        if r.kind == effect.VARIANCE:
            rise, size = r.std_after - r.std_before, r.distance
        return bool(is_large(plan, r, size) and plan.direction * rise >= 0)


def _measured(x: Floats, split: int) -> Record:
    r, tamed = Record(view=JOINT, support=1.0, **dict.fromkeys(DETAILS, math.nan)), tame_sides(x, split)
    figures = effect.measure(tamed[:split], tamed[split:])[1:]
    r.distance, r.mean_before, r.mean_after, r.std_before, r.std_after = figures
    return r
