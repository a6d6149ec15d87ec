"""What the alert sinks share: their settings, and leaving routine switches out."""

from __future__ import annotations

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from scan_connectors.alerts.allowance import Allowance
from scan_connectors.contract import Sink
from scan_connectors.database.headers import URL_PREFIX
from scan_connectors.database.urls import Url
from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from scan_connectors.outputs.routine import RoutineFilter

SETTINGS = ("summary", "timezone", URL_PREFIX)


class AlertSink(Sink):
    def __init__(self, settings: Url, options: Options) -> None:
        self._zone = _zone_named(settings.get("timezone"))
        self._summarises = settings.switch("summary", default=True)
        self._allowance = Allowance()
        self._filter = None if options.routine == "report" else RoutineFilter()

    @property
    def routine_left_out(self) -> int:
        return self._filter.left_out if self._filter else 0


def _zone_named(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError("The URL's timezone is unknown. Write it like timezone=Europe/Berlin.") from None
