"""`ss.run` gives the command's events, and speaks Python."""

import datetime as dt
import gc
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import scan_stream as ss
from scan_connectors.files.replay import FileSource
from scan_connectors.phrases import Mention, Phrase, Verbatim, spelled
from scan_stream._cli import progress
from scan_stream._notebook import bar
from scan_stream._notebook.wording import IN_PYTHON
from tests.support.cli import scan_stream
from tests.support.signals import steps

TIMES = pd.date_range("2026-01-01", periods=600, freq="min")
X = np.round(steps([10, 30], each=300), 2)
LONG = pd.DataFrame(
    {
        "time": TIMES.repeat(2),
        "sensor": ["a", "b"] * 600,
        "temp": np.column_stack([X, np.round(steps([5, 25, 5], each=200, seed=1), 2)]).ravel(),
    }
)
FOUND = [("a", 300), ("b", 200), ("b", 400)]


def found(events):
    return sorted(zip(events["series"].to_pylist(), events["index"].to_pylist(), strict=True))


def test_a_frame_gives_the_events_of_the_command(tmp_path):
    frame = LONG.assign(temp=LONG["temp"].astype(str).mask(LONG.index % 97 == 5, "ERR"), status="ok")
    frame = frame.sample(frac=1, random_state=0).set_index(["sensor", "time"])
    frame.to_parquet(tmp_path / "in.parquet")
    flags = "--missing", "ERR", "--value", "temp", "--emit", "all", "--min-shift", "2"
    done = scan_stream("run", tmp_path / "in.parquet", *flags, "--to", tmp_path / "out.parquet")
    assert done.returncode == 0, done.stderr
    for source in (frame, tmp_path / "in.parquet"):
        with pytest.warns(UserWarning, match="not in time order") as caught:
            events = ss.run(
                source, missing="ERR", value="temp", emit="all", settings=ss.Settings(min_shift=2)
            )
        assert events.to_pylist() == pq.read_table(tmp_path / "out.parquet").to_pylist()
        assert set(found(events)) == set(FOUND)
        assert caught[0].filename == __file__


class Stream:
    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def arrow(**columns):
    table = pa.table({name: pa.array(LONG[name]) for name in LONG} | columns)
    return pa.concat_tables([table[:7], table[7:]])


SAME = {
    "time index": lambda: LONG.set_index("time"),
    "unnamed time index": lambda: LONG.set_index("time").rename_axis(None),
    "index that is a column too": lambda: LONG.set_index("time", drop=False),
    "integer index": lambda: LONG.set_axis(np.arange(1200) ** 2),
    "series": lambda: LONG.set_index(["time", "sensor"])["temp"],
    "periods": lambda: LONG.assign(time=LONG["time"].dt.to_period("min")).set_index("time"),
    "categorical": lambda: LONG.astype({"sensor": pd.CategoricalDtype(["z", "b", "a"])}),
    "nullable": lambda: LONG.convert_dtypes(),
    "arrow backed": lambda: LONG.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda: LONG.astype(object),
    "sparse": lambda: LONG.astype({"temp": "Sparse[float]"}),
    "numbers of several types": lambda: LONG.assign(temp=[Decimal(str(LONG["temp"][0])), *LONG["temp"][1:]]),
    "numbers and text": lambda: LONG.assign(temp=[str(LONG["temp"][0]), *LONG["temp"][1:]]),
    "times and text": lambda: LONG.assign(time=[*LONG["time"][:-1], str(TIMES[-1])]),
    "odd other columns": lambda: LONG.assign(
        note=[{}] * 1200, comment=[object(), 1] * 600, status=pd.cut(LONG["temp"], 3), state=1j
    ),
    "polars": lambda: pl.from_pandas(LONG),
    "polars categorical": lambda: pl.from_pandas(LONG).cast({"sensor": pl.Categorical}),
    "polars objects": lambda: pl.from_pandas(LONG).with_columns(
        sensor=pl.Series(["a", "b"] * 600, dtype=pl.Object)
    ),
    "lazy": lambda: pl.from_pandas(LONG).lazy(),
    "arrow": arrow,
    "views": lambda: arrow(sensor=pa.array(["a", "b"] * 600, pa.string_view())),
    "batch": lambda: arrow().combine_chunks().to_batches()[0],
    "reader": lambda: arrow().to_reader(),
    "stream": lambda: Stream(pl.from_pandas(LONG).cast({"sensor": pl.Categorical})),
    "dict": lambda: {
        "time": LONG["time"].to_numpy("M8[m]"),
        "sensor": ["a", "b"] * 600,
        "temp": LONG["temp"],
    },
}


@pytest.mark.parametrize("name", SAME)
def test_any_kind_of_frame(name):
    events = ss.run(SAME[name]())
    assert found(events) == FOUND
    assert events.to_pylist() == ss.run(LONG).to_pylist()


