"""What a sink does when its server says no: at the start, to one event, or after a failover."""

import json
import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from urllib.parse import quote

import psycopg
import pyarrow as pa
import pytest

from scan_connectors.errors import ConnectorError, UnavailableError, UsageError
from scan_connectors.options import Options
from scan_connectors.registry import open_sink
from tests.databases.boards import InfluxBoard, PostgresBoard, finals
from tests.support.databases.fixtures import running
from tests.support.databases.reading import ORIGIN, events, write
from tests.support.databases.servers import Postgres, Standby, wait_for

YEAR_1 = datetime(1, 1, 1, tzinfo=UTC)
YEAR_33658 = 10**18  # microseconds


def among_good_ones(odd, second=0):
    """Event "b" between "a" and "c"."""
    good = [events((name, "final", second + offset)) for name, offset in (("a", 1), ("c", 3))]
    return pa.concat_batches([good[0], odd, good[1]])


def left_out(caplog):
    return [
        json.loads(text[text.index('{"id"') :]) for text in caplog.messages if "Left this event out" in text
    ]


def opened(location):
    sink = open_sink(location, Options())
    sink.open(None, resumable=True, endless=True)
    return sink


@pytest.mark.parametrize(
    "odd",
    [{"time": YEAR_1}, {"time": YEAR_33658}, {"time": None}, {"series": "x" * 70_000}],
    ids=["early", "late", "none", "name"],
)
def test_an_event_that_influx_cannot_hold_is_logged_and_the_others_kept(influx, caplog, odd):
    board = InfluxBoard(influx)
    write(board.location, among_good_ones(events(("b", "final", 2), **odd)))
    assert finals(board, "id") == [("a",), ("c",)]
    assert [(event["id"], event["mean_after"]) for event in left_out(caplog)] == [("b", 3)]


def test_an_event_older_than_the_retention_policy_is_logged_and_the_others_kept(influx, caplog):
    board, now = InfluxBoard(influx), int((datetime.now(UTC) - ORIGIN).total_seconds())
    influx.query("", f"CREATE RETENTION POLICY week ON {board.database} DURATION 7d REPLICATION 1 DEFAULT")
    write(board.location, among_good_ones(events(("b", "final", 2)), now))
    assert finals(board, "id") == [("a",), ("c",)]
    assert [event["time"] for event in left_out(caplog)] == ["2024-03-01T00:00:09.000000"]
    assert "beyond retention policy" in caplog.text


def test_a_detection_out_of_range_costs_only_its_time(board, caplog):
    write(board.location, among_good_ones(events(("b", "final", 2), detected_time=YEAR_33658)))
    assert [row["detected_time"] is None for row in board.rows()] == [False, True, False]
    assert "33658-" in caplog.text


def test_postgres_holds_the_year_1_and_keeps_a_change_beyond_9999_without_its_time(postgres, caplog):
    board = PostgresBoard(postgres)
    write(board.location, events(("a", "final", 1), time=YEAR_1), events(("b", "final", 2), time=YEAR_33658))
    years = postgres.sql(f"SELECT extract(year FROM time AT TIME ZONE 'UTC') FROM {board.table} ORDER BY id")
    assert years == [(1,), (None,)]
    assert "The time is out of range" in caplog.text


@pytest.mark.parametrize(
    ("statement", "odd"),
    [
        ("ALTER TABLE {} ADD CHECK (time > '2020-01-01')", {"time": YEAR_1}),
        ("ALTER TABLE {} ALTER time SET NOT NULL", {"time": None}),
        ("ALTER TABLE {} ALTER mean_after TYPE real", {"mean_after": 1e90}),
        ("CREATE INDEX ON {} (series)", {"series": secrets.token_hex(5000)}),
    ],
    ids=["check", "null", "type", "index"],
)
def test_an_event_that_the_table_cannot_hold_is_logged_and_the_others_kept(postgres, caplog, statement, odd):
    board = PostgresBoard(postgres)
    write(board.location, events())
    postgres.sql(statement.format(board.table))
    write(board.location, among_good_ones(events(("b", "final", 2), **odd)))
    assert finals(board, "id") == [("a",), ("c",)]
    assert [event["id"] for event in left_out(caplog)] == ["b"]


