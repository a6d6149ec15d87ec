"""What a dashboard shows, using the queries that the manual gives."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pytest

from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from scan_connectors.registry import open_sink
from tests.databases.boards import InfluxBoard, PostgresBoard, shown
from tests.support.databases.reading import at, events, write
from tests.support.databases.servers import wait_for
from tests.support.events import DETAILS


@pytest.mark.parametrize("final_second", [90, 100, 110])
def test_a_change_shows_once_wherever_its_final_time_falls(board, final_second):
    write(board.location, events(("a", "provisional", 100)))
    assert shown(board) == [(100, "provisional")]
    write(board.location, events(("a", "final", final_second)))
    assert shown(board) == [(final_second, "final")]


def test_a_replay_never_undoes_an_outcome(board):
    raised = [
        ("a", "provisional", 1),
        ("b", "provisional", 2),
        ("c", "provisional", 3),
        ("d", "provisional", 4),
    ]
    settled = [("a", "final", 1), ("b", "final", 20), ("c", "retracted", 3)]
    write(board.location, events(*raised, *settled))
    for replay in (raised, settled, raised):
        write(board.location, events(*replay))
        assert shown(board) == [(1, "final"), (4, "provisional"), (20, "final")]
        assert board.retracted() == ["c"]


def test_two_changes_at_one_time_are_both_kept(board):
    write(board.location, events(("a", "final", 1), ("b", "final", 1)))
    assert shown(board) == [(1, "final"), (1, "final")]


def test_details_are_kept_and_absent_ones_are_null(board):
    write(board.location, events(("a", "final", 1), **DETAILS), events(("b", "final", 2)))
    found = [{name: row[name] for name in DETAILS} for row in board.rows()]
    assert found == [DETAILS, dict.fromkeys(DETAILS) | {"routine": False}]
    assert found[0]["routine"] is True


def test_a_series_name_stays_text(board):
    name = 'x\'); DROP TABLE t; -- "%s" $1, a=b 温度 C:\\temp'
    write(board.location, events(("a", "final", 1), series=name))
    [(_, text, _)] = board.annotations()
    assert text.startswith(name)


@pytest.mark.parametrize("name", ["", "ends\\", "a\\ b", "two\nlines", "nul\0"])
def test_a_name_that_the_database_cannot_spell_does_not_lose_the_event(board, name):
    write(board.location, events(("a", "final", 1), series=name))
    assert shown(board) == [(1, "final")]


def test_a_write_waits_out_a_server_restart(board, caplog):
    sink = open_sink(board.location, Options())
    sink.open(None, resumable=True, endless=True)
    sink.write(events(("a", "provisional", 1)))
    board.server.stop()
    with ThreadPoolExecutor(1) as pool:
        try:
            writing = pool.submit(sink.write, events(("a", "final", 2)))
            wait_for(lambda: "Trying again" in caplog.text, "a retry")
        finally:
            board.server.start()
        writing.result()
    sink.finish()
    assert shown(board) == [(2, "final")]


def test_the_table_is_made_even_if_there_are_no_events(postgres):
    board = PostgresBoard(postgres)
    write(board.location, events())
    assert board.annotations() == []


def test_workers_may_race_to_make_the_table(postgres):
    board, ready = PostgresBoard(postgres), threading.Barrier(4)

    def work(second):
        ready.wait()
        write(board.location, events((f"id{second}", "final", second)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert len(board.annotations()) == 4


def test_an_odd_table_name(postgres):
    name = 'My "changes"; 100%s.$1'
    write(f"{postgres.url}?table={quote(name)}", events(("a", "final", 1)))
    assert postgres.sql('SELECT id, time FROM "My ""changes""; 100%s.$1"') == [("a", at(1))]


def test_times_keep_their_type_though_the_table_was_made_before_it_was_known(postgres):
    board = PostgresBoard(postgres)
    write(board.location, events(), events(("a", "final", 7), time_type=pa.int64()))
    assert postgres.sql(f"SELECT time, detected_time FROM {board.table}") == [(7, 57)]
    with pytest.raises(UsageError, match="holds times of type int8"):
        write(board.location, events(), events(("b", "final", 7)))


def test_times_without_a_zone_join_a_table_with_one_as_utc(postgres):
    board = PostgresBoard(postgres)
    write(board.location, events(("a", "final", 1)))
    write(board.location, events(("b", "final", 2), time_type=pa.timestamp("ns")))
    assert shown(board) == [(1, "final"), (2, "final")]


def test_a_table_of_version_1_is_carried_on_and_a_newer_one_is_refused(postgres):
    postgres.sql((Path(__file__).parents[1] / "samples" / "postgres_events_v1.sql").read_text())
    location = f"{postgres.url}?table=events_v1"
    write(location, events(("open", "final", 2)))
    assert postgres.sql("SELECT id, status FROM events_v1 ORDER BY id") == [
        ("old", "final"),
        ("open", "final"),
    ]
    postgres.sql(f"COMMENT ON TABLE events_v1 IS 'scan-stream events, version {FORMAT_VERSION + 1}'")
    with pytest.raises(DataError, match="newer scan-stream"):
        write(location)


@pytest.mark.parametrize(
    ("damage", "message"),
    [("DROP status", "lacks the event columns status"), ("DROP CONSTRAINT {}_pkey", "unique")],
)
def test_another_kind_of_table_is_refused_on_opening(postgres, damage, message):
    board = PostgresBoard(postgres)
    write(board.location, events())
    postgres.sql(f"ALTER TABLE {board.table} {damage.format(board.table)}")
    with pytest.raises(UsageError, match=message):
        write(board.location)


def test_a_missing_influx_database_is_refused_on_opening(influx):
    with pytest.raises(UsageError, match="database not found"):
        write(f"influxdb://{influx.address}/absent")


def test_influx_refuses_events_without_a_date(influx):
    with pytest.raises(UsageError, match="needs a date and time"):
        write(InfluxBoard(influx).location, events(("a", "final", 7), time_type=pa.int64()))


def test_a_measurement_is_carried_on_and_a_newer_one_is_refused(influx):
    board = InfluxBoard(influx)
    write(board.location, events(("a", "final", 1)))
    write(board.location, events(("b", "final", 2)))
    newer = f"scan_changes,id=c version={FORMAT_VERSION + 1}i 1"  # not the latest in time
    influx.write(board.database, [newer])
    with pytest.raises(DataError, match="newer scan-stream"):
        write(board.location)
    write(f"{board.location}_2", events(("a", "final", 1)))
