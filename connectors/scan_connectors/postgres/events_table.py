"""The definition of the events table, and its upgrade from version 1."""

from __future__ import annotations

import logging
import re

import pyarrow as pa

from scan_connectors.errors import DataError, UsageError
from scan_connectors.outputs.event_versions import ADDED_IN_2, FORMAT_VERSION
from scan_connectors.postgres.connection import Database, Relation, psycopg, quote

log = logging.getLogger(__name__)

_COMMENT = "scan-stream events, version "
_VERSIONED = re.compile(rf"{_COMMENT}(\d+)(.*)", re.DOTALL)
_LOCK = 0x5CA2_57EA  # held while the table is made, since IF NOT EXISTS fails when two workers race


def sql_type(kind: pa.DataType) -> str:
    if pa.types.is_timestamp(kind):
        return "timestamptz" if kind.tz else "timestamp"
    if pa.types.is_integer(kind):
        return "int8"
    if pa.types.is_boolean(kind):
        return "bool"
    return "float8" if pa.types.is_floating(kind) else "text"


def create(database: Database, sql: str, schema: pa.Schema) -> None:
    columns = ", ".join(map(_definition, schema))
    with database.transaction() as connection:
        connection.execute("SELECT pg_advisory_xact_lock($1)", [_LOCK])
        connection.execute(f"CREATE TABLE IF NOT EXISTS {sql} ({columns}, PRIMARY KEY (id))")
        connection.execute(f"COMMENT ON TABLE {sql} IS '{_COMMENT}{FORMAT_VERSION}'")


def is_ours(relation: Relation) -> bool:
    """Whether scan-stream made the table. A user may also make one."""
    return (relation.comment or "").startswith(_COMMENT)


def refuse_newer(relation: Relation, name: str) -> None:
    found = _VERSIONED.match(relation.comment or "")
    if found and int(found[1]) > FORMAT_VERSION:
        raise DataError(
            f"Table {name!r} was made by a newer scan-stream. Upgrade, or write to another table."
        )


def upgrade(database: Database, relation: Relation, name: str, kinds: dict[str, str]) -> None:
    """Add the columns that a table of version 1 lacks. `kinds` are the types of those that it has."""
    missing = [field for field in ADDED_IN_2 if field.name not in kinds]
    if not missing:
        return
    if taken := [
        field.name
        for field in ADDED_IN_2
        if field.name in kinds and kinds[field.name] != sql_type(field.type)
    ]:
        raise UsageError(
            f"Table {name!r} has a column {taken[0]!r} of its own, and events now have a field of that name. "
            "Rename the column, or write to another table."
        )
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
                f"Table {name!r} holds events of version 1, and this role may not add the new columns. "
                f"Run the command once as the table's owner, or have the owner run: {script}"
            ) from None
    log.info("Added the columns of version 2 to the table %r.", name)


def _definition(field: pa.Field) -> str:
    # With a constant default, old rows read as false and the table is not rewritten.
    rule = " NOT NULL DEFAULT false" if field.name == "routine" else ""
    return f"{quote(field.name)} {sql_type(field.type)}{rule}"
