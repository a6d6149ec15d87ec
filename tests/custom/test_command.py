"""The command, with a view from the user's own module."""

import os
import signal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from examples import own_view
from tests.custom.views import ramp
from tests.plot.pages import data_in
from tests.support.cli import events_of
from tests.support.events import read_rows
from tests.support.worker import Worker

ABOVE, COOLER, FRAGILE = (f"tests.custom.views:{name}" for name in ("Above", "cooler", "Fragile"))
STOPPED = 128 + signal.SIGTERM
# It asks for a stop, as a service manager would, at a set point of the series.
STOPPING = """
import os, signal
from scan_stream._cli import signals
from tests.custom.views import Above

signals._GRACE_SECONDS = 300  # or a busy machine would have the stop enforced

class Stopping(Above):
    def find(self, stretch):
        if stretch.values[-1] > 90.5 and not os.path.exists("stopped"):
            open("stopped", "w").close()
            os.kill(os.getpid(), signal.SIGTERM)
        return super().find(stretch)
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs it in a folder with `log.parquet`, in a forked process, and gives what it said."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stopping.py").write_text(STOPPING)
    pq.write_table(
        pa.table({"time": pa.array(range(3000), pa.timestamp("s")), "fan": ramp(), "pump": ramp()}),
        "log.parquet",
    )

    def run(line, code=0):
        (log := tmp_path / "said.txt").unlink(missing_ok=True)
        worker = Worker(line.split(), dict(os.environ), log)
        assert worker.wait(300) == code, worker.said()
        assert "Traceback" not in worker.said()
        return worker.said()

    return run


def found_in(path):
    return sorted((row["series"], int(row["index"]), row["view"]) for row in read_rows(path))


def test_the_example_is_found_in_the_current_folder(tmp_path, request):
    np.savetxt(log := tmp_path / "store.csv", own_view.temperatures(), header="temp", comments="")
    events = events_of(log, "--views", "level,own_view:cold_store", cwd=request.config.rootpath / "examples")
    assert [(event["index"], event["view"]) for event in events] == [
        (2919, "too-warm-or-cold"),
        (3807, "too-warm-or-cold"),
    ]


def test_a_view_may_import_pandas_as_it_runs(command, tmp_path):
    (tmp_path / "framed.py").write_text(
        "from tests.custom.views import Above\n"
        "class Framed(Above):\n"
        "    def find(self, stretch):\n"
        "        import pandas\n"
        "        return super().find(stretch) if pandas.Series(stretch.values).max() > 90 else []\n"
    )
    root = os.path.dirname(os.path.dirname(own_view.__file__))
    events = events_of("log.parquet", "--views", "framed:Framed", env=os.environ | {"PYTHONPATH": root})
    assert [event["index"] for event in events] == [1500, 1500]


def test_a_class_and_an_object_reach_every_kind_of_file(command, tmp_path):
    command(
        f"run log.parquet --views level,{ABOVE},{COOLER} --to e.jsonl --to e.csv --to e.parquet --to e.lp"
    )
    expected = [(name, *each) for name in ("fan", "pump") for each in [(750, "cooler"), (1500, "above")]]
    assert found_in("e.jsonl") == found_in("e.csv") == found_in("e.parquet") == expected
    lines = (tmp_path / "e.lp").read_text().splitlines()
    assert sorted("cooler" in line for line in lines if "view=" in line) == [False, False, True, True]


def test_a_settings_file_and_its_rules_name_views(command, tmp_path):
    (tmp_path / "plant.toml").write_text(
        f'source = "log.parquet"\nviews = ["level", "{ABOVE}"]\n'
        f'[[series]]\nmatch = "fan"\nviews = "{COOLER}"\n'
    )
    command("run --config plant.toml --to e.jsonl")
    assert found_in("e.jsonl") == [("fan", 750, "cooler"), ("pump", 1500, "above")]
    command("plot --config plant.toml --out page.html")
    shown = data_in(tmp_path / "page.html")["index"]["changes"]
    assert sorted(change["index"] for change in shown) == [750, 1500]


@pytest.mark.parametrize(
    ("module", "path", "message"),
    [
        ("", "absent:View", "No module named 'absent'"),
        ("", "mine:View", "has no attribute 'View'"),
        ("def View(): ...", "mine:View", "is no view"),
        ("a b", "mine:View", "SyntaxError"),
        ("raise SystemExit(0)", "mine:View", "SystemExit"),
        ("from tests.custom.views import Calls", "mine:Calls", "needs no arguments"),
        ("from tests.custom.views import Above\nview = Above('a b')", "mine:view", "whose name is 'a b'"),
    ],
)
def test_a_view_that_cannot_be_loaded_is_a_wrong_command(command, tmp_path, module, path, message):
    (tmp_path / "mine.py").write_text(module)
    assert message in command(f"run log.parquet --views level,{path}", code=2)


def write_long_log(spike=None):
    """In several batches, so that a run can end between two."""
    os.mkdir("logs")
    x = ramp(12_000)
    x[spike or slice(0)] = 1000
    for part in range(4):
        rows = slice(3000 * part, 3000 * part + 3000)
        table = pa.table({"time": np.arange(12_000)[rows], "fan": x[rows], "pump": ramp(12_000)[rows]})
        pq.write_table(table, f"logs/{part}.parquet")


@pytest.mark.parametrize("flags", ["--threads 1", "--threads 2", "--joint"])
def test_nothing_is_lost_once_a_failed_view_is_mended(command, flags):
    write_long_log(spike=10_000)
    line = f"run logs --emit all {flags} --views level,"
    command(f"{line}stopping:Stopping --to e.jsonl --checkpoint saved", code=STOPPED)
    said = command(f"{line}{FRAGILE} --to e.jsonl --checkpoint saved", code=2)
    assert "The view 'above' raised ZeroDivisionError: too hot, at line" in said
    command(f"{line}{ABOVE} --to e.jsonl --checkpoint saved")
    command(f"{line}{ABOVE} --to whole.jsonl")
    assert read_rows("e.jsonl") == read_rows("whole.jsonl") != []


@pytest.mark.parametrize(
    ("views", "outcome"),
    [(ABOVE, "final"), (f"{ABOVE},{COOLER}", "final"), ("stuck", "retracted")],
    ids=["same", "added", "removed"],
)
@pytest.mark.parametrize("by_rule", [False, True], ids=["flag", "rule"])
def test_a_stopped_run_settles_its_open_alert_under_the_views_of_the_next(
    command, tmp_path, by_rule, views, outcome
):
    def run(views, code):
        (tmp_path / "plant.toml").write_text(
            '[[series]]\nmatch = "fan"\n' * by_rule + f'views = "level,{views}"'
        )
        command("run log.csv --config plant.toml --emit all --to e.jsonl --checkpoint saved", code)

    np.savetxt("log.csv", ramp(), header="fan", comments="")
    run("stopping:Stopping", STOPPED)
    run(views, 0)
    assert [row["status"] for row in read_rows("e.jsonl") if row["index"] == 1500] == ["provisional", outcome]
