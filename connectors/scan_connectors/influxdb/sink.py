"""Events as points of one measurement. `line_protocol.formatter` says why a repeat does no harm."""

from __future__ import annotations

import logging
from functools import partial

import pyarrow as pa

from scan_connectors.contract import Origin, Position
from scan_connectors.database.http import RefusedError, TooLargeError
from scan_connectors.database.ledger import Edits, Ledger
from scan_connectors.database.likeness import Row
from scan_connectors.database.retry import retrying
from scan_connectors.database.sink import DatabaseSink, UnfitError
from scan_connectors.errors import ConnectorError, DataError, UsageError
from scan_connectors.formats.line_protocol.formatter import MEASUREMENT
from scan_connectors.influxdb import points
from scan_connectors.influxdb.client import EARLIEST, LATEST, Influx, quote
from scan_connectors.options import Options
from scan_connectors.outputs.event_versions import FORMAT_VERSION

log = logging.getLogger(__name__)

# Refusals of single points. Any other, such as a full `max-values-per-tag`, would cost every later event too.
_UNFIT = ("beyond retention policy", "outside retention policy", "max key length exceeded", "unable to parse")


class InfluxSink(DatabaseSink):
    unit = "ns"
    calendar = (EARLIEST, LATEST)

    def __init__(self, location: str, options: Options) -> None:
        self._influx = Influx(location, ["source"])
        super().__init__(self._influx.url)
        self._measurement = self._influx.url.get("measurement") or MEASUREMENT
        if self._measurement.startswith("#"):
            raise UsageError("A measurement cannot start with #, which marks a comment in line protocol.")
        self.name = f"the measurement {self._measurement!r}"
        self._may_read = True
        self._has_dates = False
        self._schema: pa.Schema | None = None  # of the points

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        """Write nothing, to find a wrong address, database or login now and not at the first change."""
        try:
            retrying(partial(self._influx.write, b""), self.stop, first_contact=True)
        except RefusedError as error:
            # Some versions take an empty body for a bad request. They have still let us in.
            if error.status != 400:
                raise
        if self._holds_newer_events():
            raise DataError(
                f"The measurement {self._measurement!r} was written by a newer scan-stream. "
                "Upgrade, or write to another measurement."
            )

    def _holds_newer_events(self) -> bool:
        newer = f'SELECT "version" FROM {quote(self._measurement)} WHERE "version" > {FORMAT_VERSION} LIMIT 1'
        try:
            return bool(self._influx.query(newer))
        except ConnectorError:
            # A login that may only write is good practice, and must keep working.
            log.info("Cannot read the measurement %r, so its version was not checked.", self._measurement)
            return False

    def write(self, events: pa.RecordBatch) -> None:
        if not len(events):
            return
        times = events["time"]
        self._has_dates |= pa.types.is_timestamp(times.type) and times.null_count < len(times)
        if not self._has_dates:
            raise UsageError(
                "InfluxDB needs a date and time for each event, and this source gives none. "
                "Name a column of them with --time, and give --time-unit if they are numbers."
            )
        self._schema = points.schema_for(events.schema)
        self.record(events)

    def store(self, events: list[Row], origin: Origin) -> Edits:
        if any(event["time"] is None for event in events):
            # The server would stamp it on arrival, so each repeat would be a new point.
            raise UnfitError("InfluxDB needs a time from 1678 to 2261.")
        # Rows are matched by their names as stored, and written under the names that they came with.
        events = [
            event | {"name": event["series"], "series": points.as_tag(event["series"])} for event in events
        ]
        edits = Ledger(self._stored(events), origin).enter(events)
        # Deleting takes an administrator, and version 3 cannot do it.
        retracted = [row | {"status": "retracted"} for row in edits.withdrawn]
        if rows := [*edits.written, *edits.relisted, *retracted]:
            names = {event["series"]: event["name"] for event in events}
            named = [row | {"series": names[row["series"]]} for row in rows]
            self._send(points.lines(named, self._schema, self._measurement))
        return edits

    def close(self) -> None:
        self._influx.http.close()

    def _stored(self, events: list[Row]) -> list[Row]:
        try:
            return (
                points.near(self._influx, self._measurement, events, self._schema) if self._may_read else []
            )
        except (UsageError, TooLargeError) as error:
            self._may_read = False
            log.warning("%s Without reading, a change that another run stored is stored again.", error)
            return []

    def _send(self, lines: bytes) -> None:
        try:
            self._influx.write(lines)
        except TooLargeError as error:
            raise UnfitError(str(error)) from None
        except RefusedError as error:
            if any(phrase in error.reason for phrase in _UNFIT):
                raise UnfitError(f"{self._influx.http.name}: {error.reason}.") from None
            raise
