"""The flags for views, cycles and routine switches, and the times that a cycle needs."""

import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scan_connectors.options import Options
from scan_connectors.registry import open_source
from scan_stream import Settings
from scan_stream._cli import detector_flags, plot, run
from scan_stream._engine.runner import Runner
from scan_stream._run import loop
from scan_stream.plot._gather import gather
from tests.support.cli import TIMEOUT, scan_stream
from tests.support.events import read_rows
from tests.support.runs import SETTINGS, ListSink, readings, shuffled

# The real command, with every change of the series "a" taken for routine.
A_IS_ROUTINE = """
import pyarrow.compute as pc
from scan_stream._cli import main
from scan_stream._engine import runner
to_batch = runner.to_batch
def marked(*arguments):
    events = to_batch(*arguments)
    return events.set_column(events.schema.names.index("routine"), "routine", pc.equal(events["series"], "a"))
runner.to_batch = marked
main()
"""


@pytest.mark.parametrize("command", [run.command, plot.command], ids=["run", "plot"])
@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ([], {}),
        (["--views", "trend, level"], {"views": ("level", "trend")}),
        (["--period", "auto"], {}),
        (["--period", "none"], {"period": None}),
        (["--period", "288"], {"period": 288}),
        (["--period", "1h30m"], {"period": "1h30m"}),
        (["--timezone", "Europe/Oslo", "--routine", "hide"], {"timezone": "Europe/Oslo", "routine": "hide"}),
    ],
)
def test_flags_become_settings(command, flags, fields):
    required = ["--out", "x.png"] if command is plot.command else []
    with command.make_context("scan-stream", ["x.csv", *required, *flags]) as context:
        assert detector_flags.settings_from(context.params) == Settings(**fields)


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        (["run"], "value\n1\n2\n", "has no times. Name a column of them with --time"),
        (["run"], "time,value\n1,1\n2,2\n", "plain numbers for times. Give their unit with --time-unit"),
        (["plot", "--out", "x.png"], "value\n1\n2\n", "has no times"),
    ],
)
def test_a_period_that_is_a_duration_needs_dates(tmp_path, command, text, message):
    (tmp_path / "x.csv").write_text(text)
    done = scan_stream(*command, "x.csv", "--period", "1d", cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.parametrize(("flags", "shown"), [([], "bb"), (["--routine", "report"], "aabb")])
def test_only_the_table_leaves_routine_switches_out_and_says_so(log, tmp_path, flags, shown):
    arguments = ["run", log, "--to", "-", "--to-format", "table", "--to", tmp_path / "out.jsonl", *flags]
    command = [sys.executable, "-c", A_IS_ROUTINE, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert "".join(line[0] for line in done.stdout.splitlines()[2:]) == shown, done.stderr
    assert " 4 changes in " in done.stderr
    assert ("Left out 2 routine changes. Add --routine report" in done.stderr) == (not flags)
    marks = sorted((row["series"], row["routine"]) for row in read_rows(tmp_path / "out.jsonl"))
    assert marks == [("a", True)] * 2 + [("b", False)] * 2


@pytest.mark.parametrize("zone", ["Europe/Oslo", "+05:45", None])
@pytest.mark.parametrize("disorder", [0, 10])
def test_the_detector_gets_the_zone_of_a_files_times(tmp_path, monkeypatch, zone, disorder):
    table, kind, path = shuffled(readings(), disorder), pa.timestamp("us", zone), str(tmp_path / "x.parquet")
    pq.write_table(table.set_column(0, "time", table["time"].cast(kind)), path)
    fed, feed = set(), Runner.feed
    monkeypatch.setattr(Runner, "feed", lambda runner, *rows: fed.add(rows[2].type) or feed(runner, *rows))
    loop.run(open_source(path, Options()), [ListSink()], SETTINGS)
    assert fed == {times.type for *_, times in gather(open_source(path, Options()), [], 3)} == {kind}
