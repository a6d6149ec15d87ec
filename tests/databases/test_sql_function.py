"""scan_changes, inside a real server."""

import dataclasses
import os
import shutil
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
import psycopg
import pyarrow
import pyarrow.compute
import pytest
from psycopg.types.json import Jsonb

import scan_connectors
import scan_core
import scan_stream
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from scan_stream._cli.sql import function_sql
from tests.databases.manual import snippet
from tests.support import cli, runs, samples
from tests.support.databases.fixtures import missing
from tests.support.databases.stores import PostgresStore, new_name
from tests.support.upgrades import every_version


@pytest.fixture(scope="module")
def plpython(postgres):
    if not postgres.sql("SELECT FROM pg_available_extensions WHERE name = 'plpython3u'"):
        missing("PL/Python is not installed (apt-get install postgresql-plpython3-VERSION)")
    return postgres


@pytest.fixture(scope="module")
def folder(plpython):
    """A copy that the server can read, as `pip install --target` would make. Ours may be in a home folder."""
    plpython.sql("""
        CREATE EXTENSION IF NOT EXISTS plpython3u;
        CREATE FUNCTION minor() RETURNS int LANGUAGE plpython3u AS 'import sys; return sys.version_info.minor'
    """)
    if plpython.sql("SELECT minor()") != [(sys.version_info.minor,)]:
        missing("The server's Python is another version than the one that runs the tests")
    scan_stream.detect(np.arange(1000.0))  # so that the copy has the compiled kernels
    target = plpython.folder / "it's $scan_changes$ here"
    for package in (scan_stream, scan_core, scan_connectors):
        shutil.copytree(Path(package.__file__).parent, target / package.__name__)
    for package in (np, numba, llvmlite, pyarrow):
        home = Path(package.__file__).parent
        for source in filter(Path.exists, (home, home.with_suffix(".libs"))):
            shutil.copytree(source, target / source.name, ignore=shutil.ignore_patterns("tests", "include"))
    if plpython.user:
        for path in (target, *target.rglob("*")):
            shutil.chown(path, plpython.user)
    return target


@pytest.fixture(scope="module")
def session(plpython, folder):
    done = cli.scan_stream("sql", plpython.url, "--python-path", folder)
    assert done.returncode == 0, done.stderr
    with psycopg.connect(plpython.url, autocommit=True) as connection:
        yield connection


def new_database(server):
    name = new_name()
    server.sql(f"CREATE DATABASE {name}")
    return f"{server.url.rpartition('/')[0]}/{name}"


def earlier_script(version, folder, tmp_path):
    script = (samples.unpack(version, tmp_path) / "function.sql").read_text()
    return script.replace(
        samples.FOLDER, ascii(str(folder))[1:-1].replace("'", r"\x27").replace("$", r"\x24")
    )


def test_the_manuals_query_gives_each_sensors_changes(plpython, session):
    readings, store = runs.readings(), PostgresStore(plpython)
    store.add(readings)
    session.execute(
        f"CREATE TEMP VIEW readings AS SELECT time AS ts, sensor, value AS temp FROM {store.table}"
    )
    expected = []
    for sensor in ("s0", "s1", "s2"):
        own = readings.filter(pyarrow.compute.field("sensor") == sensor)
        for c in scan_stream.detect(own["value"], times=own["time"]).changes:
            sizes = c.mean_before, c.mean_after, c.std_before, c.std_after
            expected.append((sensor, c.index, c.time, c.support, c.distance, c.score, c.kind, *sizes))
    assert len(expected) >= 9
    assert sorted(session.execute(snippet("array_agg(temp")).fetchall()) == expected


def test_settings_apply_and_times_are_optional(session):
    values = runs.readings(sensors=1)["value"].to_pylist()
    settings = '{"direction": "up", "windows": [16, 32, 64]}'
    query = f"SELECT index, time FROM scan_changes(%s, settings => '{settings}')"
    rises = scan_stream.detect(
        values, scan_stream.Settings(direction="up", windows=(16, 32, 64))
    ).change_points
    assert 0 < len(rises) < len(scan_stream.detect(values).change_points)
    assert session.execute(query, [values]).fetchall() == [(index, None) for index in rises]


def test_the_latest_version_gives_every_field_under_the_settings_of_cycles(session):
    table = runs.readings(sensors=1)
    fields = {"views": ["level", "cycle"], "period": "10m", "timezone": "Europe/Oslo", "routine": "hide"}
    arguments = [table["value"].to_pylist(), table["time"].to_pylist(), Jsonb(fields)]
    cursor = session.execute(f"SELECT * FROM scan_changes_v{FORMAT_VERSION}(%s, %s, %s)", arguments)
    names = [column.name for column in cursor.description]
    of_a_stream = {"id", "series", "status", "detected_index", "detected_time"}
    assert names == [
        field.name for field in dataclasses.fields(scan_stream.Event) if field.name not in of_a_stream
    ]
    changes = scan_stream.detect(table["value"], scan_stream.Settings(**fields), times=table["time"]).changes
    assert cursor.fetchall() == [tuple(getattr(change, name) for name in names) for change in changes] != []


