"""What the HTML page holds agrees with the source and with the detector. These need no browser."""

import errno
import re
import tempfile
import tracemalloc
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

import scan_stream as ss
from scan_connectors.contract import Batch, Source
from scan_connectors.errors import UnavailableError, UsageError
from scan_stream._cli.plot import _title
from scan_stream._engine.clock import Clock
from scan_stream._fleet.tuning import Rule, Tuning
from scan_stream._state.records import NO_TIME
from scan_stream.plot import _scan, _spool
from scan_stream.plot._gather import gather
from scan_stream.plot._page import budget, document, ranking, writing
from scan_stream.plot._page.timeline import Timeline, axis_of
from tests.plot.pages import HOSTILE, START, Page, log_of, machine, minutes, noise, step, unpacked

QUICK = ss.Settings(windows=(64, 128), views=["level"], period=None)


@pytest.fixture
def small_chunks(monkeypatch):
    """So that a short series crosses the seams that a long one does."""
    monkeypatch.setattr(_spool, "_HELD", 1000)
    monkeypatch.setattr(_spool, "_CHUNK", 317)


class Arrivals(Source):
    """Gives tables as they are, as a topic would."""

    ordered = False

    def __init__(self, tables):
        self._tables = tables

    def read(self, position):
        for table in self._tables:
            sensors, values, times = (table[name].combine_chunks() for name in ("sensor", "value", "time"))
            yield Batch(sensors.dictionary_encode(), values.to_numpy(), times, None)


@pytest.mark.parametrize(
    "settings",
    [
        ss.Settings(),
        ss.Settings(vote="elbow"),
        ss.Settings(transform="diff"),
        ss.Settings(transform="log-diff"),
    ],
    ids=["default", "elbow", "diff", "log-diff"],
)
def test_the_page_has_the_changes_and_the_points_of_detect(tmp_path, small_chunks, settings):
    holed = np.where(np.arange(2000) % 7, 40 + step(2000, 900) * np.repeat([1, 1, 1, 2], 500), np.nan)
    holed[[5, 50, 500]] = np.inf, 1e200, -3.0
    series = {"holed": holed, "counter": 5 + np.cumsum(20 + step(1500))}
    page = Page(tmp_path, log_of(series), settings)
    assert page.changes
    for name, values in series.items():
        result = ss.detect(values, settings, times=minutes(values.size), series=name)
        own = [row for row in page.changes if page.names[row["series"]] == name]
        assert {(r["id"], r["index"], r["kind"], r["time"], r["x"]) for r in own} == {
            (c.id, c.index, c.kind, f"{c.time:%Y-%m-%d %H:%M:%S}", 60 * c.index) for c in result.changes
        }
        x, y, skipped = page.readings(name)
        assert y == pytest.approx(_scan.track_of(result).values, abs=1e-12)
        assert np.array_equal(x, 60 * result._scan.points.indexes)
        assert not skipped.any()
    assert page.notes == [f"Skipped {ss.detect(holed, settings).missing} missing values."]


def test_joint_columns_line_up_and_name_what_moved(tmp_path, small_chunks):
    columns = {"flow": step(), "amps": step(by=-5, seed=1), "idle": noise(1200, 2)}
    page = Page(tmp_path, pa.table({"time": minutes(1200), **columns}), joint=True)
    [change] = ss.detect(columns, times=minutes(1200), series="all").changes
    [row] = page.changes
    assert (row["id"], row["columns"], row["x"]) == (change.id, ["flow", "amps"], 60 * change.index)
    assert [lane["name"] for lane in page.chart("all")["lanes"]] == list(columns)
    for number, values in enumerate(columns.values()):
        assert np.array_equal(page.readings("all", number)[1], values)


def test_a_lone_change_outranks_a_larger_one_that_happens_all_day(tmp_path):
    page = Page(tmp_path, log_of({"machine": machine(), "slight": step(by=2), "clear": step(by=6)}))
    clear, slight, *rest = page.changes
    assert [page.names[row["series"]] for row in (clear, slight)] == ["clear", "slight"]
    before, after = re.fullmatch(r"rose from (\S+) to (\S+)", clear["words"]).groups()
    assert (float(before), float(after)) == pytest.approx((0, 6), abs=0.2)
    assert rest[0]["score"] > clear["score"]
    routine = [row["routine"] for row in rest]
    assert routine == sorted(routine)
    assert unpacked(page.chart("machine")["switches"]).size == sum(routine) > 30


def test_weight_is_the_score_over_the_number_alike():
    scores, kinds = [100.0, 10, 12, 5, 8, 30], ["mean"] * 4 + ["trend", "mean"]
    events = pa.table({"score": scores, "kind": kinds, "routine": [False] * 5 + [True]})
    assert ranking.weights_of(events).tolist() == [100, 10 / 6, 12 / 5, 5 / 6, 8 / 5, 30 / 2]


