"""Signals, kills, closed pipes and full disks leave no traceback and no half-written output."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time

import pytest

from tests.support.cli import TIMEOUT, events_of, scan_stream, start
from tests.support.events import read_rows

pytestmark = pytest.mark.slow

SIGNALS = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
STEP = "".join(f"pump value={8 * (i >= 500) + i * 7 % 5 / 5} {10**18 + i * 10**9}\n" for i in range(4000))


def wait_until(condition, process):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


@SIGNALS
def test_signal_during_a_replay_keeps_the_old_outputs(long_log, tmp_path, number):
    outputs = [tmp_path / "out.csv", tmp_path / "out.parquet"]
    for path in outputs:
        path.write_text("old")
    # Standard output is hardly read, so the run cannot end first, and soon blocks in a write.
    with start("run", long_log, "--to=-", *(f"--to={path}" for path in outputs)) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.wait(TIMEOUT) == 128 + number
        assert process.stderr.read().splitlines()[-1] == "Interrupted before the end of the source."
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


@SIGNALS
def test_signal_ends_an_endless_run_in_good_order(tmp_path, number):
    parts = tmp_path / "out.parquet"
    with start("run", "-", "--format=line-protocol", "--to=-", "--to", parts) as process:
        process.stdin.write(STEP)
        process.stdin.flush()
        assert "status=provisional" in process.stdout.readline()  # arrives while stdin is still open
        assert "status=final" in process.stdout.readline()
        process.send_signal(number)
        assert process.wait(TIMEOUT) == 0
        assert "Traceback" not in process.stderr.read()
    assert [row["status"] for row in read_rows(parts)] == ["provisional", "final"]
    assert len(list(parts.iterdir())) == 1


def test_ctrl_c_while_compiling_is_prompt_and_quiet(log, tmp_path):
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with start("run", log, "--to", tmp_path / "out.parquet", env=cold) as process:
        assert process.stderr.readline().startswith("Reading")
        assert process.stderr.readline().startswith("Compiling")
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 130
        assert process.stderr.read().startswith("Interrupted")
    assert not list(tmp_path.glob("*out.parquet*"))


def test_closed_pipe_ends_the_run_silently(long_log, tmp_path):
    with start("run", long_log, "-q", "--to=-", "--to", tmp_path / "out.parquet") as process:
        assert json.loads(process.stdout.readline())["status"] == "final"
        process.stdout.close()
        assert (process.wait(TIMEOUT), process.stderr.read()) == (141, "")
    assert list(tmp_path.iterdir()) == []


def files_of_at_most(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("name", ["out.jsonl", "out.parquet"])
def test_full_disk_keeps_the_old_output(log, tmp_path, name):
    folder = tmp_path / "small"
    folder.mkdir()
    events_of(log, "--to", folder / name)
    old = (folder / name).read_bytes()
    done = scan_stream("run", log, "--to", folder / name, preexec_fn=files_of_at_most(len(old) - 10))
    assert done.returncode == 4
    assert done.stderr.splitlines()[1].startswith(f"Error: Cannot write {folder / name}")
    assert [path.read_bytes() for path in folder.iterdir()] == [old]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_full_disk_behind_standard_output(log):
    with open("/dev/full", "w") as full:
        done = scan_stream("run", log, "-q", stdout=full)
    assert done.returncode == 4
    assert done.stderr.count("\n") == 1
    assert "No space left on device" in done.stderr


# The real command, but with small batches and a save after each, so a short replay has many checkpoints.
SAVING_OFTEN = """
from scan_connectors.formats import rows
rows.BATCH_POINTS = 8192
from scan_stream._cli import main
from scan_stream._run import loop, stores
loop.COMMIT_SECONDS = stores.WORK_PER_SAVE = 0
main()
"""


def test_killed_replay_carries_on_with_no_event_lost_or_repeated(long_log, tmp_path):
    names = ["out.parquet", "out.jsonl", "out.csv", "parts/"]
    whole, killed, checkpoint = tmp_path / "whole", tmp_path / "killed", tmp_path / "state"

    def arguments(folder):
        folder.mkdir(exist_ok=True)
        return [long_log, "--emit=all", *(f"--to={folder}/{name}" for name in names)]

    def saved():
        return checkpoint.exists() and checkpoint.stat().st_mtime_ns

    events_of(*arguments(whole))
    resume = ["run", *arguments(killed), "--checkpoint", checkpoint]
    delays, draft, sizes = random.Random(0), killed / ".out.jsonl.partial", []
    for number in (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGKILL):
        before = saved()
        command = [sys.executable, "-c", SAVING_OFTEN, *resume]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            wait_until(lambda before=before: saved() != before or process.poll() == 0, process)
            time.sleep(delays.uniform(0, 0.05))  # to land anywhere between two saves, or within one
            process.send_signal(number)
        if draft.exists():
            sizes.append(draft.stat().st_size)
    assert any(0 < size < (whole / "out.jsonl").stat().st_size for size in sizes)  # it really was cut short

    events_of(*resume[1:])
    for name in names:
        assert read_rows(killed / name) == read_rows(whole / name)
    assert not list(killed.rglob(".*"))
