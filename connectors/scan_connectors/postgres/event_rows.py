"""The rows of the events table: looking up those that a `Ledger` needs, and making its edits."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from scan_connectors.contract import Origin
from scan_connectors.database.history import Tick
from scan_connectors.database.ledger import ORIGIN_FIELDS, Edits, last_words, span_of, spare_id
from scan_connectors.database.likeness import Row
from scan_connectors.database.sink import TIMES
from scan_connectors.postgres import layout
from scan_connectors.postgres.connection import Relation, psycopg, quote

MOMENTS = {"timestamp", "timestamptz"}
_INT8 = (-(2**63), 2**63 - 1)
# With casts, since a table that the user made may have other types.
_READ = {
    **dict.fromkeys(("id", "series", "status", "kind", *ORIGIN_FIELDS), "::text"),
    **dict.fromkeys(("index", "detected_index"), "::int8"),
    "score": "::float8",
    **{f"{name}_{side}": "::float8" for name in ("mean", "std", "slope") for side in ("before", "after")},
    **dict.fromkeys(TIMES, ""),
}


@dataclass(frozen=True)
class EventRows:
    """Its methods run in a transaction whose time zone is UTC."""

    relation: Relation
    time_kind: str
    keyed_by_time: bool  # as a hypertable or a partitioned table must be
    may_delete: bool

    def near(self, connection: psycopg.Connection[Any], events: list[Row], origin: Origin) -> list[Row]:
        cells = ", ".join(quote(name) + cast for name, cast in _READ.items())
        select = f"SELECT {cells} FROM {self.relation.sql} WHERE"
        query = f"{select} id = ANY ($1::text[])"
        ids = [each for event in events for each in (event["id"], spare_id(event["id"], origin))]
        parameters: list[object] = [ids]
        if span := span_of(events):
            query += f" UNION ALL {select} series = ANY ($2::text[]) AND time BETWEEN $3 AND $4"
            parameters += [list({event["series"] for event in events}), *map(self._bound, span)]
        with layout.raw_times(connection.cursor(binary=True)) as cursor:
            rows = [dict(zip(_READ, found, strict=True)) for found in cursor.execute(query, parameters)]
        shift = layout.EPOCH_SHIFT if self.time_kind in MOMENTS else 0
        return [row | {name: row[name] + shift for name in TIMES if row[name] is not None} for row in rows]

    def edit(self, connection: psycopg.Connection[Any], edits: Edits) -> None:
        table = self.relation.sql
        if edits.withdrawn:
            # Earlier releases needed no right to delete, and their roles must keep working.
            verb = f"DELETE FROM {table}" if self.may_delete else f"UPDATE {table} SET status = 'retracted'"
            connection.execute(
                f"{verb} WHERE id = ANY ($1::text[])", [[row["id"] for row in edits.withdrawn]]
            )
        if edits.relisted:
            changes = ", ".join(f"{name} = ${place}" for place, name in enumerate(ORIGIN_FIELDS, 2))
            cells = [[row[name] for name in ("id", *ORIGIN_FIELDS)] for row in edits.relisted]
            connection.cursor().executemany(f"UPDATE {table} SET {changes} WHERE id = $1", cells)
        if edits.written:
            self._write(connection, last_words(edits.written))

    def _write(self, connection: psycopg.Connection[Any], events: dict[str, Row]) -> None:
        names = list(next(iter(events.values())))
        columns = [quote(name) for name in names]
        places = ", ".join(f"${place + 1}" for place in range(len(columns)))
        insert = f"INSERT INTO {self.relation.sql} ({', '.join(columns)}) VALUES ({places})"
        if self.keyed_by_time:
            # A change's final time may lie in another chunk, and a hypertable moves no row between them.
            connection.execute(f"DELETE FROM {self.relation.sql} WHERE id = ANY ($1::text[])", [list(events)])
        else:
            insert += " ON CONFLICT (id) DO UPDATE SET " + ", ".join(f"{c} = excluded.{c}" for c in columns)
        cells = [
            [self._cell(event[name]) if name in TIMES else event[name] for name in names]
            for event in events.values()
        ]
        connection.cursor().executemany(insert, cells)

    def _bound(self, tick: Tick) -> object:
        low, high = layout.CALENDAR if self.time_kind in MOMENTS else _INT8
        return self._cell(min(max(tick, low), high) if isinstance(tick, int) else tick)

    def _cell(self, tick: Tick | None) -> object:
        if tick is None or self.time_kind not in MOMENTS:
            return tick
        return datetime(1970, 1, 1) + timedelta(microseconds=tick)
