"""Events as a table with one row for each change, which holds the last word on it."""

from __future__ import annotations

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.contract import Position, Sink
from scan_connectors.database.retry import retrying
from scan_connectors.errors import ConnectorError, UsageError
from scan_connectors.options import Options
from scan_connectors.postgres import events_table, layout
from scan_connectors.postgres.connection import Database, Relation, quote

_EXAMPLE = "postgresql://user@host/database?table=changes"
_TIMES = ("time", "detected_time")
_MOMENTS = {"timestamp", "timestamptz"}


class PostgresSink(Sink):
    """Each write is its own transaction. A repeat changes nothing, so there is no position to keep."""

    def __init__(self, location: str, options: Options) -> None:
        self._database = Database(location)
        self._name = self._database.url.need("table", _EXAMPLE)
        self._table = ""  # for SQL
        self._schema: pa.Schema | None = None  # that the table is known to suit

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        try:
            if (relation := self._database.locate(self._name)[1]) is not None:
                self._check(relation)
        except ConnectorError:
            self._database.close()
            raise

    def write(self, events: pa.RecordBatch) -> None:
        if not self._table or (len(events) and events.schema != self._schema):
            self._table = retrying(lambda: self._prepare(events), self.stop)
            self._schema = events.schema if len(events) else None
        if len(events):
            rows = list(zip(*map(_cells, events.columns), strict=True))
            retrying(lambda: self._upsert(events.schema.names, rows), self.stop)

    def commit(self) -> None:
        return None

    def finish(self) -> None:
        self._database.close()

    def abort(self) -> None:
        self._database.close()

    def _upsert(self, names: list[str], rows: list[tuple[Any, ...]]) -> None:
        columns = [quote(name) for name in names]
        places = ", ".join(f"${place + 1}" for place in range(len(columns)))
        updates = ", ".join(f"{column} = excluded.{column}" for column in columns)
        with self._database.transaction() as connection:
            connection.execute("SET LOCAL timezone = 'UTC'")  # where only the table or the source has a zone
            # The condition keeps a provisional event, replayed after a crash, from undoing its outcome.
            connection.cursor().executemany(
                f"INSERT INTO {self._table} AS stored ({', '.join(columns)}) VALUES ({places})"
                f" ON CONFLICT (id) DO UPDATE SET {updates}"
                " WHERE stored.status = 'provisional' OR excluded.status <> 'provisional'",
                rows,
            )

    def _prepare(self, events: pa.RecordBatch) -> str:
        """Make the table if it is absent, and see that it can hold these times. Gives its name for SQL."""
        sql, relation = self._database.locate(self._name)
        if relation is None:
            events_table.create(self._database, sql, events.schema)
            return self._prepare(events)
        kinds = self._check(relation)
        wanted = events_table.sql_type(events["time"].type)
        suits = kinds["time"] == wanted or events["time"].null_count == len(events)
        if not (suits or self._retype(relation, wanted) or {kinds["time"], wanted} == _MOMENTS):
            raise UsageError(
                f"Table {self._name!r} holds times of type {kinds['time']}, and this source's are {wanted}. "
                "Write to another table."
            )
        return relation.sql

    def _retype(self, relation: Relation, wanted: str) -> bool:
        """A table that we made before the source had shown any time has only a guess at their type."""
        if not events_table.is_ours(relation):
            return False
        with self._database.transaction() as connection:
            connection.execute(f"LOCK TABLE {relation.sql}")
            if connection.execute(f"SELECT 1 FROM {relation.sql} WHERE time IS NOT NULL LIMIT 1").fetchall():
                return False
            changes = ", ".join(f"ALTER {name} TYPE {wanted} USING NULL" for name in _TIMES)
            connection.execute(f"ALTER TABLE {relation.sql} {changes}")
        return True

    def _check(self, relation: Relation) -> dict[str, str]:
        """Refuse a table that is not one of events, and upgrade an old one. Gives its columns' types."""
        events_table.refuse_newer(relation, self._name)
        kinds = {name: column.kind for name, column in layout.columns_of(self._database, relation).items()}
        remedy = "Name a table that does not exist yet, and it will be made."
        if missing := [name for name in ("id", "series", "status", "index", *_TIMES) if name not in kinds]:
            raise UsageError(f"Table {self._name!r} lacks the event columns {', '.join(missing)}. {remedy}")
        if not self._database.rows(
            "SELECT FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]"
            " WHERE indrelid = $1 AND indisunique AND indnkeyatts = 1 AND attname = 'id'",
            relation.oid,
        ):
            raise UsageError(f"Table {self._name!r} has no unique index on id alone. {remedy}")
        events_table.upgrade(self._database, relation, self._name, kinds)
        return kinds


def _cells(column: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz and "UTC"), safe=False)
    elif events_table.sql_type(column.type) == "text":
        column = pc.replace_substring(column.cast(pa.string()), "\0", "\ufffd")  # text cannot hold a NUL
    return list(column.to_pylist())