def test_a_refusal_that_would_cost_every_event_stops_the_run(board):
    if isinstance(board, InfluxBoard):
        board.server.write(board.database, ['scan_changes support="most" 1709251207000000000'])
    else:
        write(board.location, events())
        board.server.sql(f"ALTER TABLE {board.table} ADD owner text NOT NULL")
    with pytest.raises(ConnectorError, match=r"field type conflict|not-null constraint"):
        write(board.location, events(("a", "final", 1)))


@pytest.mark.parametrize(
    "granted", ["SELECT", "SELECT, INSERT", "INSERT, UPDATE", "SELECT, UPDATE, INSERT (id)"]
)
def test_a_role_that_may_not_write_is_told_at_the_start_what_to_grant(postgres, role, granted):
    board = PostgresBoard(postgres)
    write(board.location, events())
    postgres.sql(f"GRANT {granted} ON {board.table} TO {role.name}")
    location = f"{role.url}?table={board.table}"
    with pytest.raises(UsageError, match="may not write events") as refusal:
        opened(location)
    postgres.sql(str(refusal.value).partition("run: ")[2])
    write(location, events(("a", "provisional", 1)), events(("a", "final", 2)))
    assert finals(board, "index") == [(2,)]


def test_a_role_that_may_not_make_the_table_or_pass_its_policies_is_told_at_the_start(postgres, role):
    board = PostgresBoard(postgres)
    location = f"{role.url}?table={board.table}"
    with pytest.raises(UsageError, match="permission denied for schema"):
        opened(location)
    write(board.location, events())
    postgres.sql(
        f"GRANT ALL ON {board.table} TO {role.name}; ALTER TABLE {board.table} ENABLE ROW LEVEL SECURITY"
    )
    with pytest.raises(UsageError, match="no policy lets this role insert"):
        opened(location)
    postgres.sql(f"CREATE POLICY ours ON {board.table} TO {role.name} USING (true)")
    write(location, events(("a", "final", 1)))
    assert finals(board, "id") == [("a",)]


def test_a_write_waits_out_a_statement_time_out(postgres, caplog):
    board = PostgresBoard(postgres)
    sink = opened(f"{board.location}&options={quote('-c statement_timeout=300')}")
    sink.write(events(("a", "provisional", 1)))
    with ThreadPoolExecutor(1) as pool, psycopg.connect(postgres.url) as maintenance:
        maintenance.execute(f"LOCK TABLE {board.table}")
        writing = pool.submit(sink.write, events(("a", "final", 2)))
        wait_for(lambda: writing.done() or "statement timeout" in caplog.text, "a time-out")
    writing.result()
    sink.finish()
    assert finals(board, "index") == [(2,)]


@pytest.mark.slow
@pytest.mark.parametrize("parameters", ["", "&target_session_attrs=any"], ids=["passed over", "connected to"])
def test_a_write_waits_for_the_standby_to_be_promoted(caplog, parameters):
    with running(Postgres()) as primary, running(Standby(primary)) as standby, ThreadPoolExecutor(1) as pool:
        board = PostgresBoard(standby)
        with pytest.raises(UnavailableError, match="read-only"):
            opened(board.location + parameters)
        sink = opened(
            board.location.replace(standby.address, f"{primary.address},{standby.address}") + parameters
        )
        sink.write(events(("a", "provisional", 1)))
        wait_for(lambda: standby.sql("SELECT to_regclass(%s)", board.table)[0][0], "replication")
        primary.stop()
        writing = pool.submit(sink.write, events(("a", "final", 2)))
        try:
            wait_for(lambda: writing.done() or caplog.text.count("Trying again") > 2, "retries")
        finally:
            standby.sql("SELECT pg_promote()")
        writing.result()
        sink.finish()
        assert finals(board, "index") == [(2,)]
