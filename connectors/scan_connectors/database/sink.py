"""What the database sinks share: each change is stored once, and one unfit event does not stop the rest."""

from __future__ import annotations

import json
import logging
from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Origin, Sink
from scan_connectors.database.history import Tick
from scan_connectors.database.ledger import Edits
from scan_connectors.database.likeness import Row
from scan_connectors.database.retry import retrying
from scan_connectors.database.urls import Url
from scan_connectors.durations import PER_SECOND
from scan_connectors.errors import DataError

log = logging.getLogger(__name__)

TIMES = ("time", "detected_time")
EVENTS_PER_WRITE = 5000  # the batch size that InfluxDB recommends; it also keeps PostgreSQL's lock short


class UnfitError(DataError):
    """The server refuses an event for what it holds, and would take others."""


class DatabaseSink(Sink):
    """Each write is durable at once, and a repeat changes nothing, so there is no position to keep."""

    name: str  # for messages
    unit: str  # of its timestamps
    calendar: tuple[int, int]  # the first and the last that it holds

    def __init__(self, url: Url) -> None:
        self._source = url.get("source")
        self._known = 0  # changes that another run had stored

    @abstractmethod
    def store(self, events: list[Row], origin: Origin) -> Edits:
        """Look up the rows that a `Ledger` needs, and make its edits. Called again after an outage."""

    @abstractmethod
    def close(self) -> None: ...

    def record(self, events: pa.RecordBatch) -> None:
        origin = replace(self.origin, source=self._source or self.origin.source)
        for start in range(0, len(events), EVENTS_PER_WRITE):
            part = events.slice(start, EVENTS_PER_WRITE)
            self._record_fit(part, self._rows(part), origin)

    def commit(self) -> None:
        return None

    def finish(self) -> None:
        if self._known:
            log.info("%s change(s) were in %s already, from another run.", f"{self._known:,}", self.name)
        self.close()

    def abort(self) -> None:
        self.close()

    def _record_fit(self, events: pa.RecordBatch, rows: list[Row], origin: Origin) -> None:
        """No server says reliably which event it refused, so halve them until it is alone."""
        try:
            self._known += len(retrying(partial(self.store, rows, origin), self.stop).relisted)
        except UnfitError as error:
            if half := len(rows) // 2:
                self._record_fit(events[:half], rows[:half], origin)
                self._record_fit(events[half:], rows[half:], origin)
            else:
                log.warning("%s Left this event out of %s: %s", error, self.name, _shown(events))

    def _rows(self, events: pa.RecordBatch) -> list[Row]:
        rows: list[Row] = events.drop_columns(list(TIMES)).to_pylist()
        for name in TIMES:
            for at, (row, tick) in enumerate(zip(rows, self._ticks(events[name]), strict=True)):
                row[name] = tick if self._holds(tick, events[name].type) else None
                if row[name] is None and tick is not None:
                    log.warning("The %s is out of range for %s: %s", name, self.name, _shown(events[at:]))
        return rows

    def _ticks(self, times: pa.Array) -> list[Tick | None]:
        if not pa.types.is_timestamp(times.type):
            return list(times.to_pylist())
        ours, theirs = PER_SECOND[self.unit], PER_SECOND[times.type.unit]
        return [
            None if tick is None else tick * ours // theirs for tick in times.cast(pa.int64()).to_pylist()
        ]

    def _holds(self, tick: Tick | None, kind: pa.DataType) -> bool:
        if tick is None or not np.isfinite(float(tick)):
            return False
        return not pa.types.is_timestamp(kind) or self.calendar[0] <= tick <= self.calendar[1]


def _shown(events: pa.RecordBatch) -> str:
    """The first event in full, since the log may be its only record. numpy can spell any year."""
    cells = {name: events[name][0] for name in events.schema.names if events[name][0].is_valid}
    return json.dumps(
        {
            name: str(np.datetime64(cell.value, cell.type.unit))
            if pa.types.is_timestamp(cell.type)
            else cell.as_py()
            for name, cell in cells.items()
        }
    )