def test_thinning_keeps_spikes_and_all_that_is_near_a_change(tmp_path, small_chunks, monkeypatch):
    monkeypatch.setattr(budget, "MOST_READINGS", 4000)
    long = step(40_000, 25_000)
    spikes = [0, 777, 12_345, 39_998]
    long[spikes] = 50, -60, 70, -80
    page = Page(tmp_path, log_of({"long": long, "short": step(500, 250)}), QUICK)
    x, y, skipped = page.readings("long")
    indexes = (x / 60).astype(int)
    assert np.array_equal(y, long[indexes])
    assert np.array_equal(np.cumsum(skipped + 1) - 1, indexes)
    assert {*spikes, 39_999, *range(24_000, 26_000)} <= set(indexes)
    assert x.size < 4000  # which the ends of these tiny chunks leave little room for
    assert page.readings("short")[0].size == 500
    assert page.notes == [
        "Thinned 1 series to the lowest and highest of every 54 readings. "
        "Every reading within 1,000 points of each change is kept."
    ]


@pytest.mark.parametrize("seed", range(20))
def test_the_budget_holds_and_is_used(seed):
    random = np.random.default_rng(seed)
    sizes = list(random.lognormal(11, 2, (random.integers(30, 1000), 2)).astype(np.int64))
    owners = random.integers(0, len(sizes), random.choice([0, 3, 20_000]))
    shares = budget.share_out(sizes, owners)
    outlines = sum(min(size, 2 * size // shares.bucket(size)) for size in np.concatenate(sizes).tolist())
    thinned = sum(np.count_nonzero(sizes[owner] > shares.allowance) for owner in owners[: shares.close_ups])
    assert 0.4 * budget.MOST_READINGS < outlines + 2 * shares.reach * thinned <= budget.MOST_READINGS


def test_what_weighs_least_is_left_out_and_said(tmp_path, monkeypatch):
    for name, most in (("MOST_CHARTED", 3), ("MOST_CHANGES", 4), ("MOST_SWITCHES", 5), ("_MOST_PARTS", 2)):
        monkeypatch.setattr(ranking, name, most)
    series = {f"s{n}": step(by=2 * n) for n in range(7)} | {"machine": machine(), "tiny": noise(9)}
    page = Page(tmp_path, log_of(series))
    assert page.names == ["s4", "s5", "s6"]
    assert [page.names[row["series"]] for row in page.changes] == ["s6", "s5", "s4"]
    assert page.notes == page.data["index"]["notes"]
    found = [
        change.routine
        for values in series.values()
        for change in ss.detect(values, times=minutes(values.size)).changes
    ]
    changes, switches = found.count(False), found.count(True)
    assert page.summary == f"11,409 points, 9 series, {changes} changes and {switches} routine switches"
    assert [note.split(":")[0].split(". ")[0] for note in page.notes] == [
        "Left out 6 of 9 series",
        f"Left out {changes - 3} of {changes} changes",
        f"The table has room for 0 of the {switches} routine switches.",
        "1 series had too few readings to test.",
    ]


def test_rules_and_patterns_choose_and_tune(tmp_path):
    rules = [Rule(["pump-2"], {"ignore": True}), Rule(["pump-3"], {"min_shift": 100})]
    series = dict.fromkeys(["pump-10", "pump-2", "pump-3", "fan", "other"], step())
    page = Page(tmp_path, log_of(series), Tuning(ss.Settings(), rules), patterns=["pump-*", "fan"])
    assert page.names == ["pump-3", "pump-10", "fan"]
    assert [page.names[row["series"]] for row in page.changes] == ["pump-10", "fan"]


def stamps(numbers, kind):
    return lambda size: pa.array(numbers(np.arange(size)), kind)


@pytest.mark.parametrize(
    ("times", "label", "x", "time"),
    [
        (None, "index", 600, None),
        (lambda size: minutes(size, None), "time", 36_000, "2026-03-01 10:00:00"),
        (lambda size: minutes(size, "Asia/Kathmandu"), "time", 36_000, "2026-03-01 15:45:00"),
        (
            stamps(lambda n: START * 10**9 + 3 * n, pa.timestamp("ns")),
            "time",
            1.8e-6,
            "2026-03-01 00:00:00.0000018",
        ),
        (stamps(lambda n: n - 10**9, pa.timestamp("s")), "time", 600, "1938-04-24 22:23:20"),
        (stamps(lambda n: n / 8, pa.float64()), "time", 75, "75"),
        (
            stamps(lambda n: 0 * n + START, pa.timestamp("s")),
            "index (the times do not",
            600,
            "2026-03-01 00:00:00",
        ),
    ],
    ids=["none", "no zone", "zone", "nanoseconds", "before 1970", "numbers", "all one"],
)
def test_times(tmp_path, times, label, x, time):
    page = Page(tmp_path, log_of({"a": step()}, times), QUICK)
    [row] = page.changes
    assert page.chart("a")["axis"]["label"].startswith(label)
    assert (row["x"], row["time"]) == (x, time)
    assert page.readings("a")[0][600] == x


@pytest.mark.parametrize(
    ("timestamps", "clock", "label", "x"),
    [
        ([NO_TIME, *range(1, 20), 3, 21], Clock("int64"), "time", [1, *range(1, 20), 19, 21]),
        ([NO_TIME] * 3 + [*range(9)], Clock("s"), "index (the times are missing or out of order)", range(12)),
        ([NO_TIME] * 4, Clock("s"), "index (the times are missing or out of order)", range(4)),
        ([2**62 + n for n in (0, 1, 5)], Clock("int64"), f"time since {2**62}", [0, 1, 5]),
        ([10**12, 10**12 + 9], Clock("s"), "index (the times do not fit on an axis)", range(2)),
    ],
    ids=["a few astray", "many missing", "all missing", "too fine for floats", "past the year 9999"],
)
def test_odd_times_on_the_axis(timestamps, clock, label, x):
    stretches = np.array_split(np.array(timestamps), 2)
    axis = axis_of(stretches, clock)
    assert axis.label == label
    assert np.concatenate(list(map(Timeline(axis, clock).place, stretches))).tolist() == list(x)


def test_timezone_is_the_clock_that_the_page_shows(tmp_path):
    [row] = Page(tmp_path, log_of({"a": step()}), ss.Settings(timezone="America/St_Johns")).changes
    assert (row["time"], row["offset"]) == ("2026-03-01 06:30:00", "UTC-03:30")


def test_a_name_cannot_leave_its_element(tmp_path):
    names = [*HOSTILE, "line\u2028break", "\u202eleft"]
    page = Page(tmp_path, log_of(dict.fromkeys(names, noise(3))), title="</title>\udcff.csv")
    assert set(page.names) == {*HOSTILE, r"line\u2028break", r"\u202eleft"}
    assert page.data["index"]["title"] == r"</title>\udcff.csv"
    text = page.path.read_text("utf-8")
    assert text.count("<script") == text.count("</script") == len(page.data) + 2
    assert "<!--" not in text


@pytest.mark.parametrize(
    ("location", "title"),
    [
        ("/home/someone/logs/plant.csv", "plant.csv"),
        ("-", "standard input"),
        ("kafka://broker:9092/sensors", "sensors"),
        ("influxdb://host/plant?token=a/b", "plant"),
        ("postgresql://me:se/cr?et@host/plant", "postgresql"),
        ("prometheus://host:9090?query=a/b", "prometheus"),
    ],
)
def test_the_title_gives_away_no_folder_host_or_secret(location, title):
    assert _title(location) == title


def test_memory_does_not_grow_with_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(_spool, "_HELD", 10_000)
    monkeypatch.setattr(_spool, "_CHUNK", 10_000)
    monkeypatch.setattr(budget, "MOST_READINGS", 5000)

    def peak(batches):
        times = (lambda size, n=n: minutes(size, start=START + 60 * size * n) for n in range(batches))
        source = Arrivals(log_of({"a": noise(10_000, n)}, each) for n, each in enumerate(times))
        tracemalloc.start()
        writing.write_page(source, writing.Request(tmp_path / "p.html", "", Tuning(QUICK)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Less the charting library, whose text would hide any lower peak.
    monkeypatch.setattr(document, "library", str)
    peak(1)  # loads what is loaded once
    assert peak(3) + 1_000_000 > peak(100)  # the extra readings alone take 15 MB


def test_only_a_series_that_steps_back_is_sorted(small_chunks, caplog):
    table = log_of({"a": step(), "b": step(seed=1)})
    pieces = [table[:500], table[1700:], table[500:1700]]
    a, b = gather(Arrivals(pieces), [], 2)
    assert np.array_equal([a.values, b.values], [step(), step(seed=1)])
    assert [record.message.split(",")[0] for record in caplog.records] == ["b is not in time order"]


def test_a_full_disk_leaves_the_old_page(tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "page.html").write_text("old")
    monkeypatch.setattr(writing, "write_data", fail)
    with pytest.raises(UnavailableError, match=r"Cannot write .*page\.html: No space left"):
        Page(tmp_path, log_of({"a": noise(9)}))
    monkeypatch.setattr(tempfile, "SpooledTemporaryFile", fail)
    with pytest.raises(UnavailableError, match="Set TMPDIR"):
        Page(tmp_path, log_of({"a": noise(9)}))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.parquet", "page.html"]
    assert (tmp_path / "page.html").read_text() == "old"


def test_a_joint_series_has_a_limit_on_its_columns():
    table = log_of({f"pump/{n}": noise(3) for n in range(65)})
    with pytest.raises(UsageError, match="at most 64 columns"), closing(Arrivals([table])) as source:
        list(gather(source, [], 1, joint=True))
