"""File sources through the real command."""

import json
import time

import numpy as np
import pytest

from scan_stream import detect
from tests.support.cli import TIMEOUT, events_of, start

pytestmark = pytest.mark.slow


def steps(size, spacing=1000):
    return (np.random.default_rng(0).normal(size=size) + 6 * (np.arange(size) // spacing % 2)).round(3)


@pytest.mark.parametrize("way", ["path", "redirect", "pipe"])
def test_a_csv_gives_the_changes_of_detect(write, way):
    values = steps(3000)
    rows = [f"{1_700_000_000 + at},{value}\n" for at, value in enumerate(values)]
    text = "time,x\n" + "".join(rows if way == "pipe" else reversed(rows))
    path = write("a.csv", text)
    with path.open() as file:
        stdin = {"path": {}, "redirect": {"stdin": file}, "pipe": {"input": text}}[way]
        events = events_of(path if way == "path" else "-", **stdin)
    assert [event["index"] for event in events] == detect(values).change_points != []


def test_a_pipe_gives_events_while_it_is_still_open():
    with start("run", "-") as process:
        process.stdin.write("".join(f"{value}\n" for value in steps(6000)))
        process.stdin.flush()
        assert abs(json.loads(process.stdout.readline())["index"] - 1000) < 5
        process.communicate(timeout=TIMEOUT)
    assert process.returncode == 0


def test_a_killed_replay_carries_on(write, tmp_path):
    size = 1_200_000
    path = write("a.parquet", {"time": np.arange(size)[::-1], "x": steps(size, 50_000)})
    checkpoint, output = tmp_path / "checkpoint", tmp_path / "out.jsonl"
    arguments = (path, "--checkpoint", checkpoint, "--to", output)
    with start("run", *arguments) as process:
        deadline = time.monotonic() + TIMEOUT
        # A checkpoint this large holds a detector, so it was saved after some points.
        while process.poll() is None and not (checkpoint.exists() and checkpoint.stat().st_size > 5000):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        process.kill()
    events_of(*arguments)
    assert [json.loads(line) for line in output.read_text().splitlines()] == events_of(path) != []
