"""Readings from one measurement."""

from __future__ import annotations

import logging
from collections.abc import Generator
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.columns.roles import announce, shown
from scan_connectors.contract import Batch
from scan_connectors.database import headers
from scan_connectors.database.history import History, Memo, Page, Tick
from scan_connectors.database.moments import nanoseconds_at
from scan_connectors.database.pieces import Piece, merge
from scan_connectors.database.polling import PollingSource, greet
from scan_connectors.database.ranges import Stride, in_parts
from scan_connectors.errors import UsageError
from scan_connectors.formats.line_protocol.naming import MEASUREMENT_KEY, MergeWatch, name_series
from scan_connectors.influxdb.client import (
    EARLIEST,
    EXAMPLE,
    LATEST,
    SHORTEST_PART,
    Influx,
    Series,
    quote,
    tag_is,
)
from scan_connectors.options import Options
from scan_connectors.phrases import Phrase
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

_TAG_PREFIX = "tag."


class InfluxSource(PollingSource):
    def __init__(self, location: str, options: Options) -> None:
        super().__init__(greet(partial(_Measurement, Influx(location, [_TAG_PREFIX]), options)), options)


class _Measurement(History):
    """Ticks are nanoseconds since 1970."""

    default_lateness = 30.0  # Telegraf writes every 10 s, and may have to try twice
    ticks_per_second = 1e9
    selectors = Phrase("the URL's tags and retention policy, {--start} and {--end}")

    def __init__(self, influx: Influx, options: Options) -> None:
        if options.time not in (None, "time") or options.decimal or options.time_format:
            raise UsageError.of(
                "InfluxDB gives each point's time and numbers. "
                "Leave out {--time}, {--time-format} and {--decimal}."
            )
        self._influx = influx
        self._options = options
        self._measurement = influx.url.need("measurement", EXAMPLE)
        self.name = f"the measurement {self._measurement!r}"
        selection = influx.url.selection("rp", _TAG_PREFIX, headers.URL_PREFIX)
        self.label = f"influxdb:{influx.database}/{self._measurement}{selection}"
        self._from = f"FROM {quote(self._measurement)}"
        kinds = self._show(f"FIELD KEYS {self._from}")
        self._fields = self._choose_fields(kinds)
        tags = influx.url.family(_TAG_PREFIX)
        self._check_tags([*options.keys, *tags])
        self._filter = "".join(f" AND {tag_is(name, value)}" for name, value in tags.items())
        self._merges = MergeWatch(options)
        keys = shown(options.keys) if options.keys else "all tags"
        ignored = sorted({name for name, _ in kinds} - set(self._fields))
        announce(self.name, "each point's", keys, shown(self._fields), shown(ignored))
        self._select = f"SELECT {', '.join(f'{quote(name)}::field' for name in self._fields)} {self._from}"
        self._warn = Throttle(log)
        self._stride = Stride(first=10**9)

    def tick(self, text: str, option: str) -> Tick:
        return nanoseconds_at(text, option, self._options)

    def oldest(self, start: Tick | None) -> Tick | None:
        return self._edge(EARLIEST if start is None else int(start), "", backward=False)

    def newest(self, start: Tick, age: float | None) -> Tick | None:
        limit = "" if age is None else f" AND time <= now() - {round(age * 1000)}ms"
        return self._edge(int(start), f"{limit} ORDER BY time DESC", backward=True)

    def pages(self, start: Tick, stop: Tick, memo: Memo) -> Generator[Page, None, None]:
        """Ranges of time, since LIMIT and OFFSET count within each series and shift when rows arrive."""
        while start < stop:
            batch, length = self._stride.fetch(int(stop - start), partial(self._read, int(start)))
            start += length
            yield Page(batch, start)

    def count(self, start: Tick, stop: Tick) -> int:
        counts = ", ".join(f"count({quote(name)}::field)" for name in self._fields)
        found = self._influx.query(f"SELECT {counts} {self._from} {self._where(start, stop)}")
        return sum(count or 0 for series in found for count in series["values"][0][1:])

    def close(self) -> None:
        self._influx.http.close()

    def _read(self, start: int, length: int) -> tuple[Batch, int]:
        pieces = []
        where = self._where(start, start + length)
        for series in self._influx.query(f"{self._select} {where} GROUP BY *"):
            stamps, *columns = zip(*series["values"], strict=True)
            times, tags = np.array(stamps, np.int64), series.get("tags") or {}
            for field, cells in zip(self._fields, columns, strict=True):
                values = self._numbers(field, cells)
                present = ~np.isnan(values)  # null: the point has other fields only
                name = name_series(self._measurement, tags, field, self._options)
                if present.any():
                    self._merges.see(name, tags)
                pieces.append(Piece(name, times[present], values[present]))
        batch = merge(pieces, pa.timestamp("ns", "UTC"))
        return batch, len(batch.values)

    def _numbers(self, field: str, cells: tuple[object, ...]) -> NDArray[np.float64]:
        # A field's type may differ from one shard to the next, and numpy would take "404" for a number.
        if str in set(map(type, cells)):
            self._warn("The field %r holds strings at some times. Those points are skipped.", field)
            cells = tuple(None if isinstance(cell, str) else cell for cell in cells)
        return np.array(cells, np.float64)

    def _where(self, start: Tick, stop: Tick) -> str:
        return f"WHERE time >= {start} AND time <= {stop - 1}{self._filter}"

    def _edge(self, start: int, clauses: str, *, backward: bool) -> int | None:
        """The first time from `start` on, or the last. Version 3 refuses to search many days at once."""

        def ask(start: int, stop: int) -> list[Series]:
            return self._influx.query(f"{self._select} {self._where(start, stop)}{clauses} LIMIT 1")

        answers = in_parts(ask, start, LATEST + 1, shortest=SHORTEST_PART, backward=backward)
        return next((int(found[0]["values"][0][0]) for found in answers if found), None)

    def _show(self, what: str) -> list[list[str]]:
        return [row for series in self._influx.query(f"SHOW {what}") for row in series["values"]]

    def _choose_fields(self, kinds: list[list[str]]) -> list[str]:
        if not kinds:
            names = ", ".join(repr(row[0]) for row in self._show("MEASUREMENTS LIMIT 30")) or "none"
            raise UsageError(
                f"The database {self._influx.database!r} has no measurement {self._measurement!r}. "
                f"Its measurements: {names}."
            )
        numeric = sorted({name for name, kind in kinds if kind != "string"})
        if not numeric:
            raise UsageError(f"Every field of {self.name} is a string. Choose another measurement.")
        for name in self._options.values:
            if name not in numeric:
                raise UsageError.of(
                    "There is no numeric field {!r} in {}. Give {--value} one of: {}.",
                    name,
                    self.name,
                    ", ".join(numeric),
                )
        return list(dict.fromkeys(self._options.values)) or numeric

    def _check_tags(self, names: list[str]) -> None:
        tags = [row[0] for row in self._show(f"TAG KEYS {self._from}")] if names else []
        for name in names:
            if name not in (*tags, MEASUREMENT_KEY):
                raise UsageError(
                    f"There is no tag {name!r} in {self.name}. Its tags: {', '.join(tags) or 'none'}."
                )
