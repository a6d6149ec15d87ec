"""Tables and measurements that an earlier release wrote."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from scan_connectors.contract import Origin
from scan_connectors.errors import UsageError
from scan_connectors.outputs.event_versions import EARLIER_VERSIONS, FORMAT_VERSION, added_after, fields_of
from tests.databases.manual import snippet
from tests.support import samples
from tests.support.databases.reading import events, write
from tests.support.databases.stores import SAMPLE_RUN, InfluxStore, new_name, restore_table
from tests.support.upgrades import assert_each_change_is_final_once, every_version

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(params=EARLIER_VERSIONS)
def old_table(request, postgres):
    return restore_table(postgres, request.param)


def layout_of(server, table):
    columns = server.sql(f"""
        SELECT column_name, data_type, is_nullable, column_default FROM information_schema.columns
        WHERE table_name = '{table}' ORDER BY ordinal_position
    """)
    return columns, server.sql(f"SELECT obj_description('{table}'::regclass)")


def indexed(server, table):
    definitions = server.sql("SELECT indexdef FROM pg_indexes WHERE tablename = %s ORDER BY indexname", table)
    return [definition.split()[-1] for (definition,) in definitions]


@every_version
def test_a_follower_carries_on_in_its_table(postgres, tmp_path, version):
    folder = samples.unpack(version, tmp_path) / "postgres"
    postgres.sql(f"DROP TABLE IF EXISTS {samples.TABLE}; {(folder / 'table.sql').read_text()}")
    query = f"SELECT to_jsonb(event) FROM {samples.TABLE} AS event WHERE status <> 'retracted' ORDER BY index"
    *settled, alert = (row for (row,) in postgres.sql(query))
    assert alert["status"] == "provisional"

    samples.run_job(folder, [samples.table_sink(postgres)], endless=True)

    rows = [row for (row,) in postgres.sql(query)]
    assert_each_change_is_final_once(rows)
    assert {(row["status"], row["routine"]) for row in rows} == {("final", False)}
    assert all(old.items() <= new.items() for old, new in zip(settled, rows, strict=False))
    assert rows[len(settled)]["id"] == alert["id"]
    assert [row["view"] for row in rows] == [None] * len(settled) + ["level"] * (len(rows) - len(settled))


def test_workers_may_race_to_upgrade_a_table_which_then_equals_a_new_one(postgres, old_table):
    new_table, ready = new_name(), threading.Barrier(4)

    def work(second):
        ready.wait()
        write(f"{postgres.url}?table={old_table}", events((f"id{second}", "final", second), routine=True))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    write(f"{postgres.url}?table={new_table}", events())
    columns, comment = layout_of(postgres, old_table)
    assert (columns, comment) == layout_of(postgres, new_table)
    later = [field.name for field in added_after(2)]
    assert [name for name, *_ in columns] == [*fields_of(2), "source", "value_column", "runs", *later]
    assert comment == [(f"scan-stream events, version {FORMAT_VERSION}",)]
    assert indexed(postgres, old_table) == indexed(postgres, new_table) == ["(id)", '("time")']
    counts = postgres.sql(f"SELECT routine, count(*) FROM {old_table} GROUP BY 1 ORDER BY 1")
    assert counts == [(False, 2), (True, 4)]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Jo''s table", "Jo's table"),
        ("scan-stream events, version 1. Jo''s", f"scan-stream events, version {FORMAT_VERSION}. Jo's"),
    ],
)
def test_an_upgrade_keeps_the_users_words_in_the_comment(postgres, old_table, before, after):
    postgres.sql(f"COMMENT ON TABLE {old_table} IS '{before}'")
    write(f"{postgres.url}?table={old_table}", events(("a", "final", 1)))
    assert layout_of(postgres, old_table)[1] == [(after,)]


def test_a_role_that_may_not_alter_the_table_is_given_the_statement_for_its_owner(
    postgres, old_table, role, caplog
):
    postgres.sql(f"GRANT SELECT, INSERT, UPDATE ON {old_table} TO {role.name}")
    postgres.sql(f"DROP INDEX IF EXISTS {old_table}_time_idx")
    location = f"{role.url}?table={old_table}"
    with pytest.raises(UsageError, match="earlier version, and this role may not add") as refusal:
        write(location)
    postgres.sql(str(refusal.value).partition("have the owner run: ")[2])
    write(location, events(("open", "final", 2)), origin=SAMPLE_RUN)
    assert postgres.sql(f"SELECT status, routine FROM {old_table}") == [("final", False)] * 2
    [warning] = caplog.messages
    postgres.sql(warning.partition("Have its owner run: ")[2])
    write(location)
    assert caplog.messages == [warning]


@pytest.mark.parametrize(("version", "column"), [(1, "departure"), (1, "source"), (1, "view"), (2, "view")])
def test_a_column_of_the_users_own_is_not_taken_for_a_new_field(postgres, version, column):
    table = restore_table(postgres, version)
    postgres.sql(f"ALTER TABLE {table} ADD {column} text")
    before = layout_of(postgres, table)
    with pytest.raises(UsageError, match=rf"column '{column}' of its own.*Rename"):
        write(f"{postgres.url}?table={table}")
    assert layout_of(postgres, table) == before


def test_without_our_comment_only_its_type_tells_a_column_of_the_users_own(postgres):
    table = restore_table(postgres, 2)
    location = f"{postgres.url}?table={table}"
    postgres.sql(f"COMMENT ON TABLE {table} IS NULL; ALTER TABLE {table} ADD view int")
    with pytest.raises(UsageError, match="column 'view' of its own"):
        write(location)
    postgres.sql(f"ALTER TABLE {table} ALTER view TYPE varchar(64)")
    write(location, events(("open", "final", 2), view="level"), origin=SAMPLE_RUN)
    assert postgres.sql(f"SELECT view FROM {table} ORDER BY id") == [(None,), ("level",)]


def test_a_table_of_version_2_keeps_its_rows_and_the_types_that_its_owner_chose(postgres):
    table = restore_table(postgres, 2)
    postgres.sql(f"ALTER TABLE {table} ALTER departure TYPE numeric")
    query = f"SELECT to_jsonb(event) FROM {table} AS event ORDER BY id"
    before = [row for (row,) in postgres.sql(query)]
    write(f"{postgres.url}?table={table}")
    nulls = dict.fromkeys(field.name for field in added_after(2))
    assert postgres.sql(query) == [(row | nulls,) for row in before]


def test_a_row_of_version_1_is_matched_by_its_figures(postgres):
    old_table = restore_table(postgres, 1)
    location, change = f"{postgres.url}?table={old_table}", events(("new", "final", 1), std_after=1.0)
    postgres.sql(f"DELETE FROM {old_table} WHERE status = 'provisional'")
    write(
        location,
        events(("damp", "final", 1), mean_before=40.0, mean_after=50.0),
        origin=Origin("t", "hum", "a"),
    )
    write(location, change, origin=Origin("t", "temp", "b"))
    rows = postgres.sql(f"SELECT id, value_column FROM {old_table} ORDER BY id")
    assert rows == [("damp", "hum"), ("old", "temp")]


def test_a_point_of_version_1_is_matched_by_its_id_and_still_shows(influx):
    store = InfluxStore(influx)
    influx.write(store.database, (SAMPLES / "influxdb_events_v1.lp").read_text().splitlines())
    write(store.url, events(("ab12", "final", 3), series="site a,b=c"), origin=Origin("t", "temp", "a"))
    rows = influx.query(store.database, snippet('"routine" = false'))
    assert [(row["id"], row["value_column"]) for row in rows] == [("ab12", "temp")]


def test_a_point_of_version_2_keeps_its_fields_when_another_run_finds_it(influx):
    store = InfluxStore(influx)
    influx.write(store.database, (SAMPLES / "influxdb_events_v2.lp").read_text().splitlines())
    again = events(("ab12", "final", 3), ("news", "final", 900), series="site a,b=c", view="trend")
    write(store.url, again, origin=Origin("t", "temp", "a"))
    rows = influx.query(store.database, 'SELECT * FROM "scan_changes"')
    found = [(row["id"], row["departure"], row["view"]) for row in rows]
    assert found == [("ab12", 2.5, None), ("news", None, "trend")]


def test_the_manuals_condition_keeps_points_of_version_1(influx):
    store = InfluxStore(influx)
    influx.write(store.database, (SAMPLES / "influxdb_events_v1.lp").read_text().splitlines())
    write(store.url, events(("news", "final", 5)), events(("usual", "final", 6), routine=True))
    rows = influx.query(store.database, snippet('"routine" = false'))
    assert [row["id"] for row in rows] == ["ab12", "news"]
