"""Series that stop sending: in a replay, live, and across restarts."""

import time
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from scan_connectors.contract import Batch
from scan_connectors.errors import UsageError
from scan_stream._fleet.tuning import Rule, Tuning
from scan_stream._run.loop import run
from scan_stream._run.partitions import Partitions
from scan_stream._run.setup import Setup
from scan_stream._run.stats import Stats
from tests.oracles.silence import silences
from tests.support.runs import (
    SETTINGS,
    START,
    UTC,
    ListSink,
    TableSource,
    batch_of,
    events_of,
    shuffled,
    stop_after,
)

SPAN = 30


def table_of(rows, kind=UTC):
    """Rows are (second, sensor, value)."""
    seconds, sensors, values = zip(*rows, strict=True)
    times = [(START + second) * 10**6 for second in seconds] if kind == UTC else seconds
    return pa.table(
        {"time": pa.array(times, kind), "sensor": sensors, "value": pa.array(values, pa.float64())}
    )


def steady(sensor, start, stop, value=1.0):
    return [(second, sensor, value) for second in range(start, stop)]


def silences_in(events):
    """(series, whether it returns, index, second) for each silence."""
    return [
        (e["series"], e["mean_after"] is not None, e["index"], second_of(e["time"]))
        for e in events
        if (e["kind"], e["status"]) == ("silence", "final")
    ]


def second_of(moment):
    return moment.timestamp() - START if hasattr(moment, "timestamp") else moment


def patchy(seed):
    """Sensors with outages and spells of missing values, some shorter than the span and some longer."""
    random, rows = np.random.default_rng(seed), steady("steady", 0, 1000)
    for sensor in "abcd":
        second = int(random.integers(100))
        while second < 900:
            length = int(random.choice([1, 5, SPAN - 1, SPAN, SPAN + 1, 90]))
            state = random.choice(["reading", "reading", "missing", "away"])
            if state != "away":
                rows += steady(sensor, second, second + length, None if state == "missing" else 1.0)
            second += length
    return sorted(rows, key=lambda row: row[0])


@pytest.mark.parametrize("kind", [UTC, pa.int64(), pa.float64()])
@pytest.mark.parametrize("seed", range(4))
def test_a_replay_finds_what_the_oracle_does(seed, kind):
    rows = patchy(seed)
    events = events_of(table_of(rows, kind), 97, silence=SPAN)
    assert sorted(silences_in(events)) == silences(rows, SPAN) != []


@pytest.mark.parametrize("seed", range(3))
def test_batches_the_order_of_series_and_restarts_change_no_event(seed, tmp_path):
    rows = patchy(seed)
    table, sink = table_of(rows), ListSink()
    for _ in range(8):
        options = {"emit": "all", "silence": SPAN, "checkpoint": tmp_path / "state", **stop_after(600)}
        run(TableSource(table, 50), [sink], SETTINGS, **options)
    by_series = table_of(sorted(rows, key=lambda row: row[1]))
    runs = [sink.rows, events_of(table, silence=SPAN), events_of(by_series, 7, silence=SPAN)]
    assert len({repr(sorted(events, key=lambda event: event["series"])) for events in runs}) == 1


def test_the_events_say_when_and_from_what():
    events = events_of(table_of(steady("a", 0, 10, 6.5) + steady("a", 100, 110, 4.5)), silence=SPAN)
    events = [event for event in events if event["kind"] != "mean"]
    assert [event["status"] for event in events] == ["provisional", "final"] * 2
    assert [event["id"] for event in events[::2]] == [event["id"] for event in events[1::2]]
    onset, back = events[1::2]
    assert onset["id"] != back["id"]
    assert (onset["mean_before"], second_of(onset["time"]), second_of(onset["detected_time"])) == (6.5, 9, 39)
    assert (back["mean_after"], second_of(back["time"]), second_of(back["detected_time"])) == (4.5, 100, 100)


def test_disorder_within_the_lateness_is_no_silence_and_a_late_point_takes_no_index():
    table = shuffled(table_of(steady("a", 0, 300) + steady("a", 400, 500)), 20)
    table = pa.concat_tables([table[:200], table_of([(3, "a", 1.0)]), table[200:]])
    onset, back = silences_in(events_of(table, 33, silence=SPAN, lateness=20))
    assert (onset[:3], back[:3]) == (("a", False, 300), ("a", True, 300))


@pytest.mark.parametrize("wrong", [[-START], range(-START, 50 - START), range(20)])
def test_a_spell_of_old_timestamps_is_no_silence(wrong):
    rows = steady("a", 0, 100) + [(second, "a", 1.0) for second in wrong] + steady("a", 100, 200)
    assert silences_in(events_of(table_of(rows), silence=SPAN)) == []


def test_one_sensors_wild_timestamp_silences_no_other():
    rows = sorted(steady("a", 0, 100) + steady("b", 0, 100))
    rows.insert(100, (10**9, "b", 1.0))
    assert {name for name, *_ in silences_in(events_of(table_of(rows), silence=SPAN))} == {"b"}


