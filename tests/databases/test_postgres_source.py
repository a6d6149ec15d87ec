import time
from urllib.parse import quote

import pytest

from scan_connectors.database import history
from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from tests.support.databases.reading import ORIGIN, Follower, batches_of, read
from tests.support.databases.servers import wait_for
from tests.support.databases.stores import new_name

START = "timestamptz '2024-03-01 00:00:07Z'"
EPOCH = int(ORIGIN.timestamp())


@pytest.fixture
def make(postgres):
    def make(select, kind="TABLE"):
        name = new_name()
        postgres.sql(f"CREATE {kind} {name} AS {select}")
        return f"{postgres.url}?table={name}"

    return make


def test_odd_names(postgres):
    postgres.sql("""
        CREATE SCHEMA "Plant A";
        CREATE TABLE "Plant A"."x""; --%s.$1" ("Zeit (UTC)" timestamptz, "select" text, "%(v)s °C" numeric);
        INSERT INTO "Plant A"."x""; --%s.$1" VALUES ('2024-03-01 00:00:08Z', 'o''clock', 1.5)
    """)
    location = f"{postgres.url}?table=" + quote('Plant A.x"; --%s.$1')
    options = Options(time="Zeit (UTC)", keys=("select",), values=("%(v)s °C",))
    assert read(location, options) == [(1, "o'clock", 1.5)]


def test_columns_are_inferred(make):
    location = make(
        f"SELECT i AS id, {START} + i * interval '1s' AS ts, 'a' AS sensor, i::real AS temp, i > 1 AS spare,"
        " i * 2.0 AS flow, '{}'::jsonb AS notes FROM generate_series(1, 2) i"
    )
    assert read(location, Options()) == [
        (1, "a/temp", 1),
        (1, "a/flow", 2),
        (2, "a/temp", 2),
        (2, "a/flow", 4),
    ]


@pytest.mark.parametrize(
    ("column", "start", "times"),
    [
        (f"{START} + i * interval '1 us'", "2024-03-01T01:00:07.000002+01:00", [2e-6, 3e-6, 4e-6]),
        ("timestamp '2024-03-01 00:00:07' + i * interval '1s'", "2024-03-01 00:00:09", [2, 3, 4]),
        ("date '2024-03-01' + i", "2024-03-02 12:00", [day * 86_400 - 7 for day in (2, 3, 4)]),
        (f"({EPOCH}::int8 + i) * 1000", "2024-03-01 00:00:09", [2, 3, 4]),
        (f"{EPOCH} + i / 4.0", "2024-03-01 00:00:07.5", [0.5, 0.75, 1]),
        ("i::int2", "1.5", [2, 3, 4]),
        ("(i / 8.0)::real", "0.25", [0.25, 0.375, 0.5]),
        ("i / 3.0", "0.5", [2 / 3, 1, 4 / 3]),
    ],
)
def test_every_type_of_time_is_ranged_and_resumed(make, monkeypatch, column, start, times):
    monkeypatch.setattr(history, "PAGE_POINTS", 1)
    location = make(f"SELECT {column} AS ts, i AS v FROM generate_series(4, 1, -1) i")
    options = Options(time="ts", values=("v",), start=start)
    expected = [(time, "v", value) for time, value in zip(times, (2, 3, 4), strict=True)]
    assert read(location, options) == expected
    first = next(batch for batch in batches_of(location, options) if len(batch.values))
    assert read(location, options, first.position) == expected[1:]


def test_keys_and_values_of_other_types(make):
    location = make(
        "SELECT i AS ts, '00000000-0000-0000-0000-000000000001'::uuid AS device, nullif(i, 2) AS line,"
        " i = 1 AS running, (ARRAY['1.5', 'NaN'])[i] AS level FROM generate_series(1, 2) i"
    )
    found = read(location, Options(time="ts", keys=("device", "line"), values=("running", "level")))
    assert [(name[35:], value) for _, name, value in found] == [
        ("1/1/running", 1),
        ("1/1/level", 1.5),
        ("1/(null)/running", 0),
        ("1/(null)/level", None),
    ]


def test_rows_without_a_time_are_reported(make, caplog):
    location = make(f"SELECT unnest(ARRAY[{START}, NULL, 'infinity', '-infinity']) AS ts, 1.0 AS v")
    batches = batches_of(location, Options())
    assert (sum(len(b.values) for b in batches), sum(b.bad_records for b in batches)) == (1, 3)
    assert "Skipping 3 row(s)" in caplog.text


