"""Events as a table with one row for each change, which holds the last word on it."""

from __future__ import annotations

import pyarrow as pa

from scan_connectors.contract import Origin, Position
from scan_connectors.database.ledger import Edits, Ledger
from scan_connectors.database.likeness import Row
from scan_connectors.database.retry import retrying
from scan_connectors.database.sink import TIMES, DatabaseSink, UnfitError
from scan_connectors.errors import ConnectorError, UsageError
from scan_connectors.options import Options
from scan_connectors.outputs.event_versions import FIELDS_OF_1
from scan_connectors.postgres import events_table, layout, rights
from scan_connectors.postgres.connection import Database, Relation, psycopg, reason_of
from scan_connectors.postgres.event_rows import MOMENTS, EventRows
from scan_connectors.postgres.sql_types import sql_type

_EXAMPLE = "postgresql://user@host/database?table=changes"
# SQLSTATEs: a value that its column cannot hold, a check or no partition, a value too large for an index.
_UNFIT = ("22", "23514", "54000")
_NOT_NULL = "23502"
_BEGIN = (
    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED;"  # to see what the lock's last holder wrote
    " SET LOCAL timezone = 'UTC';"  # where only the table or the source has a zone
    " SET LOCAL idle_in_transaction_session_timeout = '60s'"  # so that a frozen run gives up the lock
)


class PostgresSink(DatabaseSink):
    unit = "us"
    calendar = layout.CALENDAR

    def __init__(self, location: str, options: Options) -> None:
        self._database = Database(location, ("table", "source"), writes=True)
        super().__init__(self._database.url)
        self._name = self._database.url.need("table", _EXAMPLE)
        self.name = f"the table {self._name!r}"
        self._table: EventRows | None = None
        self._schema: pa.Schema | None = None  # that the table is known to suit

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        try:
            sql, relation = self._database.locate(self._name)
            if relation is None:
                events_table.try_creating(self._database, sql)
            else:
                rights.check(self._database, self._check(relation), self._name)
                events_table.index_by_time(self._database, relation, self._name)
        except ConnectorError:
            self._database.close()
            raise

    def write(self, events: pa.RecordBatch) -> None:
        if self._table is None or (len(events) and events.schema != self._schema):
            self._table = retrying(lambda: self._prepare(events), self.stop)
            self._schema = events.schema if len(events) else None
        self.record(events)

    def store(self, events: list[Row], origin: Origin) -> Edits:
        assert self._table is not None
        events = [event | {"series": event["series"].replace("\0", "\ufffd")} for event in events]
        with self._database.transaction() as connection:
            connection.execute(_BEGIN)
            # Otherwise two runs could each find that the other has not stored a change.
            events_table.lock(connection, self._table.relation)
            try:
                edits = Ledger(self._table.near(connection, events, origin), origin).enter(events)
                self._table.edit(connection, edits)
            except psycopg.Error as error:
                state = error.sqlstate or ""
                if state.startswith(_UNFIT) or (state == _NOT_NULL and error.diag.column_name in TIMES):
                    raise UnfitError(f"PostgreSQL: {reason_of(error)}.") from None
                raise
        return edits

    def close(self) -> None:
        self._database.close()

    def _prepare(self, events: pa.RecordBatch) -> EventRows:
        """Make the table if it is absent, and see that it can hold these times."""
        sql, relation = self._database.locate(self._name)
        if relation is None:
            events_table.create(self._database, sql, events.schema)
            return self._prepare(events)
        table = self._check(relation)
        held, wanted = table.time_kind, sql_type(events["time"].type)
        if held == wanted or events["time"].null_count == len(events):
            return table
        if self._retype(relation, wanted):
            return self._check(relation)
        if {held, wanted} != MOMENTS:
            raise UsageError(
                f"Table {self._name!r} holds times of type {held}, and this source's are {wanted}. "
                "Write to another table."
            )
        return table

    def _retype(self, relation: Relation, wanted: str) -> bool:
        """A table that we made before the source had shown any time has only a guess at their type."""
        if not events_table.is_ours(relation):
            return False
        with self._database.transaction() as connection:
            connection.execute(f"LOCK TABLE {relation.sql}")
            if connection.execute(f"SELECT 1 FROM {relation.sql} WHERE time IS NOT NULL LIMIT 1").fetchall():
                return False
            changes = ", ".join(f"ALTER {name} TYPE {wanted} USING NULL" for name in TIMES)
            connection.execute(f"ALTER TABLE {relation.sql} {changes}")
        return True

    def _check(self, relation: Relation) -> EventRows:
        """Refuse a table that is not one of events, and upgrade an old one."""
        events_table.refuse_newer(relation, self._name)
        kinds = {name: column.kind for name, column in layout.columns_of(self._database, relation).items()}
        remedy = "Name a table that does not exist yet, and it will be made."
        if missing := [name for name in FIELDS_OF_1 if name not in kinds]:
            raise UsageError(f"Table {self._name!r} lacks the event columns {', '.join(missing)}. {remedy}")
        keys = events_table.unique_keys(self._database, relation)
        if {"id"} not in keys and {"id", "time"} not in keys:
            raise UsageError(f"Table {self._name!r} has no unique index on id, or on id and time. {remedy}")
        events_table.upgrade(self._database, relation, self._name, kinds)
        return EventRows(
            relation, kinds["time"], {"id"} not in keys, rights.may_delete(self._database, relation)
        )