def test_each_rule_has_its_own_span():
    rows = [row for name in ("fan", "meter", "door") for row in steady(name, 0, 5) + steady(name, 100, 105)]
    rules = [Rule(["meter"], {"silence": 3600}), Rule(["door"], {"silence": 0})]
    assert {name for name, *_ in silences_in(events_of(table_of(rows), silence=SPAN, rules=rules))} == {"fan"}


def test_a_source_that_ends_and_grows_tells_a_silence_once_and_then_the_return(tmp_path):
    rows = sorted(steady("a", 0, 400) + steady("b", 0, 50) + steady("b", 350, 400))
    sink, options = ListSink(), {"silence": SPAN, "checkpoint": tmp_path / "state"}
    for stop, expected in [(200, 1), (200, 1), (300, 1), (400, 2)]:
        run(TableSource(table_of([row for row in rows if row[0] < stop])), [sink], SETTINGS, **options)
        assert silences_in(sink.rows) == [("b", False, 50, 49), ("b", True, 50, 350)][:expected]


def test_switching_it_on_finds_a_series_that_had_stopped_before(tmp_path):
    rows = sorted(steady("a", 0, 400) + steady("b", 0, 50))
    sink = ListSink()
    run(TableSource(table_of(rows[:200])), [sink], SETTINGS, checkpoint=tmp_path / "state")
    run(TableSource(table_of(rows)), [sink], SETTINGS, checkpoint=tmp_path / "state", silence=SPAN)
    assert silences_in(sink.rows) == [("b", False, 50, 49)]


def test_a_series_that_expires_is_reported_and_so_is_its_return():
    rows = sorted(steady("a", 0, 1000) + steady("b", 0, 50) + steady("b", 990, 1000))
    events = events_of(table_of(rows), 100, silence=SPAN, idle_expiry=200)
    assert silences_in(events) == [("b", False, 50, 49), ("b", True, 0, 990)]


def test_a_replay_without_times_is_refused():
    with pytest.raises(UsageError, match="--silence needs times"):
        Live(live=False).partitions.feed(replace(batch_of(table_of(steady("a", 0, 5))), times=None))


class Live:
    """A partition that is told by hand when its source has caught up."""

    def __init__(self, state=None, live=True, rules=()):
        self.partitions = Partitions(Setup(tuning=Tuning(SETTINGS, rules, SPAN), live=live), Stats())
        self.partitions.load(0, state)

    def feed(self, rows):
        return self._feed(batch_of(table_of(rows)))

    def caught_up(self, after):
        return self._feed(replace(Batch.empty(), caught_up=time.time() + after))

    def _feed(self, batch):
        return silences_in(
            event for output in self.partitions.feed(batch) for event in output.events.to_pylist()
        )


def test_a_source_that_goes_quiet_silences_every_series_once():
    live = Live()
    assert live.feed(steady("a", 0, 9) + steady("b", 0, 5)) == live.caught_up(SPAN - 5) == []
    assert live.caught_up(SPAN + 1) == [("a", False, 9, 8), ("b", False, 5, 4)]
    restarted = Live(live.partitions.dump(0))
    assert live.caught_up(10 * SPAN) == restarted.caught_up(10 * SPAN) == []
    assert restarted.feed(steady("b", 5, 9)) == [("b", True, 5, 5)]  # its times show no gap


def test_after_a_backlog_a_series_that_the_others_left_behind_need_not_wait():
    live = Live()
    assert live.feed(sorted(steady("a", 0, 500) + steady("b", 0, 100))) == live.caught_up(1) == []
    assert live.caught_up(5) == [("b", False, 100, 99)]


@pytest.mark.parametrize("skew", [-3600, 3600])
@pytest.mark.parametrize("joins", [0, 499])
def test_a_clock_that_is_off_silences_nobody(skew, joins):
    rows = sorted(steady("a", 0, 500) + steady("b", joins, 505))
    live = Live()
    assert live.feed([(second + skew * (name == "b"), name, 1.0) for second, name, _ in rows]) == []
    assert live.caught_up(SPAN - 5) == []


def test_a_backlog_that_comes_series_by_series_silences_nobody():
    live = Live()
    assert live.feed(steady("a", 0, 500) + steady("b", 0, 500) + steady("c", 0, 500)) == []
    assert live.caught_up(SPAN - 5) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_replay_and_the_last_commit_rebuild_who_is_silent(seed):
    random, rules = np.random.default_rng(seed), [Rule(["a", "b"], {"silence": 4.0 * SPAN})]
    live, replayed, rows = Live(rules=rules), Live(rules=rules), patchy(seed)[: 900 + 150 * seed]
    for start in range(0, len(rows), 60):
        live.feed(rows[start : start + 60])
        live.caught_up(random.choice([0, 5, 2 * SPAN, 5 * SPAN]))
    replayed.feed(rows)
    replayed.partitions.resume(0, live.partitions.silenced(0))
    ending = [(rows[-1][0], name, 1.0) for name in ("a", "b", "c", "d", "steady")]
    assert replayed.feed(ending) == live.feed(ending) != []
