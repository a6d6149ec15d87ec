"""What a table of readings holds, and how to ask for its columns so that Arrow takes them cheaply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.times import CALENDAR_SECONDS
from scan_connectors.errors import UsageError
from scan_connectors.postgres.connection import Database, Relation, psycopg, quote

if TYPE_CHECKING:
    from psycopg import Cursor

EPOCH_SHIFT = 946_684_800_000_000  # PostgreSQL counts microseconds from 2000, Arrow from 1970
CALENDAR = (CALENDAR_SECONDS[0] * 10**6, CALENDAR_SECONDS[1] * 10**6)  # years 1 to 9999, as the client takes
_SAMPLE_ROWS = 5000

# A type's name -> the cast under which it is fetched, and what it becomes. Any other is fetched as text.
_TYPES = {
    "timestamptz": ("", pa.timestamp("us", "UTC")),
    "timestamp": ("", pa.timestamp("us")),
    "date": ("::timestamp", pa.timestamp("us")),
    "bool": ("", pa.bool_()),
    **dict.fromkeys(("int2", "int4", "int8"), ("", pa.int64())),
    **dict.fromkeys(("float4", "float8"), ("", pa.float64())),
    "numeric": ("::float8", pa.float64()),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # PostgreSQL's name for its type

    @property
    def cast(self) -> str:
        return _TYPES[self.kind][0] if self.kind in _TYPES else "::text"

    @property
    def type(self) -> pa.DataType:
        return _TYPES[self.kind][1] if self.kind in _TYPES else pa.string()

    @property
    def sql(self) -> str:
        # Qualified, since ORDER BY would take a bare name for the cast column and pass over the index.
        return f"t.{quote(self.name)}"


def find_table(database: Database, table: str) -> Relation:
    _, relation = database.locate(table)
    if relation is not None:
        return relation
    others = database.rows(
        "SELECT CASE WHEN pg_table_is_visible(c.oid) THEN '' ELSE nspname || '.' END || relname"
        " FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace"
        " WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition"
        " AND nspname !~ '^(pg_|information_schema|_?timescaledb)' ORDER BY 1 LIMIT 30"
    )
    names = ", ".join(repr(name) for (name,) in others) or "none"
    raise UsageError(f"The database has no table {table!r}. Letter case counts. Its tables: {names}.")


def columns_of(database: Database, relation: Relation) -> dict[str, Column]:
    rows = database.rows(
        "SELECT attname, coalesce(base.typname, own.typname) FROM pg_attribute"
        " JOIN pg_type own ON own.oid = atttypid LEFT JOIN pg_type base ON base.oid = own.typbasetype"
        " WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
        relation.oid,
    )
    return {name: Column(name, kind) for name, kind in rows}


def sample_of(database: Database, relation: Relation, columns: Sequence[Column]) -> pa.Table:
    """Some rows, from which to infer the columns' roles. Long texts are cut short."""
    cells = [f"left({c.sql}::text, 100)" if c.type == pa.string() else c.sql + c.cast for c in columns]
    with database.transaction() as connection, raw_times(connection.cursor(binary=True)) as cursor:
        cursor.execute(f"SELECT {', '.join(cells)} FROM {relation.sql} t LIMIT {_SAMPLE_ROWS}")
        return to_arrow(cursor.fetchall(), columns)


def tie_breakers(database: Database, relation: Relation) -> list[str]:
    """What orders rows that share a time: the primary key, or else the order in which they are stored."""
    key = database.rows(
        "SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey)"
        " WHERE indrelid = $1 AND indisprimary ORDER BY array_position(indkey, attnum)",
        relation.oid,
    )
    if key:
        return [f"t.{quote(name)}" for (name,) in key]
    # Views have no ctid. Nor have the compressed chunks of a hypertable, which are children of a plain table.
    stored = relation.kind in "pm" or (relation.kind == "r" and not relation.has_children)
    return ["t.ctid"] if stored else []


def raw_times(cursor: Cursor[Any]) -> Cursor[Any]:
    """Have a binary cursor give timestamps as the integers they are sent as, to spare a datetime a row."""
    integers = cursor.adapters.get_loader(cursor.adapters.types["int8"].oid, psycopg.pq.Format.BINARY)
    assert integers is not None
    for kind in ("timestamptz", "timestamp"):
        cursor.adapters.register_loader(kind, integers)
    return cursor


def to_arrow(rows: list[tuple[Any, ...]], columns: Sequence[Column]) -> pa.Table:
    """Rows from a `raw_times` cursor."""
    fields = [(c.name, pa.int64() if pa.types.is_timestamp(c.type) else c.type) for c in columns]
    arrays = [
        pc.add(array, EPOCH_SHIFT).view(column.type) if pa.types.is_timestamp(column.type) else array
        for column, array in zip(columns, pa.array(rows, pa.struct(fields)).flatten(), strict=True)
    ]
    return pa.table(arrays, names=[column.name for column in columns])