@pytest.mark.parametrize("keyed", [False, True])
def test_rows_of_one_series_and_one_time_keep_their_order(postgres, make, monkeypatch, keyed):
    monkeypatch.setattr(history, "PAGE_POINTS", 64)
    rows = "SELECT i AS id, i % 3 AS ts, i * 7 % 1000 AS v FROM generate_series(0, 999) i"
    location = make(f"{rows} ORDER BY md5(i::text)" if keyed else rows)
    if keyed:
        postgres.sql(f"ALTER TABLE {location.rpartition('=')[2]} ADD PRIMARY KEY (id)")
    found = read(location, Options(time="ts", values=("v",), keys=("none",)))
    assert [value for _, _, value in found] == [
        i * 7 % 1000 for i in sorted(range(1000), key=lambda i: i % 3)
    ]


@pytest.mark.parametrize("kind", ["VIEW", "MATERIALIZED VIEW"])
def test_views(make, kind):
    assert read(make(f"SELECT {START} AS ts, 2.0 AS v", kind), Options()) == [(0, "v", 2)]


@pytest.mark.parametrize(
    "children",
    [
        "PARTITION BY RANGE (ts); CREATE TABLE {0}_1 PARTITION OF {0} DEFAULT",
        "; CREATE TABLE {0}_1 () INHERITS ({0})",  # as TimescaleDB lays out a hypertable
    ],
)
def test_tables_with_children(postgres, children):
    name = new_name()
    postgres.sql(f"CREATE TABLE {name} (ts timestamptz, v float8) {children.format(name)}")
    postgres.sql(f"INSERT INTO {name}_1 VALUES ({START}, 2)")
    assert read(f"{postgres.url}?table={name}", Options()) == [(0, "v", 2)]


def test_a_slow_query_neither_blocks_the_loop_nor_outlives_it(postgres, make):
    location = make(f"SELECT {START} AS ts, 2.0 AS v", "VIEW")
    source = open_source(location, Options())
    name = location.rpartition("=")[2]
    postgres.sql(f"CREATE OR REPLACE VIEW {name} AS SELECT {START} AS ts, 2.0 AS v FROM pg_sleep(600)")
    sleepers = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    batches = source.read(None)
    wait_for(lambda: postgres.sql(sleepers), "the query to start")
    assert len(next(batches).values) == 0
    source.close()
    wait_for(lambda: not postgres.sql(sleepers), "the query to be cancelled")


def test_lateness_is_in_seconds_for_an_epoch_column(make):
    now = int(time.time())
    location = make(f"SELECT ({now}::int8 - unnest(ARRAY[900, 500, 1])) * 1000 AS ts, 1.0 AS v")
    with Follower(location, Options(follow=True, lateness=600)) as follower:
        assert follower.take(1) == [(now - 900 - EPOCH, "v", 1)]


def test_a_resume_refuses_columns_that_were_inferred_otherwise(postgres, make):
    location = make(f"SELECT {START} + unnest(ARRAY[0, 1]) * interval '1s' AS ts, 2.0 AS v")
    position = {**batches_of(location, Options())[-1].position, "next": None}
    postgres.sql(f"ALTER TABLE {location.rpartition('=')[2]} ADD w float8 DEFAULT 1")
    with pytest.raises(UsageError, match="made from the columns"):
        read(location, Options(), position)


@pytest.mark.parametrize(
    ("suffix", "options", "message"),
    [
        ("X", {}, r"no table .* Its tables: '"),
        ("", {"values": ("tmep",)}, "no column 'tmep'"),
        ("", {"time": "day", "values": ("v",)}, "needs one column of timestamps"),
        ("&tabel=x", {}, "Unknown URL parameter 'tabel'"),
        ("&dbname=absent", {}, 'database "absent" does not exist'),
    ],
)
def test_mistakes_are_explained(make, suffix, options, message):
    location = make(f"SELECT {START} AS ts, '2024-03-01' AS day, 2.0 AS v")
    with pytest.raises(UsageError, match=message):
        read(location + suffix, Options(**options))


def test_a_numbered_key_is_found_unless_an_earlier_release_read_the_table_without_it(make):
    location = make(
        f"SELECT {START} + i / 3 * interval '1s' AS ts, i % 3 AS pump, i % 3 * 50 + i % 2 / 10.0 AS bar"
        " FROM generate_series(0, 89) i"
    )
    position = batches_of(location, Options(end="2024-03-01 00:00:27"))[-1].position
    assert {name for _, name, _ in read(location, Options(), position)} == {"0", "1", "2"}
    earlier = position | {"memo": {"columns": ["ts", "pump", "bar"]}}
    assert {name for _, name, _ in read(location, Options(), earlier)} == {"pump", "bar"}
