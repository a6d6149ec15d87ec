"""One joint series: from its columns' events and the joint view's signs to one alert for each change."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, Records
from scan_stream._engine.alerts import EARLY_MARGIN
from scan_stream._engine.events import tag_of
from scan_stream._engine.state import FINAL, PROVISIONAL, RECORD, RETRACTED
from scan_stream._joint.channels import BLOCK
from scan_stream._joint.columns import Columns
from scan_stream._joint.findings import Look
from scan_stream._joint.signs import MOST_REACH, Change, Sign, changes_of
from scan_stream._settings import Settings

# Each column is one more chance of a false alarm. So their bar rises by this share as their number doubles,
_RISE = 0.06
# and a plain step must also score this share of min_score against how the levels usually move.
_PROMINENCE = 0.5
_CERTAIN = 4.0  # times min_score: no number of columns gives such a score by chance
# A loosely placed change this near one that scores so much more is that one's aftermath or its run-up.
_SHADOW_ROWS, _SHADOW_SHARE = 2 * MOST_REACH, 0.5
_OVERLAP = 4 * BLOCK  # between the rows that two surveys settle, since each may place a change a little apart
_REMEMBERED = 40  # final changes, as a column does


class Told(NamedTuple):
    record: Records  # one RECORD
    columns: str


class Moment(NamedTuple):
    """The row whose arrival raises an event."""

    row: int
    time: int


class Alert(NamedTuple):
    sign: Sign  # with the tag of the event
    columns: str
    origin: int  # the tag that the sign had in its column


class JointSeries:
    """The events depend on the rows alone, and on neither their chunks nor the order of the columns."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.columns = Columns(settings)
        plan = self.columns.plan
        # Columns settle changes when their largest window closes, so that is when to review them.
        largest = self.columns.settings.windows[-1]
        self._beat = plan.side // largest * largest
        # By this age at a review, every column has had its last word, and the joint view its longest side.
        self._wait = max(plan.delay - largest, 3 * plan.side // 4)
        self._signs: dict[tuple[str, int], Sign] = {}  # by column and tag
        self._spent: set[tuple[str, int]] = set()  # signs that were still open when their change was settled
        self._alerts: list[Alert] = []
        self._past: list[Sign] = []

    def feed(self, x: Floats, words: Ints) -> list[Told]:
        """`x` has a contiguous row for each column. `words` are the times, or empty."""
        told, start = [], 0
        while start < x.shape[1]:
            stop = start + self._beat - self.columns.seen % self._beat
            told += self._take(self.columns.feed(x[:, start:stop], words[start:stop]))
            if not self.columns.seen % self._beat:
                told += self._review(ended=False)
            start = stop
        return told

    def settle(self) -> list[Told]:
        """End the series."""
        return self._take(self.columns.settle(), announce=False) + self._review(ended=True)

    def _take(self, events: Iterable[tuple[str, Records]], *, announce: bool = True) -> list[Told]:
        news = [(name, record) for name, records in events for record in records]
        told: list[Told] = []
        news.sort(key=lambda each: (each[1]["detected_index"], each[0]))
        for now, together in groupby(
            news, lambda each: Moment(each[1]["detected_index"], each[1]["detected_time"])
        ):
            fresh = [sign for name, record in together if (sign := self._note(name, record))]
            for change in changes_of(fresh, self.settings.min_score) if announce else ():
                told += self._announce(change, now)
        return told

    def _note(self, column: str, record: Records) -> Sign | None:
        """Return the sign if it is new."""
        key, is_open = (column, int(record["tag"])), record["status"] == PROVISIONAL
        if record["status"] == RETRACTED or key in self._spent:
            self._signs.pop(key, None)
            self._spent.discard(key)
            return None
        weights = {column: max(min(float(record["score"]), 1e100), 1e-3) ** 2}
        self._signs[key] = Sign(record.copy(), column, weights, is_open=bool(is_open))
        return self._signs[key] if is_open else None

    def _announce(self, change: Change, now: Moment) -> list[Told]:
        lead = change.lead
        known = [*self._past, *(alert.sign for alert in self._alerts)]
        if any(_covers(other, lead) for other in known):
            return []
        self._alerts.append(alert := self._alert_of(change, PROVISIONAL))
        return self._tell(alert, PROVISIONAL, now)

    def _review(self, *, ended: bool) -> list[Told]:
        """Settle the changes that are old enough, and raise alerts for what the joint view sees since."""
        look, now, told = Look(self.columns), Moment(self.columns.seen - 1, self.columns.last_time), []
        frontier = math.inf if ended else self.columns.seen - self._wait
        last_frontier = (now.row + ended) // self._beat * self._beat - self._wait
        signs = [*self._signs.values(), *look.signs(last_frontier - _OVERLAP)]
        changes = changes_of(signs, self.settings.min_score)
        waiting = []
        for change in changes:
            if self._is_due(change, frontier):
                told += self._confirm(change, now) if self._stands(change, changes, look) else []
                for sign in change.signs:
                    self._signs.pop(sign.key, None)
                self._spent.update(sign.key for sign in change.signs if sign.is_open)
                continue
            waiting.append(change)
            if change.lead.span and change.score >= EARLY_MARGIN * self.settings.min_score:
                told += self._announce(change, now)
        for alert in list(self._alerts):
            if alert.sign.index < frontier and not any(_is_alert_of(alert, change) for change in waiting):
                self._alerts = [other for other in self._alerts if other is not alert]
                told += self._tell(alert, RETRACTED, now)
        return told

    def _is_due(self, change: Change, frontier: float) -> bool:
        alerted = [alert.sign.index for alert in self._alerts if _is_alert_of(alert, change)]
        oldest = min([change.lead.index, *alerted])
        if not any(sign.is_open and (sign.index < frontier or sign is change.lead) for sign in change.signs):
            return oldest < frontier
        # A column that lacks readings is late with its last word. It may have died, so it gets one beat.
        return oldest < frontier - self._beat and not all(sign.is_open for sign in change.signs)

    def _stands(self, change: Change, changes: list[Change], look: Look) -> bool:
        lead = change.lead
        if any(_covers(other, lead) for other in self._past):
            return False
        bar, doublings = self.settings.min_score, math.log2(len(self.columns.names) - self.columns.empty)
        if not (lead.span or lead.is_sharp or lead.routine) and change.score < bar * (1 + _RISE * doublings):
            return False
        if all(sign.is_plain_step for sign in change.signs) and change.score < _CERTAIN * bar:
            prominence = look.prominence(lead)
            if prominence is not None and prominence < _PROMINENCE * bar:
                return False
        rivals = [(other.lead, other.score) for other in changes] + [(old, old.score) for old in self._past]
        near = [
            score for by, score in rivals if abs(by.index - lead.index) <= _SHADOW_ROWS and not by.routine
        ]
        return lead.is_sharp or lead.routine or change.score >= _SHADOW_SHARE * max(near, default=0.0)

    def _confirm(self, change: Change, now: Moment) -> list[Told]:
        final = self._alert_of(change, FINAL)
        self._past = [*self._past, final.sign][-_REMEMBERED:]
        own = [alert for alert in self._alerts if _is_alert_of(alert, change)]
        if not own:
            return self._tell(final, PROVISIONAL, now) + self._tell(final, FINAL, now)
        alert = min(own, key=lambda alert: abs(alert.sign.index - change.lead.index))
        self._alerts = [other for other in self._alerts if other is not alert]
        final.sign.record["tag"] = alert.sign.record["tag"]
        if self._is_hidden(final) and not self._is_hidden(alert):
            return self._tell(alert, RETRACTED, now)
        return self._tell(final, FINAL, now)

    def _alert_of(self, change: Change, status: int) -> Alert:
        """One sign may lead an alert that is retracted and a change that is not, so their ids must differ."""
        lead, record = change.lead, change.lead.record.copy()
        origin = int(record["tag"])
        record["tag"] = tag_of(f"{origin} {status} {lead.column}".encode(errors="surrogatepass"))
        record["score"] = change.score
        return Alert(Sign(record, lead.column, change.weights, lead.span), change.parts(), origin)

    def _is_hidden(self, alert: Alert) -> bool:
        return alert.sign.routine and self.settings.routine == "hide"

    def _tell(self, alert: Alert, status: int, now: Moment) -> list[Told]:
        if self._is_hidden(alert):
            return []
        record = alert.sign.record.copy()
        record["status"], record["detected_index"], record["detected_time"] = status, *now
        return [Told(record, alert.columns)]

    def dump(self) -> tuple[dict[str, Any], Iterator[bytes]]:
        header = {
            "columns": self.columns.names,
            "seen": self.columns.seen,
            "last_time": self.columns.last_time,
            "signs": [sign.to_json() for sign in self._signs.values()],
            "spent": sorted(self._spent),
            "alerts": [[sign.to_json(), *rest] for sign, *rest in self._alerts],
            "past": [sign.to_json() for sign in self._past],
        }
        return header, self.columns.dump()

    def load(self, header: dict[str, Any], blobs: Iterator[bytes]) -> None:
        self.columns.load(header["columns"], header["seen"], blobs)
        self.columns.last_time = header["last_time"]
        self._signs = {sign.key: sign for sign in map(_sign_from, header["signs"])}
        self._spent = set(map(tuple, header["spent"]))
        self._alerts = [Alert(_sign_from(sign), *rest) for sign, *rest in header["alerts"]]
        self._past = list(map(_sign_from, header["past"]))


def _covers(known: Sign, sign: Sign) -> bool:
    """People were not told of a routine switch, so it covers no other column's news."""
    if known.routine and not (sign.routine or sign.span):
        return False
    # A column that has stepped sharply in this change has its next step to itself.
    if sign.is_sharp and known.is_sharp and sign.column in known.weights and not (sign.span or known.span):
        return sign.index == known.index
    return sign.repeats(known)


def _is_alert_of(alert: Alert, change: Change) -> bool:
    if alert.sign.routine and not change.lead.routine:
        return False
    is_member = any(sign.key == (alert.sign.column, alert.origin) for sign in change.signs)
    return is_member or abs(alert.sign.index - change.lead.index) <= max(alert.sign.reach, change.lead.reach)


def _sign_from(fields: list[Any]) -> Sign:
    return Sign(np.array([tuple(fields[0])], RECORD)[0], *fields[1:])
