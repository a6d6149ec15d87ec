"""The findings of a joint series, each in the units of one column, and the changes that they make up."""

from __future__ import annotations

import json
from dataclasses import dataclass

from scan_core.check import effect
from scan_stream._engine.events import tag_of
from scan_stream._state.records import GRADUAL, MUTED, PROVISIONAL, VOTED, Record

# How far apart, in rows, two columns may place one change. A fault takes a while to reach every sensor, and
# a faint change or one of spread is placed loosely.
LEAST_REACH, MOST_REACH = 16, 128
_BLUR = 128.0  # rows, for a step of one standard deviation; it falls with the square of the height
_SHARP = 2.0  # standard deviations; a column that steps twice by this much has changed twice


class JointRecord(Record):
    """An event of a joint series."""

    columns: str = ""  # the event's field of that name


class ColumnFinding(JointRecord):
    """One column's event, or what the joint view saw. An alert or a final change is one too."""

    column: str
    weights: dict[str, float]  # how much each column that it speaks for has moved
    side: int  # rows on each side that the joint view compared; 0 for a column's own finding
    is_open: bool
    is_sharp: bool
    reach: float
    lead_tag: int = 0  # of an alert: the tag of the finding that led it

    @classmethod
    def of(
        cls, r: Record, column: str, weights: dict[str, float], side: int = 0, is_open: bool = False
    ) -> ColumnFinding:
        f = cls.from_buffer_copy(r)
        f.column, f.weights, f.side, f.is_open = column, weights, side, is_open
        noise, is_step = max(r.std_before, r.std_after), r.kind == effect.MEAN
        f.is_sharp = r.kind == effect.STUCK or (is_step and r.distance > _SHARP * noise)
        blur = _BLUR * min(noise / r.distance, 1.0) ** 2 if is_step and r.distance else MOST_REACH
        f.reach = side or (LEAST_REACH if f.is_sharp else min(max(blur, LEAST_REACH), MOST_REACH))
        return f

    @classmethod
    def of_event(cls, column: str, event: Record) -> ColumnFinding:
        weights = {column: max(min(event.score, 1e100), 1e-3) ** 2}
        return cls.of(event, column, weights, is_open=event.status == PROVISIONAL)

    @property
    def key(self) -> tuple[str, int]:
        return self.column, self.tag

    @property
    def is_plain_step(self) -> bool:
        """A column's own step or slow move, under no cycle."""
        is_step = self.traits & (VOTED | GRADUAL) and self.kind == effect.MEAN
        return bool(is_step and not self.routine and self.departure != self.departure)

    def repeats(self, other: ColumnFinding) -> bool:
        """Whether it may be of the change that `other` leads."""
        if self.is_sharp and other.is_sharp and self.column == other.column and not (self.side or other.side):
            return bool(self.index == other.index)
        return bool(abs(self.index - other.index) <= max(self.reach, 0 if self.is_sharp else other.side))


@dataclass
class JointChange:
    findings: list[ColumnFinding]

    @property
    def lead(self) -> ColumnFinding:
        return self.findings[0]

    @property
    def weights(self) -> dict[str, float]:
        if self.lead.side:
            return self.lead.weights
        weights: dict[str, float] = {}
        for f in self.findings:
            if not f.side and f.routine == self.lead.routine:
                weights[f.column] = max(weights.get(f.column, 0.0), f.weights[f.column])
        return weights

    @property
    def score(self) -> float:
        return float(self.lead.score if self.lead.side else sum(self.weights.values()) ** 0.5)

    def as_record(self, status: int, hide_routine: bool) -> ColumnFinding:
        """One finding may lead an alert that is retracted and a change that is not, so their ids differ."""
        lead = self.lead
        r = ColumnFinding.of(lead, lead.column, self.weights, lead.side)
        r.tag = tag_of(f"{lead.tag} {status} {lead.column}".encode(errors="surrogatepass"))
        r.status = MUTED if lead.routine and hide_routine else PROVISIONAL
        r.score, r.columns, r.lead_tag = self.score, self._shares(), lead.tag
        return r

    def _shares(self) -> str:
        """They add up to 1, and the largest comes first."""
        total = sum(self.weights.values())
        ranked = sorted(self.weights.items(), key=lambda item: (-item[1], item[0]))
        return json.dumps({name: round(weight / total, 6) for name, weight in ranked}, ensure_ascii=False)
