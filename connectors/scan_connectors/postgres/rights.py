"""Whether the role may write events. The first change can be weeks away, so this is asked at the start."""

from __future__ import annotations

from scan_connectors.database.ledger import ORIGIN_FIELDS
from scan_connectors.errors import UsageError
from scan_connectors.outputs.event_versions import FORMAT_VERSION, fields_of
from scan_connectors.postgres.connection import Database, Relation
from scan_connectors.postgres.event_rows import EventRows

_WRITTEN = [*fields_of(FORMAT_VERSION), *ORIGIN_FIELDS]


def may_delete(database: Database, relation: Relation) -> bool:
    return bool(database.rows("SELECT has_table_privilege($1::oid, 'DELETE')", relation.oid)[0][0])


def check(database: Database, table: EventRows, name: str) -> None:
    if lacking := _lacking(database, table):
        [(role,)] = database.rows("SELECT quote_ident(current_user)")
        raise UsageError(
            f"This role may not write events to the table {name!r}. Connect as another, or have the owner "
            f"run: GRANT {', '.join(lacking)} ON {table.relation.sql} TO {role};"
        )
    if database.rows(
        "SELECT WHERE row_security_active($1::oid) AND NOT EXISTS (SELECT FROM pg_policy"
        " WHERE polrelid = $1::oid AND polcmd IN ('a', '*') AND polpermissive AND EXISTS (SELECT"
        " FROM unnest(polroles) role WHERE CASE role WHEN 0 THEN true ELSE pg_has_role(role, 'USAGE') END))",
        table.relation.oid,
    ):
        raise UsageError(
            f"Table {name!r} has row-level security, and no policy lets this role insert. "
            "Add one, or connect as another role."
        )


def _lacking(database: Database, table: EventRows) -> list[str]:
    rows = database.rows(
        "SELECT DISTINCT privilege FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE']) privilege,"
        " unnest($2::text[]) name WHERE NOT has_column_privilege($1::oid, name, privilege) ORDER BY 1",
        table.relation.oid,
        _WRITTEN,
    )
    return [privilege for (privilege,) in rows] + ["DELETE"] * (table.keyed_by_time and not table.may_delete)
