"""What is particular to InfluxDB, Prometheus and VictoriaMetrics."""

import json
import logging
import math
from urllib.parse import quote, quote_plus

import pytest

from scan_connectors.database import history
from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from tests.support.databases.fixtures import running
from tests.support.databases.reading import Follower, at, batches_of, loaded, points_of, read, steps, table
from tests.support.databases.servers import Prometheus
from tests.support.databases.stand_ins import stand_in
from tests.support.databases.stores import InfluxStore, PrometheusStore
from tests.support.ways import advised

promql = pytest.mark.parametrize("store", ["prometheus", "victoria"], indirect=True)


def test_influx_takes_every_numeric_field_and_keeps_nanoseconds(influx):
    store = InfluxStore(influx)
    lines = ['readings,host=a f=1.5,n=2i,ok=true,s="x" -5', "readings n=3i 1709251207000000001"]
    influx.write(store.database, lines)
    found = [
        (name, value, stamp.value)
        for batch in batches_of(store.location, Options())
        if len(batch.values)
        for name, value, stamp in zip(batch.series.to_pylist(), batch.values, batch.times, strict=True)
    ]
    assert found == [
        ("readings,host=a/f", 1.5, -5),
        ("readings,host=a/n", 2, -5),
        ("readings,host=a/ok", 1, -5),
        ("readings/n", 3, 1709251207000000001),
    ]


def test_influx_odd_names_and_another_retention_policy(influx):
    store = InfluxStore(influx)
    influx.query(
        store.database, f"CREATE RETENTION POLICY old ON {store.database} DURATION INF REPLICATION 1"
    )
    influx.write(f"{store.database}&rp=old", [r'a"\ b;,from=x select\ "it=4 1709251207000000000'])
    location = f"{store.url}?rp=old&measurement=" + quote('a" b;')
    assert read(location, Options(keys=("from",), values=('select "it',))) == [(0, "x", 4)]


def test_influx_passes_over_a_week_in_which_a_field_was_a_string(influx, caplog):
    store, weeks = InfluxStore(influx), [0, 14 * 86_400, 400 * 86_400]
    for second, value in zip(weeks, ["1", '"offline"', "3"], strict=True):
        influx.write(
            store.database, [f"readings,sensor=a value={value} {int(at(second).timestamp())}000000000"]
        )
    assert read(store.location, store.options()) == [(0, "a", 1), (weeks[2], "a", 3)]
    assert "holds strings" in caplog.text


def test_a_histogram_among_numbers_is_skipped_and_one_alone_is_refused(prometheus, caplog):
    def with_histogram(request):
        reply = request.forward()
        found = json.loads(reply.body)["data"]["result"]
        histogram = {"metric": {"sensor": "h"}, "histograms": [[0, {"count": "1"}]]}
        return reply.adding(data={"result": [*found, histogram]}) if request.is_range else reply

    store = loaded(PrometheusStore(prometheus), [(0, "a", 1)])
    with stand_in(store, with_histogram) as location:
        assert read(location, store.options()) == [(0, "a", 1)]
        assert "some histograms" in caplog.text
        with pytest.raises(UsageError, match="histogram_quantile"):
            read(location.replace(store.metric, "absent"), store.options())


def test_influx_reads_a_series_that_comes_in_several_chunks(influx):
    store = InfluxStore(influx)
    points = [(step / 32_000, "a", step) for step in range(25_000)]
    store.add(table(points))
    assert [value for _, _, value in read(store.location, store.options())] == list(range(25_000))