def test_the_detector_gets_the_moments_whatever_the_sessions_style_and_zone(plpython, session):
    with psycopg.connect(plpython.url) as connection:
        connection.execute(
            "SELECT scan_changes('{1}'); SET datestyle = 'German'; SET timezone = 'Asia/Kathmandu'"
        )
        connection.execute("""DO LANGUAGE plpython3u $$
import scan_stream
scan_stream.detect = lambda *_, times: plpy.error(f"{times.type} {times.cast('int64').to_pylist()}")
$$""")
        with pytest.raises(psycopg.Error, match=r"us, tz=UTC\] \[-1, None, 1767225600000001, None\]"):
            connection.execute("""SELECT scan_changes(
                '{1,2,3,4}', '{1969-12-31 23:59:59.999999Z,NULL,2026-01-01 01:00:00.000001+01,infinity}'
            )""")


@every_version
def test_installing_over_an_earlier_function_keeps_its_views_and_grants(plpython, folder, tmp_path, version):
    allowed, other = new_name(), new_name()
    with psycopg.connect(new_database(plpython)) as connection:
        connection.execute(earlier_script(version, folder, tmp_path))
        connection.execute(f"""
            CREATE VIEW steps AS SELECT * FROM scan_changes(
                array(SELECT 9 * (i / 500) + hashint4(i) / 2e9 FROM generate_series(0, 999) i)
            );
            CREATE TABLE found AS TABLE steps;
            CREATE ROLE {allowed};
            CREATE ROLE {other};
            REVOKE ALL ON FUNCTION scan_changes FROM PUBLIC;
            GRANT EXECUTE ON FUNCTION scan_changes TO {allowed}
        """)
        connection.execute(function_sql([str(folder)]))
        connection.execute("INSERT INTO found SELECT * FROM steps")
        connection.execute("INSERT INTO found SELECT * FROM scan_changes('{1}')")
        assert connection.execute("SELECT count(*) FROM found WHERE index = 500").fetchall() == [(2,)]
        rights = (
            "SELECT has_function_privilege(%s, oid, 'EXECUTE') FROM pg_proc WHERE proname ~ '^scan_changes'"
        )
        assert connection.execute(rights, [allowed]).fetchall() == [(True,)] * FORMAT_VERSION
        assert connection.execute(rights, [other]).fetchall() == [(False,)] * FORMAT_VERSION


def test_version_2_answers_alike_before_and_after_and_hands_on_its_grants(plpython, folder, tmp_path):
    query = "SELECT * FROM scan_changes_v2(array(SELECT 9 * (i / 500) FROM generate_series(0, 999) i))"
    with psycopg.connect(new_database(plpython)) as connection:
        connection.execute(earlier_script(2, folder, tmp_path))
        connection.execute("REVOKE ALL ON FUNCTION scan_changes_v2 FROM PUBLIC")
        before = connection.execute(query).fetchall()
        connection.execute(function_sql([str(folder)]))
        assert connection.execute(query).fetchall() == before != []
        public = connection.execute(
            "SELECT proname FROM pg_proc"
            " WHERE proname ~ '^scan_changes' AND has_function_privilege('public', oid, 'EXECUTE')"
        )
        assert public.fetchall() == [("scan_changes",)]


@pytest.mark.parametrize("readings", ["NULL", "'{}'", "'{NULL,NaN}'", "ARRAY[1, 2]"])
def test_too_few_readings_give_no_rows(session, readings):
    assert session.execute(f"SELECT * FROM scan_changes({readings})").fetchall() == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'{1,2}', ARRAY[now()]", "2 readings but 1 times"),
        ("'{1,2}', '{2024-03-02,2024-03-01}'", "not in order"),
        ("'{{1},{2}}'", "more than one dimension"),
        ("'{1,2}', '{{2024-03-01},{2024-03-02}}'", "more than one dimension"),
        ("""'{1}', settings => '{"period": "1d"}'""", "a period of 1d needs times"),
        ("""'{1}', settings => '{"views": ["levle"]}'""", "bad settings: views"),
        ("""'{1}', settings => '{"timezone": "Oslo"}'""", "bad settings: timezone"),
        ("""'{1}', settings => '{"alpha": 7}'""", "bad settings: alpha"),
        ("""'{1}', settings => '{"alfa": 0.1}'""", "bad settings: .*alfa"),
    ],
)
def test_bad_arguments_are_explained(session, arguments, message):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=message):
        session.execute(f"SELECT * FROM scan_changes({arguments})")


def test_the_printed_sql_installs_it_too(plpython, folder):
    script = cli.scan_stream("sql", "--python-path", folder).stdout
    with psycopg.connect(new_database(plpython)) as connection:
        connection.execute(script)
        connection.execute(script)
        assert connection.execute("SELECT count(*) FROM scan_changes('{1}')").fetchall() == [(0,)]


def test_a_folder_that_the_server_cannot_read_is_explained_and_nothing_is_installed(plpython, tmp_path):
    closed, url = tmp_path / "closed", new_database(plpython)
    closed.mkdir(mode=0)
    done = cli.scan_stream("sql", url, "--python-path", closed)
    os.chmod(closed, 0o700)
    assert done.returncode == 2
    assert f"its system user cannot read {closed}" in done.stderr
    assert "-m pip install --target /opt/scan-stream" in done.stderr
    assert "Traceback" not in done.stderr
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT to_regproc('scan_changes')").fetchall() == [(None,)]