@pytest.mark.parametrize(
    ("source", "keywords", "name"),
    [
        (pd.Series(X), {}, "value"),
        (pl.Series("flow", X), {}, "flow"),
        (pa.array(X), {}, "value"),
        (pd.DataFrame(np.column_stack([X, X])), {"value": 1}, "1"),
        (pd.DataFrame({("a", "x"): X, ("a", "y"): X}), {"value": [("a", "y")]}, "('a', 'y')"),
        (pd.DataFrame(np.column_stack([X, X, X]), columns=["a", "b", "b"]), {"value": "a"}, "a"),
    ],
)
def test_names_of_columns(source, keywords, name):
    assert found(ss.run(source, **keywords)) == [(name, 300)]


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(0, 1200, 2, name="time"), pd.to_timedelta(np.arange(600) * 2, "s").rename("time")]
)
def test_a_named_index_is_a_column(index):
    assert ss.run(pd.Series(X, index))["time"].to_pylist() == [600]


@pytest.mark.parametrize("length", ["Y-DEC", "Y-JUN", "Q-DEC", "Q-MAR", "W-SUN", "W-MON", "W-SAT", "us"])
def test_a_period_of_any_length_is_its_start(length):
    periods = pd.period_range("1700-01-01", periods=400, freq=length)
    assert ss.run(pd.Series(X[:400], periods))["time"].to_pylist() == [periods[300].start_time]


@pytest.mark.parametrize("empty", [LONG[:0], pd.DataFrame(), pl.DataFrame(), {}], ids=type)
def test_an_empty_frame_gives_an_empty_table(empty):
    with pytest.warns(UserWarning, match="The frame has no rows"):
        events = ss.run(empty)
    assert (events.num_rows, events.column_names) == (0, ss.run(LONG).column_names)


def test_no_events_keep_the_type_of_the_times():
    assert ss.run(LONG[:300]).schema == ss.run(LONG).schema


def test_flags_are_keywords(tmp_path):
    text = "".join(f"{time:%d.%m.%Y %Hh%M}|{value}\n" for time, value in zip(TIMES, X, strict=True))
    (tmp_path / "log.txt").write_text(f"at|bar\n{text}02.01.2026 00h00|-999\n02.01.2026 00h01|30\n")
    events = ss.run(
        tmp_path / "log.txt",
        format="csv",
        delimiter="|",
        header_row=1,
        time_format="%d.%m.%Y %Hh%M",
        missing=[-999, "ERR"],
        silence=dt.timedelta(hours=1),
        key=[],
        threads=2,
    )
    assert {(e["kind"], e["index"]) for e in events.to_pylist()} >= {("mean", 300), ("silence", 601)}


@pytest.mark.parametrize(
    ("source", "keywords", "error", "message"),
    [
        (LONG, {"keys": "sensor"}, TypeError, "Did you mean 'key'"),
        (LONG, {"min_score": 3}, TypeError, r"Settings\(min_score="),
        (LONG, {"follow": True}, TypeError, "present end"),
        (LONG, {"checkpoint": "x"}, TypeError, "Only the scan-stream command"),
        (LONG, {"value": LONG["temp"]}, TypeError, "value= takes the name of a column"),
        (LONG, {"quiet": "yes"}, TypeError, "True or False"),
        (LONG, {"settings": {}}, TypeError, "Settings"),
        (LONG, {"value": "tmp"}, ValueError, "value=.*'temp'"),
        (LONG, {"threads": 0}, ValueError, "threads="),
        (LONG, {"silence": "soon"}, ValueError, "silence=.*not a duration"),
        (LONG, {"time_unit": "min"}, ValueError, "time_unit=.*'ms'"),
        (LONG, {"emit": "windows"}, ValueError, "emit="),
        (LONG, {"delimiter": ";"}, ValueError, "delimiter= does not apply to a frame"),
        (LONG, {"max_series": 1}, ValueError, "raise max_series="),
        (LONG, {"settings": ss.Settings(vote="elbow")}, ValueError, "detect"),
        ({"x": X}, {"settings": ss.Settings(period="1d")}, ValueError, r"Settings\(period='1d'\).* time="),
        ({"x": X, "y": [1]}, {}, ValueError, "'y' has 1 rows"),
        ({"x": 1.0}, {}, TypeError, "one cell for each row"),
        (pd.DataFrame(np.column_stack([X, X]), columns=["a", "a"]), {}, ValueError, "two columns called 'a'"),
        (X, {}, TypeError, "use detect"),
        ("-", {}, ValueError, "may never end"),
        ("no such file.csv", {}, FileNotFoundError, "no such file.csv"),
        (__file__, {"start": "now-1d"}, ValueError, "start= applies only to database"),
        (__file__, {"lateness": 5}, ValueError, "lateness= does not apply"),
    ],
)
def test_errors_name_keywords(source, keywords, error, message):
    with pytest.raises(error, match=message) as caught:
        ss.run(source, **keywords)
    assert "--" not in str(caught.value)