@pytest.mark.parametrize(
    ("location", "options", "message"),
    [
        ("{url}", {}, "names no measurement"),
        ("{url}?measurement=other", {}, "Its measurements: 'readings'"),
        ("{url}x?measurement=readings", {}, "database not found"),
        ("{location}&bucket=b", {}, "Unknown URL parameter 'bucket'"),
        ("{location}&tag.site=north", {}, "no tag 'site'"),
        ("{location}", {"values": ("sensor",)}, "one of: value"),
        ("{location}", {"keys": ("value",)}, "Its tags: sensor"),
    ],
)
def test_influx_mistakes_are_explained(influx, location, options, message):
    store = InfluxStore(influx)
    store.add(table([(0, "a", 1)]))
    with pytest.raises(UsageError, match=message):
        read(location.format(**vars(store)), Options(**options))


@promql
def test_a_range_longer_than_the_servers_point_limit(store):
    points = [(second, "a", second) for second in range(0, 45_000, 3)]
    found = read(loaded(store, points).location, store.options())
    assert [point for point in found if point[2] is not None] == points
    assert len(found) == 44_998


@promql
def test_gaps_and_nan_are_missing_values_wherever_a_resume_falls(store, monkeypatch):
    monkeypatch.setattr(history, "PAGE_POINTS", 1)
    present = {0: 1, 1: 2, 2: math.nan, 3: 4, 30: 5, 31: 6}
    loaded(store, [(second, "a", value) for second, value in present.items()])
    expected = [(second, "a", None if second == 2 else present.get(second)) for second in range(32)]
    taken = []
    for batch in batches_of(store.location, store.options()):
        taken += points_of(batch)
        assert taken + read(store.location, store.options(), batch.position) == expected


@promql
def test_a_series_that_has_gone_leaves_the_position(store):
    loaded(store, [(0, "gone", 1), (10_500, "here", 2)])
    assert list(batches_of(store.location, store.options())[-1].position["memo"]["seen"]) == ["here"]


@promql
def test_each_label_set_is_a_series(store):
    loaded(store, [(0, 'a"b', 1), (0, "c", 2)])
    names = [name for _, name, _ in read(store.location, store.options(keys=()))]
    assert names == [store.metric + r'{sensor="a\"b"}', store.metric + '{sensor="c"}']
    with pytest.raises(UsageError, match="would be mixed"):
        read(store.location, store.options(keys=("site",)))


@promql
def test_label_sets_that_follow_one_another_may_share_a_key(store):
    loaded(store, [(0, "pod-z", 1), (2, "pod-a", 2)])
    found = read(store.location, store.options(keys=("__name__",)))
    assert found == [(0, store.metric, 1), (1, store.metric, None), (2, store.metric, 2)]


@promql
@pytest.mark.parametrize("shared", [1, 20])
def test_a_pod_may_start_before_the_last_has_gone_wherever_a_resume_falls(store, monkeypatch, caplog, shared):
    monkeypatch.setattr(history, "PAGE_POINTS", 1)
    old = [(second - 0.75, "pod-a", 1) for second in range(1, 31 + shared)]
    new = [(second - 0.25, "pod-b", 2) for second in range(31, 61)]
    options = loaded(store, old + new).options(keys=("__name__",), end=at(61).isoformat())
    expected = [(second, store.metric, 1 if second < 31 + shared else 2) for second in range(1, 61)]
    taken = []
    for batch in batches_of(store.location, options):
        taken += points_of(batch)
        assert taken + read(store.location, options, batch.position) == expected
    assert advised(caplog.messages[0]) == {"keys": ("__name__", "sensor")}


@promql
def test_steps_fall_on_multiples_of_the_step_whatever_the_start(store):
    loaded(store, [(second, "a", second) for second in range(60)])
    location = store.location.replace("step=1s", "step=10s")
    for start in (0, 1.5, 3):  # ORIGIN is 7 s past the minute
        found = read(location, store.options(start=at(start).isoformat()))
        assert found == [(second, "a", second) for second in range(3, 60, 10)]


