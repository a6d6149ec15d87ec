"""Many interleaved series give what each would give alone."""

import numpy as np
import pyarrow as pa
import pytest

import scan_stream as ss
from scan_stream._engine import stored
from scan_stream._engine.engine import CHUNK
from scan_stream._engine.events import event_schema
from scan_stream._engine.runner import Runner, SeriesLimitError
from tests.oracles.statistics import w1
from tests.support.engine import SMALL, as_rows, keys, random_cuts
from tests.support.signals import STREAMS, steps, stream


def interleave(series):
    """(names, values), shuffled so that each series keeps its order."""
    names = np.random.default_rng(0).permutation(np.repeat(list(series), list(map(len, series.values()))))
    values = np.empty(len(names))
    for name, x in series.items():
        values[names == name] = x
    return names, values


def run(runner, names, values, cuts=()):
    """All events, and the records of pairs. A row's time is its number."""
    events, pairs = [], []
    for rows in np.split(np.arange(len(names)), cuts):
        output = runner.feed(keys(names[rows]), values[rows], pa.array(rows))
        assert output.events["detected_time"].to_pylist() == rows[output.rows].tolist()
        events += output.events.to_pylist()
        pairs += output.windows.to_pylist() if output.windows else []
    return events + runner.flush().events.to_pylist(), pairs


def alone(name, names, values, settings):
    rows, detector = np.flatnonzero(names == name), ss.StreamDetector(settings, series=name)
    return as_rows(detector.update(values[rows], times=rows) + detector.flush())


def feed(runner, name, x, times=None):
    return runner.feed(keys([name] * len(x)), np.asarray(x, float), times)


@pytest.mark.parametrize("settings", [ss.Settings(), SMALL])
def test_events_depend_on_no_batching_thread_or_other_series(settings):
    names, values = interleave({kind: stream(kind, 4000) for kind in STREAMS})
    runner = Runner(settings, windows=True)
    events, pairs = run(runner, names, values)
    for name in STREAMS:
        assert [e for e in events if e["series"] == name] == alone(name, names, values, settings)
    assert (runner.points, runner.missing, len(runner)) == (len(values), np.sum(~(abs(values) <= 1e100)), 0)
    assert run(Runner(settings, windows=True), names, values, random_cuts(len(names), 200)) == (events, pairs)
    assert run(Runner(settings, windows=True, threads=3), names, values) == (events, pairs)


def test_long_series_among_short_ones():
    lengths = {"a": 900, "b": 2 * CHUNK + 1, "c": 1, "d": 2 * CHUNK + 500, "e": 2000}
    names, values = interleave({name: stream("gappy", n, n) for name, n in lengths.items()})
    runner = Runner(SMALL, threads=2, windows=True)
    whole = run(runner, names, values, [10])
    assert whole == run(Runner(SMALL, windows=True), names, values, range(0, len(names), 9000))
    assert whole[0]
    assert runner.missing == np.sum(~np.isfinite(values))


def test_more_series_than_one_block_holds():
    names = np.tile([f"s{i}" for i in range(1200)], 200)
    values = (np.arange(200)[:, None] >= 70 + np.arange(1200) % 60).ravel().astype(float)
    events, _ = run(Runner(ss.Settings(), threads=2), names, values, [500, 100_000])
    found = sorted((e["series"], e["index"]) for e in events if e["status"] == "final")
    assert found == sorted((f"s{i}", 70 + i % 60) for i in range(1200))


def test_every_closed_pair_has_a_record():
    x = steps([0, 10], each=256)
    x[[3, 100]] = np.nan
    kept = np.flatnonzero(~np.isnan(x))
    pairs = feed(Runner(SMALL, windows=True), "a", x, pa.array(10 * np.arange(512))).windows.to_pylist()
    expected = sorted((at + w, w, at) for w in SMALL.windows for at in range(w, len(kept) - w + 1, w))
    for pair, (_, w, at) in zip(pairs, expected, strict=True):
        assert (pair["series"], pair["size"], pair["index"], pair["time"]) == (
            "a",
            w,
            kept[at],
            10 * kept[at],
        )
        assert pair["statistic"] == pytest.approx(w1(x[kept[at - w : at]], x[kept[at : at + w]]))
        assert pair["rejected"] or pair["statistic"] < 5
    assert sum(pair["rejected"] for pair in pairs) < len(pairs) / 2
    assert feed(Runner(SMALL), "a", x).windows is None