def test_a_named_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="may never end"):
        ss.run(tmp_path / "pipe")


def test_an_error_shows_no_password():
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        url = f"postgresql://ann:hunter22@127.0.0.1:{deaf.getsockname()[1]}/plant?table=t&hunter22=1"
        with pytest.raises((OSError, ValueError)) as caught:
            ss.run(url)
    assert "hunter22" not in "".join(traceback.format_exception(caught.value))
    assert caught.value.__context__ is None


@pytest.mark.parametrize(
    ("message", "ours"),
    [
        (Phrase("pass {}.", Mention("key", ["site", "Pump no"])), "pass key=['site', 'Pump no']."),
        (Phrase("Pass {--time t} or {--time none}."), "Pass time='t' or time='none'."),
        (Phrase("Pass {--decimal ','} for the first"), "Pass decimal=',' for the first"),
        (Phrase("pass {}.", Mention("missing", Verbatim("-999.5"))), "pass missing=-999.5."),
        (Phrase("pass {--transform diff} to watch"), "pass Settings(transform='diff') to watch"),
        (Phrase("Check that {--key} names the right columns"), "Check that key= names the right columns"),
        (Phrase("{--sheet} is for workbooks"), "sheet= is for workbooks"),
        (Phrase("Check {--format} and {--time-unit}."), "Check format= and time_unit=."),
        (
            Phrase("It's the column {!r}, not {--value}.", "a --key b"),
            "It's the column 'a --key b', not value=.",
        ),
    ],
)
def test_advice_can_be_pasted_into_a_call(message, ours):
    assert spelled(message, IN_PYTHON) == ours


def test_it_says_what_it_chose_unless_quiet(capsys, caplog):
    ss.run(LONG)
    said = capsys.readouterr().err
    assert "Reading the frame. Time: 'time'. Keys: 'sensor'. Watching: 'temp'." in said
    assert "1,200 points, 2 series" in said
    with pytest.warns(UserWarning, match="ERR"):
        ss.run({"value": [*X, "ERR"]}, quiet=True)
    assert (capsys.readouterr().err, caplog.records) == ("", [])


def test_runs_on_two_threads_keep_their_messages_apart(capsys):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda name: ss.run({name: np.tile(X, 20)}, quiet=name == "b"), "abab"))
    said = capsys.readouterr().err
    assert (said.count("Watching: 'a'"), said.count("Watching: 'b'")) == (2, 0)


def test_a_bar_in_jupyter_shows_on_long_work_only(monkeypatch):
    shown = []

    def display(content, **_):
        shown.append(content["text/html"])
        return types.SimpleNamespace(update=display)

    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    monkeypatch.setattr(bar, "_DELAY_SECONDS", 600)
    ss.run(LONG)
    monkeypatch.setattr(bar, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(bar, "_REFRESH_SECONDS", 0)
    ss.run(LONG, quiet=True)
    assert shown == []
    ss.run(LONG)
    assert shown[-2:] == ['<progress value="1.000"></progress> 1,200 points, 3 changes', ""]


def test_a_bar_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    ss.run(LONG)
    assert "100%" in capsys.readouterr().err


def process_state():
    logger = logging.getLogger("scan_connectors")
    hooks = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), gc.get_threshold()
    return *hooks, logger.level, logger.propagate, list(logger.handlers)


@pytest.fixture
def _ctrl_c():
    """A shell starts its background jobs with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c")
def test_an_interruption_releases_everything(tmp_path, monkeypatch):
    ended, read = threading.Event(), FileSource.read

    def watched(source, position):
        try:
            yield from read(source, position)
        finally:
            ended.set()

    def interrupt(_, stats):
        if stats.points:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(FileSource, "read", watched)
    monkeypatch.setattr(progress.ProgressBar, "update", interrupt)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before, order = process_state(), np.random.default_rng(0).permutation(1_200_000)
    with warnings.catch_warnings(action="ignore"), pytest.raises(KeyboardInterrupt) as kept:
        ss.run({"time": order, "value": order % 7}, settings=ss.Settings(views=["level"]))
    assert kept.traceback  # held, as a notebook holds it
    assert ended.is_set()
    assert (process_state(), list(tmp_path.iterdir())) == (before, [])


def test_it_imports_no_polars_and_blocks_no_import():
    program = (
        "import sys, scan_stream as ss; ss.run({'x': [1.0] * 99}); assert 'polars' not in sys.modules;"
        "assert not any('scan_stream' in type(finder).__module__ for finder in sys.meta_path)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