@promql
def test_a_position_between_multiples_of_the_step_carries_on_in_its_own_phase(store):
    loaded(store, [(second, "a", second) for second in range(0, 60, 10)])
    last, following = (int(at(second).timestamp() * 1000) for second in (11, 21))
    position = {"version": 1, "next": following, "memo": {"seen": {"a": last}}}
    location, options = store.location.replace("step=1s", "step=10s"), store.options(end=at(60).isoformat())
    assert read(location, options, position) == [(second + 1, "a", second) for second in range(20, 60, 10)]


def test_influx_reads_only_the_tags_that_the_url_names(influx):
    store = InfluxStore(influx)
    sites = ["north", "o'clock\\' OR 'a' = 'a", "south"]
    spelled = [site.replace(" ", "\\ ").replace("=", "\\=") for site in sites]
    lines = [
        f"readings,sensor=a,the\\ site={site} value={n} 1709251207000000000" for n, site in enumerate(spelled)
    ]
    influx.write(store.database, [*lines, "readings,sensor=b,the\\ site=north value=9 1709251207000000000"])
    for number, site in enumerate(sites):
        location = f"{store.location}&tag.the%20site={quote(site)}&tag.sensor=a"
        assert read(location, store.options()) == [(0, "a", number)]


@pytest.mark.parametrize(
    ("store", "narrowing", "advice"),
    [("influx", "&tag.sensor=b", "the URL's tags"), ("prometheus", "", "the query's metric")],
    indirect=["store"],
)
def test_a_follower_that_matches_nothing_says_so_once(store, narrowing, advice, caplog):
    loaded(store, [(0, "a", 1)])
    options = store.options(follow=True, poll_interval=0.01, start="now-1m", end=None, lateness=0)
    with Follower(store.location + narrowing, options) as follower:
        follower.until(lambda: caplog.messages)
        follower.idle(3)
    [warning] = caplog.messages
    assert "no readings so far" in warning
    assert advice in warning


@promql
@pytest.mark.parametrize("spell", [str, quote, quote_plus])
def test_an_expression_may_be_raw_or_encoded(store, spell):
    loaded(store, [(0, "a", 1), (0, "#}", 2)])
    query = f'sum({store.metric}{{sensor=~"a|#."}}) + 10 % 7'
    location = f"prometheus://{store.server.address}?step=1&query={spell(query)}"
    assert read(location, store.options(keys=())) == [(0, "{}", 6)]


@promql
def test_samples_between_steps_are_taken_once(store):
    loaded(store, [(0.25, "a", 1), (3.25, "a", 2)])
    options = store.options(start=None, end=at(10).isoformat())
    assert read(store.location, options) == [(1, "a", 1), (2, "a", None), (3, "a", None), (4, "a", 2)]


@promql
@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("?query=sum(", "refused the request"),
        ("?query=up&step=often", "not a duration"),
        ("?step=1s", "names no query"),
        ("/elsewhere?query=up", "Check the URL's path"),
    ],
)
def test_promql_mistakes_are_explained(store, rest, message):
    with pytest.raises(UsageError, match=message):
        read(f"prometheus://{store.server.address}{rest}", Options())


@pytest.mark.slow
def test_a_query_with_too_many_samples_for_the_server_is_split():
    with running(Prometheus("--query.max-samples=100")) as server:
        store = loaded(PrometheusStore(server), points := steps(300))
        assert sorted(read(store.location, store.options())) == points


def test_influx_says_what_it_reads_and_when_a_key_merges_tag_sets(influx, caplog):
    caplog.set_level(logging.INFO, "scan_connectors")
    store = InfluxStore(influx)
    points = [("a", 1), ("b", -999)]
    influx.write(
        store.database, [f'readings,host=gw,room={r} t={t},s="x" 1709251207000000000' for r, t in points]
    )
    read(store.location, Options(keys=("host",)))
    line, warning = caplog.messages
    assert line.endswith("Keys: 'host'. Watching: 't'. Ignoring: 's'.")
    options = Options(**advised(warning), missing=("-999",))
    assert read(store.location, options) == [(0, "gw/a/t", 1), (0, "gw/b/t", None)]
