"""The definition of the events table, and its upgrade from earlier versions."""

from __future__ import annotations

import logging
import re
from typing import Any

import pyarrow as pa

from scan_connectors.database.ledger import ORIGIN_FIELDS
from scan_connectors.errors import ConnectorError, DataError, UsageError
from scan_connectors.outputs.event_versions import ADDED_IN_2, FIELDS_OF_1, FORMAT_VERSION, added_after
from scan_connectors.postgres.connection import Database, Relation, psycopg, quote
from scan_connectors.postgres.sql_types import sql_type

log = logging.getLogger(__name__)

_COMMENT = "scan-stream events, version "
_VERSIONED = re.compile(rf"{_COMMENT}(\d+)(.*)", re.DOTALL)
_LOCK = 0x5CA2_57EA  # held while the table is made, since IF NOT EXISTS fails when two workers race
_ORIGIN = [pa.field(name, pa.string()) for name in ORIGIN_FIELDS]
_COLUMNS_OF_2 = [*ADDED_IN_2, *_ORIGIN]
# In the order in which upgrades add them, so that a new table and an upgraded one are alike to "SELECT *".
_LATER_COLUMNS = [*_COLUMNS_OF_2, *added_after(2)]


def create(database: Database, sql: str, schema: pa.Schema) -> None:
    columns = ", ".join(map(_definition, [*map(schema.field, FIELDS_OF_1), *_LATER_COLUMNS]))
    with database.transaction() as connection:
        lock(connection)
        connection.execute(f"CREATE TABLE IF NOT EXISTS {sql} ({columns}, PRIMARY KEY (id))")
        connection.execute(f"COMMENT ON TABLE {sql} IS '{_COMMENT}{FORMAT_VERSION}'")
        _add_time_index(connection, sql)


def try_creating(database: Database, sql: str) -> None:
    """See that the table could be made. It has to wait for the source, which says what type its times are."""
    with database.transaction() as connection:
        lock(connection)
        connection.execute(f"CREATE TABLE IF NOT EXISTS {sql} ()")
        connection.rollback()


def lock(connection: psycopg.Connection[Any], relation: Relation | None = None) -> None:
    """Keep other runs from making tables, or from writing to this one, until the transaction ends."""
    connection.execute(
        "SELECT pg_advisory_xact_lock($1)", [_LOCK << 32 | relation.oid if relation else _LOCK]
    )


def index_by_time(database: Database, relation: Relation, name: str) -> None:
    """Dashboards ask by time, and so does each write. Both work without the index, but slowly."""
    try:
        with database.transaction() as connection:
            lock(connection, relation)
            _add_time_index(connection, relation.sql)
    except ConnectorError as error:
        log.warning(
            "%s Table %r has no index on time, so queries and writes slow down as it grows. "
            "Have its owner run: CREATE INDEX ON %s (time);",
            *(error, name, relation.sql),
        )


def _add_time_index(connection: psycopg.Connection[Any], sql: str) -> None:
    if not connection.execute(
        "SELECT 1 FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]"
        " WHERE indrelid = $1::regclass AND attname = 'time' AND indpred IS NULL",
        [sql],
    ).fetchall():
        connection.execute(f"SET LOCAL statement_timeout = 0; CREATE INDEX ON {sql} (time)")


def unique_keys(database: Database, relation: Relation) -> list[set[str]]:
    rows = database.rows(
        "SELECT array_agg(attname::text) FROM pg_index"
        " JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey[0:indnkeyatts - 1])"
        " WHERE indrelid = $1 AND indisunique AND indexprs IS NULL GROUP BY indexrelid",
        relation.oid,
    )
    return [set(names) for (names,) in rows]


def is_ours(relation: Relation) -> bool:
    """Whether scan-stream made the table. A user may also make one."""
    return (relation.comment or "").startswith(_COMMENT)


def refuse_newer(relation: Relation, name: str) -> None:
    if (_version_in(relation.comment) or 0) > FORMAT_VERSION:
        raise DataError(
            f"Table {name!r} was made by a newer scan-stream. Upgrade, or write to another table."
        )


def upgrade(database: Database, relation: Relation, name: str, kinds: dict[str, str]) -> None:
    """Add the columns that an earlier table lacks. `kinds` are the types of those that it has."""
    if taken := _taken_from_2(kinds) + _taken_since_2(database, relation, kinds):
        raise UsageError(
            f"Table {name!r} has a column {taken[0]!r} of its own, and events now have a field of that name. "
            "Rename the column, or write to another table."
        )
    if missing := [field for field in _LATER_COLUMNS if field.name not in kinds]:
        _add_columns(database, relation, name, missing)


def _add_columns(database: Database, relation: Relation, name: str, missing: list[pa.Field]) -> None:
    additions = ", ".join(f"ADD IF NOT EXISTS {_definition(field)}" for field in missing)
    statements = [f"ALTER TABLE {relation.sql} {additions}"]
    if found := _VERSIONED.match(relation.comment or ""):
        comment = psycopg.sql.quote(f"{_COMMENT}{FORMAT_VERSION}{found[2]}")
        statements.append(f"COMMENT ON TABLE {relation.sql} IS {comment}")
    script = "; ".join(statements) + ";"
    with database.transaction() as connection:
        try:
            connection.execute(script)
        except psycopg.errors.InsufficientPrivilege:
            raise UsageError(
                f"Table {name!r} holds events of an earlier version, and this role may not add columns. "
                f"Run the command once as the table's owner, or have the owner run: {script}"
            ) from None
    log.info("Added the columns of version %d to the table %r.", FORMAT_VERSION, name)


def _taken_from_2(kinds: dict[str, str]) -> list[str]:
    """The user's own columns that have the names of those of version 2."""
    if all(field.name in kinds for field in _COLUMNS_OF_2):
        return []  # a table that the user made for events may have other types
    taken = [field.name for field in ADDED_IN_2 if not _suits(field, kinds)]
    if not kinds.keys() >= set(ORIGIN_FIELDS):
        taken += [name for name in ORIGIN_FIELDS if name in kinds]  # ours come all at once
    return taken


def _taken_since_2(database: Database, relation: Relation, kinds: dict[str, str]) -> list[str]:
    """The same for later columns. Ours come together with the comment that names their version."""
    # Read after the columns, since another worker may have upgraded the table since it was located.
    [(comment,)] = database.rows("SELECT obj_description($1::oid, 'pg_class')", relation.oid)
    to_come = added_after(_version_in(comment) or FORMAT_VERSION)
    held = [field for field in added_after(2) if field.name in kinds]
    return [field.name for field in held if field in to_come or not _suits(field, kinds)]


def _suits(field: pa.Field, kinds: dict[str, str]) -> bool:
    kind = kinds.get(field.name)
    return kind is None or sql_type(field.type) == ("text" if kind == "varchar" else kind)


def _version_in(comment: str | None) -> int | None:
    found = _VERSIONED.match(comment or "")
    return int(found[1]) if found else None


def _definition(field: pa.Field) -> str:
    # With a constant default, old rows read as false and the table is not rewritten.
    rule = " NOT NULL DEFAULT false" if field.name == "routine" else ""
    return f"{quote(field.name)} {sql_type(field.type)}{rule}"
