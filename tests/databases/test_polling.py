"""Backfill, follow, resume and retry: the same promises on every system."""

import json
import time
from pathlib import Path

import pytest

from scan_connectors.database import history, http, lateness, retry
from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from tests.support.databases.reading import ORIGIN, Follower, at, batches_of, points_of, read, steps, table
from tests.support.databases.servers import free_port
from tests.support.databases.stores import PostgresStore, PrometheusStore

SAMPLES = Path(__file__).parents[1] / "samples" / "database_positions_v1.json"
with_rows = pytest.mark.parametrize("store", ["postgres", "influx"], indirect=True)


def load(store, points):
    store.add(table(points))
    store.end_here()
    return points


def follow(store, position=None, **options):
    options = store.options(**{"follow": True, "poll_interval": 0.02, "end": None, **options})
    return Follower(store.location, options, position)


def restart(server, reader, caplog):
    server.stop()
    try:
        reader.until(lambda: "Trying again" in caplog.text)
    finally:
        server.start()


def present():
    """Whole seconds from ORIGIN to now."""
    return int(time.time() - ORIGIN.timestamp())


def test_rows_that_share_a_time_survive_a_resume_from_every_page(store, monkeypatch):
    monkeypatch.setattr(history, "PAGE_POINTS", 5)
    points = load(store, steps(24, sensors="abcdefg"))
    batches = batches_of(store.location, store.options())
    assert sum(len(batch.values) > 0 for batch in batches) > 1
    taken = []
    for batch in batches:
        taken += points_of(batch)
        position = json.loads(json.dumps(batch.position))
        assert sorted(taken + read(store.location, store.options(), position)) == points
    assert [point[0] for point in taken] == [point[0] for point in points]


def test_pages_stay_small_however_long_the_range(store, monkeypatch):
    monkeypatch.setattr(history, "PAGE_POINTS", 300)
    points = load(store, steps(2000))
    batches = [batch for batch in batches_of(store.location, store.options()) if len(batch.values)]
    assert sum(len(batch.values) for batch in batches) == len(points)
    assert max(len(batch.values) for batch in batches) <= 400
    progress = [batch.progress for batch in batches]
    assert progress == sorted(progress)
    assert progress[-1] == 1


@pytest.mark.parametrize("store", ["influx", "prometheus"], indirect=True)
def test_a_reply_that_is_too_large_is_asked_for_in_parts(store, monkeypatch):
    monkeypatch.setattr(http, "LARGEST_REPLY", 4000)
    points = load(store, steps(400))
    assert sorted(read(store.location, store.options())) == points


def test_start_is_included_and_end_is_not(store):
    points = load(store, steps(20))
    options = store.options(start=at(5).isoformat(), end=str(int(at(9).timestamp())))
    assert sorted(read(store.location, options)) == [point for point in points if 5 <= point[0] < 9]


def test_an_empty_range_is_pointed_out(store, caplog):
    load(store, steps(20))
    assert read(store.location, store.options(start="2020-01-01", end="2020-01-01 00:01")) == []
    assert "Found no new readings" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "last tuesday"}, "Cannot read --start"),
        ({"start": "now-1h", "end": "now-2h"}, "earlier than --end"),
        ({"follow": True, "end": "now"}, "never ends"),
    ],
)
@pytest.mark.parametrize("store", ["postgres"], indirect=True)
def test_an_impossible_range_is_refused(store, options, message):
    with pytest.raises(UsageError, match=message):
        open_source(store.location, store.options(**options))


@with_rows
def test_a_late_row_within_the_lateness_takes_its_place(store):
    load(store, [(0, "a", 0), (1000, "a", 1), (1500, "a", 3)])
    with follow(store, lateness=600) as follower:
        assert follower.take(1) == [(0, "a", 0)]
        load(store, [(950, "a", 9), (1000, "b", 2)])
        load(store, [(2200, "a", 4)])
        follower.take(5)
    assert follower.points[:2] == [(0, "a", 0), (950, "a", 9)]
    assert sorted(follower.points[2:]) == [(1000, "a", 1), (1000, "b", 2), (1500, "a", 3)]


@with_rows
def test_a_late_row_is_not_lost_across_a_restart(store):
    load(store, [(0, "a", 0), (1000, "a", 2)])
    with follow(store, lateness=600) as first:
        first.take(1)
    load(store, [(900, "a", 1), (2000, "a", 3)])
    with follow(store, first.position, lateness=600) as second:
        assert second.take(2) == [(900, "a", 1), (1000, "a", 2)]


