"""Which messages a webhook gets, and when: each event by itself, or a summary of a storm."""

from __future__ import annotations

import json
from copy import deepcopy
from itertools import accumulate
from time import monotonic
from typing import Any

from scan_connectors.alerts.allowance import BURST, Allowance
from scan_connectors.alerts.events import Event
from scan_connectors.alerts.summary import Summary
from scan_connectors.outputs.event_versions import upgraded_object

FIRST_WAIT = 10.0  # seconds between a storm's first two summaries, in which most storms are over
LONGEST_WAIT = 60.0  # the most that a storm delays an unrelated alert, and that a kill can lose
EVENT_BYTES = 16_000  # of the events in a summary: Teams refuses a message of 28 KB


class Outbox:
    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._summary = Summary()
        self._first: list[Event] = []  # as many as could be sent singly
        self._wait = 0.0
        self._due = 0.0

    def add(self, event: Event, *, announced: bool) -> None:
        self._summary.add(event, announced=announced)
        if len(self._first) < BURST:
            self._first.append(event)

    def take(self, *, everything: bool = False) -> list[dict[str, Any]]:
        """The messages that are due. A storm's first summary is due at once."""
        if monotonic() < self._due and not everything:
            return []
        count, messages = len(self._summary), self._first
        if self._allowance.take(count):
            self._wait = 0.0
        else:
            self._wait = min(max(2 * self._wait, FIRST_WAIT), LONGEST_WAIT)
            messages = [self._as_one()] if count > 1 else messages
        self._summary, self._first, self._due = Summary(), [], monotonic() + self._wait
        return messages

    def dump(self) -> dict[str, Any]:
        return {"summary": deepcopy(vars(self._summary)), "events": list(self._first)}

    def load(self, stored: dict[str, Any]) -> None:
        self._summary = Summary(**deepcopy(stored["summary"]))
        self._first = list(map(upgraded_object, stored["events"]))

    def _as_one(self) -> dict[str, Any]:
        sizes = accumulate(len(json.dumps(event)) for event in self._first)
        return {
            "text": self._summary.text(),
            "status": "summary",
            "count": len(self._summary),
            "events": [event for event, size in zip(self._first, sizes, strict=True) if size <= EVENT_BYTES],
        }
