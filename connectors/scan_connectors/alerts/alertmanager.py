"""`--to alertmanager://host:9093`: an alert for each change, and for each sensor that is silent."""

from __future__ import annotations

import hashlib
import re
from time import monotonic

import pyarrow as pa

from scan_connectors.alerts.alertmanager_api import SERVICE, AlertmanagerApi
from scan_connectors.alerts.board import CHANGE, SILENCE, ActiveAlerts
from scan_connectors.alerts.events import Event, as_objects
from scan_connectors.alerts.sentences import sentence
from scan_connectors.alerts.sink import SETTINGS, AlertSink
from scan_connectors.alerts.storm import Storm
from scan_connectors.contract import Position
from scan_connectors.database.retry import retrying
from scan_connectors.database.urls import Url
from scan_connectors.durations import seconds_in
from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from scan_connectors.support.silences import is_return, is_silence

HOLD = "1h"  # a change has no end of its own, and this is time for someone to look
SHORTEST_HOLD = 120.0  # must span several refreshes, or an open alert would lapse between two
LONGEST_HOLD = 365 * 86_400.0  # keeps its end a date that the server reads
REFRESH_SECONDS = 30.0  # how soon a restarted Alertmanager has its alerts back
_OWN_LABELS = ("alertname", "series", "id")
_ANNOTATIONS = ("status", "kind", "time", "index", "view")  # these can move, so they cannot be labels


class AlertmanagerSink(AlertSink):
    """A commit delivers all that was written, and a repeat changes nothing, so there is no position."""

    def __init__(self, location: str, options: Options) -> None:
        url = Url.parse(location, credentials=SERVICE.credentials)
        url.allow(["tls", "label.", "hold", *SETTINGS])
        super().__init__(url, options)
        self._api = AlertmanagerApi(url)
        self._board = ActiveAlerts(self._api, _labels_in(url), _hold_in(url))
        self._storms: list[Storm] = []
        self._latest: dict[str, Event] = {}  # since the last commit, for each alert

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        retrying(self._board.refresh, self.stop, first_contact=True)
        self._refreshed_at = monotonic()

    def write(self, events: pa.RecordBatch) -> None:
        if self._filter:
            self._filter.apply(events)  # only to count: the board knows what was shown, across restarts too
        self._latest |= {_key(event): event for event in as_objects(events)}

    def commit(self) -> None:
        events, self._latest = self._latest, {}
        due = monotonic() - self._refreshed_at >= REFRESH_SECONDS
        # Another worker may have fired what one of these settles.
        if due or any(e["status"] != "provisional" and not self._knows(key) for key, e in events.items()):
            retrying(self._board.refresh, self.stop)
        new = {key: event for key, event in events.items() if not self._knows(key) and self._fires(event)}
        for key, event in events.items():
            if self._knows(key):
                self._update(key, event)
        self._raise(new)
        for storm in self._storms:
            storm.show(self._board, renew=due and storm.is_open)
        if due:
            self._storms = [storm for storm in self._storms if storm.is_open]
            self._refreshed_at = monotonic()
        retrying(self._board.send, self.stop)

    def finish(self) -> None:
        self._api.close()

    def abort(self) -> None:
        self._api.close()

    def _knows(self, key: str) -> bool:
        return key in self._board or any(key in storm for storm in self._storms)

    def _fires(self, event: Event) -> bool:
        is_left_out = event["routine"] and self._filter is not None
        return not (event["status"] == "retracted" or is_return(event) or is_left_out)

    def _update(self, key: str, event: Event) -> None:
        storm = next((storm for storm in self._storms if key in storm), None)
        annotations = self._annotations(event, announced=not is_silence(event))
        if storm is None and self._fires(event):
            self._board.fire(key, {}, annotations)
        elif storm is None:
            self._board.resolve(key, annotations)
        elif self._fires(event):
            storm.put(key, event | {"text": annotations["summary"]})
        else:
            storm.remove(key)

    def _raise(self, events: dict[str, Event]) -> None:
        singly = not self._summarises or self._allowance.take(len(events))
        for key, event in events.items():
            annotations = self._annotations(event, announced=False)
            labels = {"alertname": SILENCE if is_silence(event) else CHANGE}
            if singly:
                self._board.fire(key, labels | {"series": event["series"]}, annotations)
            elif is_silence(event):
                # Each needs an alert of its own, for any later run to resolve. With no label for their
                # series, they make one notification even where the routes group by series.
                self._board.fire(key, labels, annotations)
            else:
                self._growing_storm().put(key, event | {"text": annotations["summary"]})

    def _growing_storm(self) -> Storm:
        if not (self._storms and self._storms[-1].is_growing):
            self._storms.append(Storm())
        return self._storms[-1]

    def _annotations(self, event: Event, *, announced: bool) -> dict[str, str]:
        fields = {name: str(event[name]) for name in _ANNOTATIONS if event[name] is not None}
        return {"summary": sentence(event, self._zone, announced=announced), **fields}


def _key(event: Event) -> str:
    """A silence's onset and its return have different ids, and share only their series."""
    if is_silence(event):
        return hashlib.blake2b(event["series"].encode(), digest_size=12).hexdigest()
    return str(event["id"])


def _labels_in(url: Url) -> dict[str, str]:
    labels = url.family("label.")
    for name, value in labels.items():
        if name in _OWN_LABELS:
            raise UsageError(f"scan-stream sets the label {name} itself. Give yours another name.")
        if not (re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and value and value.isprintable()):
            raise UsageError(
                "Write a label like label.severity=page, with a name of letters, digits and underscores."
            )
    return {"job": "scan-stream"} | labels


def _hold_in(url: Url) -> float:
    hold = seconds_in(url.get("hold") or HOLD, needs_unit=True)
    if hold is None or not SHORTEST_HOLD <= hold <= LONGEST_HOLD:
        raise UsageError("The URL parameter hold is a duration from 2m to 365d, such as hold=4h.")
    return hold
