"""The real TimescaleDB. It takes one connection, so no test reads and writes it at once."""

import pytest

from scan_connectors.contract import Origin
from scan_connectors.database import history
from tests.databases.manual import snippet
from tests.support.databases.fixtures import timescale  # noqa: F401
from tests.support.databases.reading import Follower, at, batches_of, events, points_of, read, steps, write
from tests.support.databases.stores import SAMPLE_RUN, Store, new_name, restore_table

POINTS = steps(300)
OPTIONS = Store().options


@pytest.fixture
def server(timescale, monkeypatch):  # noqa: F811
    monkeypatch.setenv("PGPASSWORD", "postgres")
    return timescale


@pytest.fixture(params=["plain", "compressed"])
def readings(request, server):
    """The URL of a hypertable with a chunk for each minute."""
    name = new_name()
    rows = ", ".join(f"('{at(second)}', '{sensor}', {value})" for second, sensor, value in POINTS)
    server.sql(f"""
        CREATE TABLE {name} (time timestamptz NOT NULL, sensor text, value float8);
        SELECT create_hypertable('{name}', by_range('time', interval '1 minute'));
        INSERT INTO {name} VALUES {rows}
    """)
    if request.param == "compressed":
        server.sql(
            f"ALTER TABLE {name} SET (timescaledb.compress, timescaledb.compress_segmentby = 'sensor')"
        )
        assert len(server.sql(f"SELECT compress_chunk(chunk) FROM show_chunks('{name}') chunk")) > 1
    return f"{server.url}&table={name}"


def test_a_hypertable_is_read_in_time_order_and_resumed(readings, monkeypatch):
    monkeypatch.setattr(history, "PAGE_POINTS", 400)
    first = next(batch for batch in batches_of(readings, OPTIONS()) if len(batch.values))
    found = points_of(first) + read(readings, OPTIONS(), first.position)
    assert len(first.values) < len(POINTS)
    assert [second for second, _, _ in found] == [second for second, _, _ in POINTS]
    assert sorted(found) == POINTS


def test_a_hypertable_is_followed(readings):
    with Follower(readings, OPTIONS(follow=True, lateness=0)) as follower:
        assert sorted(follower.take(len(POINTS))) == POINTS


def test_the_events_table_may_be_made_a_hypertable(server):
    location, month = f"{server.url}&table=changes", 31 * 86_400
    write(location, events(("a", "provisional", 100), ("b", "final", 500)), origin=Origin(run="first"))
    server.sql(snippet("create_hypertable"))
    settled = events(("a", "final", month), ("a", "provisional", 100))
    write(location, settled, settled, origin=Origin(run="first"))
    write(location, events(("c", "final", 503)), origin=Origin(run="second"))
    rows = server.sql("SELECT id, status, time FROM changes ORDER BY id")
    assert rows == [("a", "final", at(month)), ("b", "final", at(500))]
    assert len(server.sql("SELECT show_chunks('changes')")) == 2


def test_a_compressed_hypertable_of_version_2_is_upgraded(server):
    table = restore_table(server, 2)
    server.sql(snippet("create_hypertable").replace("changes", table))
    server.sql(f"ALTER TABLE {table} SET (timescaledb.compress, timescaledb.compress_segmentby = 'id')")
    assert server.sql(f"SELECT compress_chunk(chunk) FROM show_chunks('{table}') chunk")
    settled = events(("open", "final", 2), view="level")
    write(f"{server.url}&table={table}", settled, origin=SAMPLE_RUN)
    rows = server.sql(f"SELECT id, status, view FROM {table} ORDER BY id")
    assert rows == [("old", "final", None), ("open", "final", "level")]
