"""Servers that run out of time, set limits or answer in part. A source waits or asks for less."""

import email.utils
import re
import time
from contextlib import closing
from urllib.parse import quote

import pytest

from scan_connectors.database import history, lateness, retry
from scan_connectors.errors import UnavailableError
from scan_connectors.registry import open_source
from tests.support.databases.fixtures import running
from tests.support.databases.reading import Follower, at, loaded, points_of, read, steps, table
from tests.support.databases.servers import Influx, Prometheus, Standby, free_port, wait_for
from tests.support.databases.stand_ins import Reply, influxdb_3, stand_in
from tests.support.databases.stores import InfluxStore, PostgresStore, PrometheusStore

POINTS = steps(200)


@pytest.fixture(scope="module")
def metric(prometheus):
    return loaded(PrometheusStore(prometheus), POINTS)


def seconds_asked(request):
    return float(request.parameters["end"]) - float(request.parameters["start"])


def test_postgres_is_asked_for_less_after_a_statement_time_out(postgres, caplog):
    store = loaded(PostgresStore(postgres), POINTS)
    view = (
        f"CREATE OR REPLACE VIEW {store.table}_view AS SELECT time, sensor, {{}} AS value FROM {store.table}"
    )
    postgres.sql(view.format("value"))
    location = f"{store.location}_view&options={quote('-c statement_timeout=500')}"
    with Follower(location, store.options()) as backfill:
        postgres.sql(f"""
            CREATE FUNCTION {store.table}_slow(value float8) RETURNS float8 STABLE LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_sleep(0.001); RETURN value; END'; {view.format(f"{store.table}_slow(value)")}
        """)
        assert sorted(backfill.take(len(POINTS))) == POINTS
    assert "statement timeout" in caplog.text


def test_a_backfill_from_a_standby_outlives_a_conflict_with_recovery(postgres, monkeypatch, caplog):
    monkeypatch.setattr(history, "PAGE_POINTS", 30)
    store = loaded(PostgresStore(postgres), POINTS)
    with (
        running(Standby(postgres)) as standby,
        Follower(f"{standby.url}?table={store.table}", store.options()) as backfill,
    ):
        backfill.take(1)
        postgres.sql(f"ALTER TABLE {store.table} ADD note text")
        wait_for(lambda: "conflict with recovery" in (standby.folder / "log").read_text(), "the conflict")
        assert sorted(backfill.take(len(POINTS))) == POINTS
    assert "Trying again" in caplog.text


@pytest.mark.slow
def test_influx_is_asked_again_after_its_query_time_out(caplog):
    def restart_with(timeout):
        server.stop()
        settings = server.folder / "influx.conf"
        settings.write_text(
            re.sub('query-timeout = ".*"', f'query-timeout = "{timeout}"', settings.read_text())
        )
        server.start()

    with running(Influx()) as server:
        points = steps(3000)
        store = loaded(InfluxStore(server), points)
        with Follower(store.location, store.options()) as backfill:
            restart_with("1ns")
            backfill.until(lambda: "query-timeout limit exceeded" in caplog.text)
            restart_with("0s")
            assert sorted(backfill.take(len(points))) == points


def test_a_recount_that_times_out_does_not_hold_a_follower_up(influx, monkeypatch, caplog):
    def no_counts(request):
        is_count = "count(" in request.parameters["q"]
        return Reply.error(200, "query-timeout limit exceeded") if is_count else request.forward()

    monkeypatch.setattr(lateness, "AUDIT_SECONDS", 0.0)
    store = loaded(InfluxStore(influx), [(0, "a", 1)])
    options = store.options(follow=True, lateness=0, poll_interval=0.02)
    with stand_in(store, no_counts) as location, Follower(location, options) as follower:
        follower.until(lambda: "go uncounted" in caplog.text)
        store.add(table([(1, "a", 2)]))
        assert follower.take(2) == [(0, "a", 1), (1, "a", 2)]
    assert "Trying again" not in caplog.text


@pytest.mark.parametrize("follow", [False, True])
def test_influxdb_3_is_read_across_many_files_and_an_empty_month(influx, follow):
    seconds = [*range(0, 10 * 86_400, 600), *range(40 * 86_400, 45 * 86_400, 600)]
    points = [(second, sensor, second) for second in seconds for sensor in "ab"]
    store = loaded(InfluxStore(influx), points)
    core = influxdb_3(int(at(second).timestamp()) * 10**9 for second in seconds)
    options = store.options(follow=follow, lateness=0 if follow else None)
    with stand_in(store, core) as location, Follower(location, options) as reader:
        assert reader.take(len(points)) == points