def test_a_dictionary_may_be_sliced_and_hold_repeated_or_unused_names():
    x, runner = steps([0, 10], each=200), Runner(SMALL)
    codes = pa.array([1, *[0, 2] * 200], pa.int8())
    series = pa.DictionaryArray.from_arrays(codes, ["a", "unused", "a"])[1:]
    assert runner.feed(series, x, None).events == feed(Runner(SMALL), "a", x).events
    assert list(runner.names) == ["a"]


def test_a_refused_batch_feeds_nothing():
    runner = Runner(SMALL, max_series=2)
    feed(runner, "a", [1, 2], pa.array([1, 2]))
    before, two = runner.dump("a"), np.ones(2)
    with pytest.raises(SeriesLimitError, match="more than 2 series"):
        runner.feed(keys(["a", "b", "c"]), np.ones(3), None)
    with pytest.raises(ValueError, match="name of its series"):
        runner.feed(keys(["b", None]), two, None)
    with pytest.raises(ValueError, match="per row"):
        runner.feed(keys(["b"]), two, None)
    with pytest.raises(ValueError, match="Keep to one type"):
        runner.feed(keys(["a", "b"]), two, pa.array([1, 2], pa.timestamp("s")))
    assert (list(runner.names), runner.points, runner.dump("a")) == (["a"], 2, before)
    runner.take_up("b", stored.parse(before, runner.settings))
    with pytest.raises(SeriesLimitError):
        runner.take_up("c", stored.parse(before, runner.settings))


def test_a_batch_whose_times_are_all_null_is_taken_at_any_point():
    runner = Runner(SMALL)
    for times in (pa.nulls(2), pa.array([1, 2]), pa.nulls(2)):
        feed(runner, "a", [1, 2], times)
    assert (runner.points, runner.time_type) == (6, pa.int64())


def test_the_schema_follows_the_times_even_with_no_events():
    runner, kind = Runner(SMALL), pa.timestamp("ns", "Asia/Tokyo")
    assert feed(runner, "a", []).events.schema == event_schema(pa.timestamp("us", "UTC"))
    assert feed(runner, "a", [1], pa.array([1], kind)).events.schema == event_schema(kind)
    assert runner.flush().events.schema == event_schema(kind)


def test_flush_settles_and_forgets_only_the_series_named():
    runner = Runner(ss.Settings())
    for name in "abc":
        feed(runner, name, steps([0, 10], each=200))
    output = runner.flush(["c", "a", "c", "unknown"])
    assert output.events["series"].unique().to_pylist() == ["a", "c"]
    assert set(output.rows) == {-1}
    assert (list(runner.names), "a" in runner) == (["b"], False)


@pytest.mark.parametrize("end", [Runner.drop, Runner.flush])
@pytest.mark.parametrize("settings", [SMALL, ss.Settings.paper(3000)])
def test_a_reused_slot_remembers_nothing(end, settings):
    used, fresh, x = Runner(settings), Runner(settings), steps([0, 10, 0], each=900)
    feed(used, "old", stream("gappy", 5000) + np.arange(5000), pa.array(range(5000)))
    end(used, ["old"])
    fresh.time_type = used.time_type
    for chunk in np.split(x, [5]):
        assert feed(used, "new", chunk).events == feed(fresh, "new", chunk).events
        assert used.dump("new") == fresh.dump("new")
    assert used.flush().events == fresh.flush().events


def test_a_series_moves_to_another_runner_or_to_a_detector():
    x, first, second = stream("steps", 5000), Runner(SMALL), Runner(SMALL)
    feed(first, "a", x[:2222])
    feed(second, "a", stream("gappy", 3000))  # all of which the load replaces
    second.take_up("a", stored.parse(first.dump("a"), second.settings))
    detector = ss.StreamDetector.from_bytes(first.dump("a"))
    rest = [feed(runner, "a", x[2222:]).events.to_pylist() for runner in (first, second)]
    assert rest[0] == rest[1] == as_rows(detector.update(x[2222:])) != []


def test_a_state_that_does_not_fit_is_not_loaded():
    source, timed = Runner(SMALL), Runner(SMALL)
    feed(source, "a", [1], pa.array([1]))
    timed.time_type = pa.timestamp("us")
    for runner, message in [(Runner(ss.Settings()), "other settings"), (timed, "times of type int64")]:
        with pytest.raises(ss.StateError, match=message):
            runner.take_up("a", stored.parse(source.dump("a"), runner.settings))
        assert len(runner) == 0


def test_a_dump_is_small():
    runner = Runner(ss.Settings())
    feed(runner, "short", [1, 2, 3])
    feed(runner, "long", stream("gappy", 30_000), pa.array(range(30_000)))
    assert len(runner.dump("short")) < 1500
    assert len(runner.dump("long")) < 128_000
