"""Events as points of one measurement. `line_protocol.formatter` says why a repeat does no harm."""

from __future__ import annotations

import logging
from functools import partial

import pyarrow as pa

from scan_connectors.contract import Position, Sink
from scan_connectors.database.http import RefusedError
from scan_connectors.database.retry import retrying
from scan_connectors.errors import ConnectorError, DataError, UsageError
from scan_connectors.formats.line_protocol.formatter import MEASUREMENT, format_events
from scan_connectors.influxdb.client import Influx, quote
from scan_connectors.options import Options
from scan_connectors.outputs.event_versions import FORMAT_VERSION

log = logging.getLogger(__name__)

LINES_PER_WRITE = 5000  # the batch size that InfluxDB recommends


class InfluxSink(Sink):
    def __init__(self, location: str, options: Options) -> None:
        self._influx = Influx(location)
        self._measurement = self._influx.url.get("measurement") or MEASUREMENT
        if self._measurement.startswith("#"):
            raise UsageError("A measurement cannot start with #, which marks a comment in line protocol.")

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        """Write nothing, to find a wrong address, database or login now and not at the first change."""
        try:
            self._influx.write(b"")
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
        if len(events) and (not pa.types.is_timestamp(events["time"].type) or events["time"].null_count):
            # The server would stamp them on arrival, so each repeat would be a new point.
            raise UsageError(
                "InfluxDB needs a date and time for each event, and this source gives none. "
                "Name a column of them with --time, and give --time-unit if they are numbers."
            )
        for start in range(0, len(events), LINES_PER_WRITE):
            lines = format_events(events.slice(start, LINES_PER_WRITE), self._measurement)
            retrying(partial(self._influx.write, lines), self.stop)

    def commit(self) -> None:
        return None

    def finish(self) -> None:
        self._influx.http.close()

    def abort(self) -> None:
        self._influx.http.close()
