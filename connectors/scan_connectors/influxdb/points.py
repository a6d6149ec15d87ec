"""Stored events, to and from the rows that a `Ledger` works on."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pyarrow as pa

from scan_connectors.database.ledger import ORIGIN_FIELDS, span_of
from scan_connectors.database.likeness import Row
from scan_connectors.database.ranges import in_parts
from scan_connectors.database.sink import TIMES
from scan_connectors.formats.line_protocol import syntax
from scan_connectors.formats.line_protocol.formatter import format_events
from scan_connectors.influxdb.client import EARLIEST, LATEST, SHORTEST_PART, Influx, Series, quote, tag_is

_NAMES_PER_QUERY = 2000  # characters of them, so that the URL passes a proxy's usual limit of 8 KiB
_SERIES_TAG = re.compile(rb",series=([^ ,]*)")
_PLAIN = re.compile(r"[^\\\s]*")


def schema_for(events: pa.Schema) -> pa.Schema:
    fields = [(field.name, pa.timestamp("ns") if field.name in TIMES else field.type) for field in events]
    return pa.schema([*fields, *((name, pa.string()) for name in ORIGIN_FIELDS)])


def lines(rows: list[Row], schema: pa.Schema, measurement: str) -> bytes:
    return format_events(pa.RecordBatch.from_pylist(rows, schema), measurement)


def as_tag(series: str) -> str:
    """The name as the server gives it back, since a tag cannot hold every one."""
    if _PLAIN.fullmatch(series):
        return series
    event = {"id": "", "series": series, "status": "", "time": 0, "detected_time": 0}
    found = _SERIES_TAG.search(syntax.mask(format_events(pa.RecordBatch.from_pylist([event]))))
    assert found, "only an empty name has no tag"
    return syntax.unmask(found[1])


def near(influx: Influx, measurement: str, events: list[Row], schema: pa.Schema) -> list[Row]:
    """The points of the events' series, around their times."""
    rows = []
    for group in _groups(events):
        names = " OR ".join(tag_is("series", name) for name in {event["series"] for event in group})
        span = span_of(group)
        assert span, "the sink takes no event without a time"

        def ask(start: int, stop: int, names: str = names) -> list[Series]:
            where = f"time >= {start} AND time <= {stop - 1} AND ({names})"
            return influx.query(f"SELECT * FROM {quote(measurement)} WHERE {where}")

        start, stop = max(int(span[0]), EARLIEST), min(int(span[1]), LATEST) + 1
        rows += [
            _row(dict(zip(piece["columns"], cells, strict=True)), schema)
            for answer in in_parts(ask, start, stop, shortest=SHORTEST_PART)
            for piece in answer
            for cells in piece["values"]
        ]
    return [row for row in rows if None not in (row["id"], row["index"], row["detected_index"])]


def _groups(events: list[Row]) -> Iterator[list[Row]]:
    group: list[Row] = []
    length = 0
    for event in sorted(events, key=lambda event: event["series"]):
        if not group or group[-1]["series"] != event["series"]:
            if length >= _NAMES_PER_QUERY:
                yield group
                group, length = [], 0
            length += len(tag_is("series", event["series"]))
        group.append(event)
    yield group


def _row(point: Row, schema: pa.Schema) -> Row:
    row: Row = {name: point.get(name) for name in schema.names}
    for field in schema:
        if pa.types.is_floating(field.type) and row[field.name] is not None:
            row[field.name] = float(row[field.name])  # JSON spells a whole one as an integer
    # An empty name has no tag, and version 1 has no `routine`.
    return row | {"series": row["series"] or "", "routine": bool(row["routine"])}
