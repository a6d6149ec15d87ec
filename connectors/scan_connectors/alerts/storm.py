"""One Alertmanager alert that stands for many changes, for as long as any of them would fire."""

from __future__ import annotations

import secrets
from time import monotonic

from scan_connectors.alerts.board import LONGEST_PROVISIONAL, STORM, ActiveAlerts
from scan_connectors.alerts.events import Event
from scan_connectors.alerts.summary import Summary

LULL = 60.0  # seconds with no new change, after which more are a new storm, and notify people anew
_KEPT = ("series", "status", "kind", "mean_before", "mean_after", "departure", "text")  # what a summary reads


class Storm:
    def __init__(self) -> None:
        self._key = secrets.token_hex(12)  # so that no two workers write to one alert
        self._changes: dict[str, Event] = {}
        self._grew_at = monotonic()
        self._altered = False

    def __contains__(self, key: str) -> bool:
        return key in self._changes

    @property
    def is_growing(self) -> bool:
        return monotonic() - self._grew_at < LULL

    @property
    def is_open(self) -> bool:
        """Whether an event may yet alter it."""
        waits = any(event["status"] == "provisional" for event in self._changes.values())
        return self.is_growing or (waits and monotonic() - self._grew_at < LONGEST_PROVISIONAL)

    def put(self, key: str, event: Event) -> None:
        if key not in self._changes:
            self._grew_at = monotonic()
        self._changes[key] = {name: event[name] for name in _KEPT}
        self._altered = True

    def remove(self, key: str) -> None:
        del self._changes[key]
        self._altered = True

    def show(self, board: ActiveAlerts, *, renew: bool) -> None:
        """Only this run knows its changes, so only this run renews it."""
        if not (self._altered or renew):
            return
        self._altered = False
        summary = Summary()
        for event in self._changes.values():
            summary.add(event)
        if summary:
            board.fire(
                self._key, {"alertname": STORM}, {"summary": summary.text(), "count": str(len(summary))}
            )
        else:
            board.resolve(self._key, {"summary": "Every change was retracted or routine.", "count": "0"})