@pytest.mark.parametrize("body", [b"", b'{"results":[{"statement_id":0,"series":[{"na'])
def test_a_reply_that_influxdb_1_broke_off_is_not_taken_for_no_rows(influx, body):
    faults = [Reply(200, body, {"X-Influxdb-Version": "1.6.7"})]

    def breaking(request):
        return faults.pop() if faults and "GROUP BY" in request.parameters["q"] else request.forward()

    store = loaded(InfluxStore(influx), POINTS)
    with stand_in(store, breaking) as location:
        assert sorted(read(location, store.options())) == POINTS
    assert not faults


@pytest.mark.parametrize(
    ("status", "error"),
    [
        (422, "the query exceeded the maximum number of chunks (limit: 9) (err-mimir-max-chunks-per-query)"),
        (422, "the query exceeded the maximum number of series (limit: 9) (err-mimir-max-series-per-query)"),
        (400, "the total query time range exceeds the limit (err-mimir-max-total-query-length)"),
        (422, "expanding series: proxy Series(): rpc error: code = Aborted desc = exceeded chunks limit"),
        (422, "the query hit the max number of chunks limit"),
        (504, "upstream request failed"),
    ],
)
def test_a_range_that_passes_a_limit_is_cut_and_mostly_stays_cut(metric, status, error):
    refused = []

    def limited(request):
        refused.append(request.is_range and seconds_asked(request) > 10)
        return Reply.error(status, error) if refused[-1] else request.forward()

    with stand_in(metric, limited) as location:
        assert sorted(read(location, metric.options())) == POINTS
    assert 0 < sum(refused) < len(refused) / 5


@pytest.mark.parametrize(
    ("parameter", "value", "error", "mark"),
    [
        ("partial_response", "false", (422, "proxy Series(): rpc error: code = Aborted"), {}),
        ("deny_partial_response", "1", (503, "a storage node is away"), {}),
        # Behind a gateway that drops the parameters.
        ("dropped", "", (), {"warnings": ["receive series from Addr: store:10901: connection refused"]}),
        ("dropped", "", (), {"isPartial": True}),
    ],
    ids=["Thanos", "VictoriaMetrics", "Thanos warns", "VictoriaMetrics marks"],
)
def test_a_store_that_is_away_leaves_no_gap(metric, parameter, value, error, mark):
    away = iter([False, True, True])

    def cluster(request):
        if not (request.is_range and next(away, False)):
            return request.forward()
        if request.parameters.get(parameter) == value:
            return Reply.error(*error)
        return request.forward().adding(data={"result": []}, **mark)

    with stand_in(metric, cluster) as location:
        assert sorted(read(location, metric.options())) == POINTS


def test_steps_stay_aligned_through_an_outage_before_the_first_sample(metric):
    failing = iter([False, True])

    def flaky(request):
        return Reply.error(503, "away") if request.is_range and next(failing, False) else request.forward()

    with stand_in(metric, flaky) as location:
        assert sorted(read(location, metric.options(start=at(-100.5).isoformat()))) == POINTS


@pytest.mark.slow
def test_a_failed_remote_read_moves_no_position_unless_the_url_accepts_gaps(monkeypatch):
    monkeypatch.setattr(retry, "PATIENCE", 0.3)
    remote = f"remote_read: [{{url: 'http://127.0.0.1:{free_port()}/read', read_recent: true}}]"
    with running(Prometheus(settings=remote)) as server:
        store, batches = loaded(PrometheusStore(server), POINTS), []
        strict = open_source(store.location, store.options())
        with closing(strict), pytest.raises(UnavailableError, match=r"only in part.*partial=true"):
            batches.extend(strict.read(None))
        with closing(open_source(f"{store.location}&partial=true", store.options())) as lenient:
            assert lenient.identity == strict.identity  # so the checkpoint stays good
            rest = lenient.read(batches[-1].position)
            assert sorted(point for batch in rest for point in points_of(batch)) == POINTS


def test_remarks_on_the_expression_are_shown_once_and_stop_nothing(metric, caplog):
    remarks = {"warnings": ["PromQL warning: a mix of histograms"], "infos": ["PromQL info: not a counter"]}
    with stand_in(metric, lambda request: request.forward().adding(**remarks)) as location:
        assert sorted(read(location, metric.options())) == POINTS
    assert [message.split(": ")[1] for message in caplog.messages] == ["PromQL warning", "PromQL info"]


@pytest.mark.parametrize(("at_first_contact", "as_date"), [(True, False), (False, False), (False, True)])
def test_retry_after_is_honoured(metric, at_first_contact, as_date):
    asked = []

    def busy(request):
        if at_first_contact or request.is_range:
            asked.append(time.monotonic())
            if len(asked) == 1:
                when = email.utils.formatdate(time.time() + 2, usegmt=True) if as_date else "1"
                return Reply.error(429, "too many requests", **{"Retry-After": when})
        return request.forward()

    with stand_in(metric, busy) as location:
        assert sorted(read(location, metric.options())) == POINTS
    assert asked[1] - asked[0] > 0.9
