"""What the joint view finds, as signs with the figures of the column that moved most."""

from __future__ import annotations

import functools
import math

import numpy as np

from scan_core import effect
from scan_core.jit import Floats, Records
from scan_core.robust import tame_sides
from scan_core.views.findings import DETAILS
from scan_stream._engine.events import JOINT_VIEW, RELATION, tag_of
from scan_stream._engine.state import RECORD
from scan_stream._joint.columns import Columns
from scan_stream._joint.loudness import SIDE, loudness_findings
from scan_stream._joint.signs import Sign
from scan_stream._joint.survey import SHORTEST, Finding, Survey


class Look:
    """One survey of the latest rows, made when it is first needed. It takes two columns to see anything."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    @functools.cached_property
    def _survey(self) -> Survey | None:
        self._start, self._names, self._x = self._columns.latest()
        can_see = len(self._names) > 1 and self._x.shape[1] >= SHORTEST
        return Survey(self._x, self._columns.plan.side // 2) if can_see else None

    def signs(self, since: int) -> list[Sign]:
        if self._survey is None:
            return []
        bar, since = self._columns.settings.min_score, since - self._start
        # Only a column's own views can tell its noisy hours from a change.
        watched = np.array([self._columns.period_of(name) <= SIDE for name in self._names])
        findings = self._survey.findings(bar, since)
        findings += [each for each in loudness_findings(self._x, watched, bar) if each.place >= since]
        return list(filter(self._is_wanted, (self._sign(self._survey, each) for each in findings)))

    def prominence(self, sign: Sign) -> float | None:
        if self._survey is None or sign.column not in self._names:
            return None
        return self._survey.prominence(self._names.index(sign.column), sign.index - self._start)

    def _sign(self, survey: Survey, finding: Finding) -> Sign:
        number, place = int(finding.weights.argmax()), finding.place
        index, time = self._columns.reading_from(self._names[number], self._start + place)
        before = min(place, finding.side)
        x = self._x[number, place - before : place + finding.side]
        r = _record(x, before)
        r["kind"] = finding.kind
        if finding.kind == RELATION and finding.of_levels:
            r["departure"] = survey.departure(number, place, finding.side)
        r["index"], r["time"], r["score"] = index, time, finding.score
        when = f"{index} {self._columns.seen} {time * self._columns.plan.tick}".encode()
        r["tag"] = tag_of(when + x.tobytes())
        weights = {name: w for name, w in zip(self._names, finding.weights.tolist(), strict=True) if w}
        return Sign(r, self._names[number], weights, finding.side)

    def _is_wanted(self, sign: Sign) -> bool:
        r, plan = sign.record, self._columns.plan
        if r["kind"] == RELATION and math.isnan(r["departure"]):
            return True  # it has no size and no direction
        if r["kind"] == effect.MEAN and self._columns.period_of(sign.column):
            return False  # only the column's own views can tell its day from a change
        rise = r["departure"] if r["kind"] == RELATION else r["mean_after"] - r["mean_before"]
        size = abs(rise)
        if r["kind"] == effect.VARIANCE:
            rise, size = r["std_after"] - r["std_before"], r["distance"]
        noise = math.sqrt((r["std_before"] ** 2 + r["std_after"] ** 2) / 2)
        return bool(size >= max(plan.min_shift, plan.min_effect * noise) and plan.direction * rise >= 0)


def _record(x: Floats, split: int) -> Records:
    r, tamed = np.zeros(1, RECORD)[0], tame_sides(x, split)
    figures = effect.measure(tamed[:split], tamed[split:])[1:]
    r["distance"], r["mean_before"], r["mean_after"], r["std_before"], r["std_after"] = figures
    for name in DETAILS:
        r[name] = math.nan
    r["support"], r["found_by"] = 1.0, JOINT_VIEW
    return r