@with_rows
def test_the_last_rows_of_a_quiet_table_are_released(store):
    points = load(store, steps(10))
    with follow(store, lateness=0.2) as follower:
        assert sorted(follower.take(len(points))) == points


@with_rows
def test_a_row_later_than_the_lateness_is_reported(store, monkeypatch, caplog):
    monkeypatch.setattr(lateness, "AUDIT_SECONDS", 0.0)
    load(store, [(0, "a", 0), (10, "a", 1)])
    with follow(store, lateness=0) as follower:
        follower.take(2)
        assert "late" not in caplog.text
        load(store, [(5, "a", 7), (11, "a", 2)])
        follower.until(lambda: "1 reading(s) reached" in caplog.text)
        load(store, [(12, "a", 3)])
        assert [value for _, _, value in follower.take(4)] == [0, 1, 2, 3]
    assert caplog.text.count("were skipped") == 1


@with_rows
def test_a_stamp_a_year_ahead_does_not_silence_the_present(store):
    now = present()
    load(store, [(now - 20, "a", 0), (now + 365 * 86_400, "a", 9)])
    with follow(store, lateness=0) as follower:
        follower.take(1)
        load(store, [(now - 10, "a", 1)])
        assert follower.take(2) == [(now - 20, "a", 0), (now - 10, "a", 1)]


@with_rows
def test_a_backfill_with_lateness_leaves_recent_rows_for_the_next(store):
    now = present()
    load(store, [(now - 7200, "a", 0), (now - 10, "a", 2)])
    first = batches_of(store.location, store.options(lateness=3600))
    load(store, [(now - 20, "a", 1)])
    rest = read(store.location, store.options(), first[-1].position)
    assert [value for _, _, value in rest] == [1, 2]


def test_following_an_empty_table(postgres):
    store = PostgresStore(postgres)
    with follow(store, lateness=0) as follower:
        follower.until(lambda: follower.position)
        points = load(store, steps(3))
        assert sorted(follower.take(9)) == points


def test_a_follower_outlives_a_server_restart(store, caplog):
    now = present()
    points = load(store, [(now + second, "a", second) for second in range(-50, 0)])
    if isinstance(store, PrometheusStore):
        # It is followed by the clock, so its next samples have to be there before their time.
        points += load(store, [(now + second, "a", second) for second in range(4)])
    with follow(store, lateness=0) as follower:
        follower.take(50)
        restart(store.server, follower, caplog)
        if not isinstance(store, PrometheusStore):
            points += load(store, [(now + second, "a", second) for second in range(2)])
        assert follower.take(len(points)) == points


@with_rows
def test_a_backfill_outlives_a_server_restart(store, monkeypatch, caplog):
    monkeypatch.setattr(history, "PAGE_POINTS", 100)
    points = load(store, steps(1000))
    with Follower(store.location, store.options()) as backfill:
        backfill.take(1)
        restart(store.server, backfill, caplog)
        assert sorted(backfill.take(len(points))) == points


def test_a_backfill_gives_up_in_the_end(postgres, monkeypatch):
    monkeypatch.setattr(retry, "PATIENCE", 0.3)
    store = PostgresStore(postgres)
    source = open_source(store.location, store.options())
    postgres.stop()
    try:
        with pytest.raises(UnavailableError, match="Gave up after"):
            list(source.read(None))
    finally:
        source.close()
        postgres.start()


@pytest.mark.parametrize(
    "url", ["postgresql://{}/d?table=t", "influxdb://{}/d?measurement=m", "prometheus://{}?query=up"]
)
def test_a_server_that_was_never_there_is_reported_at_once(url, caplog):
    with pytest.raises(UnavailableError, match=r"Cannot reach .* Check that it is running"):
        read(url.format(f"127.0.0.1:{free_port()}"), Options())
    assert "Trying again" not in caplog.text


def test_a_stored_position_of_version_1_resumes(store):
    points = load(store, steps(20))
    position = json.loads(SAMPLES.read_text())[store.location.split(":")[0]]
    assert sorted(read(store.location, store.options(), position)) == points[30:]


@pytest.mark.parametrize(
    ("position", "message"),
    [({"version": 2}, "newer"), ({"version": 1, "next": "soon", "memo": {}}, "damaged"), ({}, "damaged")],
)
def test_a_newer_or_damaged_position_is_refused(postgres, position, message):
    store = PostgresStore(postgres)
    with pytest.raises(DataError, match=message):
        read(store.location, store.options(), position)
