"""A connection that comes back after an outage, and errors in the project's terms."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scan_connectors.database.retry import OutageError, TooSlowError
from scan_connectors.database.urls import Url
from scan_connectors.errors import ConnectorError, DataError, UnavailableError, UsageError, require

if TYPE_CHECKING:
    import psycopg as psycopg
else:
    psycopg = require("psycopg", "postgres")

CREDENTIALS = "Set PGPASSWORD, or use ~/.pgpass."
EXAMPLE = "postgresql://user@host/database?table=readings"
# Without these, a server that vanishes without closing its sockets would hold us for hours.
_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
    "fallback_application_name": "scan-stream",
}
_READ_ONLY = "25006"
# SQLSTATEs: connection lost, deadlock, short of disk, memory or connections, lock time-out, shutting down.
_PASSING = ("08", "40", "53", "55P03", "57P", _READ_ONLY)
# Statement time-out, conflict with a standby's recovery, temporary files over their limit, snapshot too old.
_TOO_SLOW = ("57014", "40001", "53400", "72000")
# libpq's variables for those of our defaults that have one.
_VARIABLES = {"connect_timeout": "PGCONNECT_TIMEOUT", "target_session_attrs": "PGTARGETSESSIONATTRS"}
_BAD_LOGIN = ("password", "authentication", "does not exist", "pg_hba.conf", "permission denied", "invalid")
_QUOTED_NAME = re.compile(r""""[^"]*"|'[^']*'""")


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@dataclass(frozen=True)
class Relation:
    oid: int
    sql: str  # the quoted, qualified name
    kind: str  # pg_class.relkind
    has_children: bool
    comment: str | None


class Database:
    """`ours` are the URL parameters that are not libpq's. One that `writes` passes over standby hosts."""

    def __init__(self, location: str, ours: Collection[str] = ("table",), *, writes: bool = False) -> None:
        self.url = url = Url.parse(location, credentials=CREDENTIALS)
        theirs = {name: value for name, value in url.raw.items() if name not in ours}
        known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
        if unknown := theirs.keys() - known - {"ssl"}:
            takes = ", ".join(ours) + " and " * bool(ours)
            raise UsageError(f"Unknown URL parameter {min(unknown)!r}. It takes {takes}libpq's parameters.")
        query = "&".join(f"{name}={value}" for name, value in theirs.items())
        try:
            given = psycopg.conninfo.conninfo_to_dict(f"postgresql://{url.authority}{url.path}?{query}")
        except psycopg.Error:
            raise UsageError(f"Cannot read the PostgreSQL URL. Write it like this: '{EXAMPLE}'") from None
        defaults = _DEFAULTS | ({"target_session_attrs": "read-write"} if writes else {})
        unset = {
            name: value for name, value in defaults.items() if _VARIABLES.get(name, "") not in os.environ
        }
        self._parameters: dict[str, Any] = {**unset, **given, "client_encoding": "utf8"}
        self._connection: psycopg.Connection[Any] | None = None

    @contextmanager
    def transaction(self) -> Iterator[psycopg.Connection[Any]]:
        """Parameters are $1, $2, ..., so that a % in a name means nothing."""
        if self._connection is None or self._connection.closed:
            self._connection = self._connect()
        connection = self._connection
        try:
            yield connection
            connection.commit()
        except psycopg.Error as error:
            if error.sqlstate == _READ_ONLY:
                connection.close()  # after a failover, a new connection may lead to the new primary
            raise _translate(error, lost=connection.closed) from None
        finally:
            with suppress(psycopg.Error):
                connection.rollback()

    def rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self.transaction() as connection:
            return connection.execute(query, parameters or None).fetchall()

    def locate(self, table: str) -> tuple[str, Relation | None]:
        """The SQL for "table" or "schema.table", and the table if it exists. A dot may be part of a name."""
        if "\0" in table:
            raise UsageError("A table's name cannot hold a NUL character.")
        sql = quote(table)
        schema, _, rest = table.partition(".")
        found = self._find(sql)
        if found is None and rest and self.rows("SELECT FROM pg_namespace WHERE nspname = $1", schema):
            sql = f"{quote(schema)}.{quote(rest)}"
            found = self._find(sql)
        return sql, found

    def interrupt(self) -> None:
        if self._connection is not None:
            with suppress(psycopg.Error):
                self._connection.cancel_safe(timeout=2.0)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def _find(self, sql: str) -> Relation | None:
        rows = self.rows(
            "SELECT c.oid, format('%I.%I', nspname, relname), relkind::text, relhassubclass,"
            " obj_description(c.oid, 'pg_class')"
            " FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass($1)",
            sql,
        )
        return Relation(*rows[0]) if rows else None

    def _connect(self) -> psycopg.Connection[Any]:
        try:
            # Prepared statements would not survive a pooler such as PgBouncer.
            return psycopg.connect(
                cursor_factory=psycopg.RawCursor, prepare_threshold=None, **self._parameters
            )
        except psycopg.Error as error:
            reason = str(error).splitlines()[0].removeprefix("connection failed: ").rstrip(".")
        words = _QUOTED_NAME.sub("", reason)  # a host may well be called "authentication-db"
        if any(phrase in words for phrase in _BAD_LOGIN):
            advice = CREDENTIALS if "password" in words else "Check the URL's user, database and parameters."
            raise UsageError(f"PostgreSQL refused the login: {reason}. {advice}")
        raise OutageError(
            f"Cannot reach PostgreSQL: {reason}. Check that it is running and that the URL is right."
        )


def reason_of(error: psycopg.Error) -> str:
    return (error.diag.message_primary or str(error)).splitlines()[0].rstrip(".")


def _translate(error: psycopg.Error, *, lost: bool) -> ConnectorError:
    state = error.sqlstate or ""
    message = f"PostgreSQL: {reason_of(error)}. {error.diag.message_hint or ''}".strip()
    if state in _TOO_SLOW:
        return TooSlowError(message)
    if lost or state.startswith(_PASSING):
        return OutageError(message)
    if isinstance(error, psycopg.OperationalError):
        return UnavailableError(message)
    if isinstance(error, psycopg.DataError | psycopg.IntegrityError):
        return DataError(message)
    if state == "42501" and not error.diag.message_hint:
        message += " Grant the privilege, or connect as another user."
    return UsageError(message)
