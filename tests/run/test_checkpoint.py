import random
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_stream._run import loop, stores
from scan_stream._run.checkpoint import CheckpointFile
from scan_stream._run.loop import run
from tests.support.cli import scan_stream
from tests.support.databases.servers import wait_for
from tests.support.events import read_rows
from tests.support.runs import (
    FLAGS,
    SETTINGS,
    ListSink,
    TableSource,
    events_of,
    outcomes,
    readings,
    stop_after,
)

READINGS = readings()
SAMPLE = Path(__file__).parents[1] / "samples" / "checkpoint_v1.bin"
SAMPLE_OPTIONS = {"emit": "all", "lateness": 3, "idle_expiry": 600}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "checkpoint"


@pytest.fixture
def half_done(path):
    run(TableSource(READINGS), [ListSink()], SETTINGS, checkpoint=path, **stop_after(2000))
    return path


class Crash(Exception):
    pass


@pytest.mark.parametrize("seed", range(5))
def test_crashes_on_either_side_of_a_sinks_commit_change_nothing(path, seed, monkeypatch):
    monkeypatch.setattr(loop, "COMMIT_SECONDS", 0)
    monkeypatch.setattr(stores, "WORK_PER_SAVE", seed)
    chance, crashes = random.Random(seed), []

    class Fragile(ListSink):
        def commit(self):
            position = super().commit()
            self.maybe_crash()
            return position

        def write(self, events):
            super().write(events)
            self.maybe_crash()

        def maybe_crash(self):
            if len(crashes) < 8 and chance.random() < 0.15:
                raise Crash

    sink = Fragile()
    while True:
        try:
            run(
                TableSource(READINGS, chance.randint(50, 300)),
                [sink],
                SETTINGS,
                checkpoint=path,
                **SAMPLE_OPTIONS,
            )
            break
        except Crash as crash:
            crashes.append(crash)
    assert crashes
    assert sink.rows == events_of(READINGS, lateness=3)


@pytest.mark.parametrize("seconds", [410, 430, 460, 520, 700])
def test_a_source_that_grew_after_its_end_has_each_change_final_once(path, seconds):
    sink = ListSink()
    for table in (READINGS[: 3 * seconds], READINGS):
        run(TableSource(table), [sink], SETTINGS, emit="all", checkpoint=path)

    assert outcomes(sink.rows) == outcomes(events_of(READINGS))
    last_word = {row["id"]: row["status"] for row in sink.rows}
    assert "provisional" not in last_word.values()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"settings": replace(SETTINGS, transform="diff")}, DataError, "transform.*--allow-restart"),
        ({"lateness": 5}, DataError, "saved with no --lateness"),
        ({"emit": "all"}, UsageError, "another --emit"),
        ({"sinks": [ListSink(), ListSink()]}, UsageError, "another --to"),
    ],
)
def test_another_command_is_refused_and_the_checkpoint_kept(half_done, change, error, message):
    before = half_done.read_bytes()
    with pytest.raises(error, match=message):
        run(
            TableSource(READINGS),
            **{"sinks": [ListSink()], "settings": SETTINGS} | change,
            checkpoint=half_done,
        )
    assert half_done.read_bytes() == before
    assert run(TableSource(READINGS), [ListSink()], SETTINGS, checkpoint=half_done).points == 2500


def test_another_source_is_refused(tmp_path, path):
    for name in ("a", "b"):
        pq.write_table(READINGS, tmp_path / f"{name}.parquet")
    assert scan_stream("run", tmp_path / "a.parquet", "--checkpoint", path).returncode == 0
    refused = scan_stream("run", tmp_path / "b.parquet", "--checkpoint", path)
    assert refused.returncode == 2
    assert "another source" in refused.stderr


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-1], "damaged"),
        (lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:], "damaged"),
        (lambda data: data[:8] + bytes([data[8] + 1]) + data[9:], "newer scan-stream"),
        (lambda data: b"", "not state that scan-stream saved"),
        (lambda data: b"time,value\n0,1\n1,2\n", "not state that scan-stream saved"),
    ],
)
def test_a_file_that_is_no_sound_checkpoint_is_refused_and_kept(half_done, spoil, message):
    spoilt = spoil(half_done.read_bytes())
    half_done.write_bytes(spoilt)
    with pytest.raises(DataError, match=message):
        events_of(READINGS, emit="final", checkpoint=half_done)
    assert half_done.read_bytes() == spoilt


def test_a_checkpoint_in_use_is_refused(path):
    holder = CheckpointFile(path)
    with pytest.raises(UsageError, match="Another run is using"):
        events_of(READINGS, checkpoint=path)
    holder.close()
    assert events_of(READINGS, checkpoint=path)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_leaves_the_previous_checkpoint(half_done):
    before = half_done.read_bytes()
    half_done.with_name("checkpoint.new").symlink_to("/dev/full")
    with pytest.raises(UnavailableError, match="No space left"):
        events_of(READINGS, emit="final", checkpoint=half_done)
    assert half_done.read_bytes() == before


def test_a_pipe_cannot_have_a_checkpoint(path):
    refused = scan_stream("run", "-", "--checkpoint", path, input="value\n1\n2\n")
    assert refused.returncode == 2
    assert "--checkpoint" in refused.stderr


# Saves after every batch, and dawdles there, so that a kill finds the run half way.
SLOW_COMMAND = """
import time
from scan_stream._cli import main
from scan_stream._run import loop, stores
loop.COMMIT_SECONDS = stores.WORK_PER_SAVE = 0
advance = stores.FileStore.advance
stores.FileStore.advance = lambda *given, **named: (advance(*given, **named), time.sleep(0.1))
main()
"""


@pytest.mark.slow
@pytest.mark.slow
def test_a_killed_parquet_replay_loses_and_repeats_nothing(tmp_path, path):
    source, table = tmp_path / "readings", readings(sensors=4, length=6000)
    source.mkdir()
    for part in range(24):
        pq.write_table(table.slice(part * 1000, 1000), source / f"{part:02}.parquet")
    outputs = [tmp_path / "events.parquet", tmp_path / "events.jsonl"]
    arguments = [
        "run",
        source,
        *FLAGS,
        "--emit",
        "all",
        "--checkpoint",
        path,
        "--to",
        outputs[0],
        "--to",
        outputs[1],
    ]
    for _ in range(2):
        saves = set()

        def has_saved_twice(saves=saves):
            if path.exists():
                saves.add(path.stat().st_mtime_ns)
            return len(saves) > 2

        with subprocess.Popen([sys.executable, "-c", SLOW_COMMAND, *map(str, arguments)]) as process:
            wait_for(lambda p=process: has_saved_twice() or p.poll() is not None, "two saves")
            process.kill()
        assert process.returncode == -9
    expected = [(event["id"], event["status"]) for event in events_of(table)]
    for _ in range(2):  # the second finds nothing left to do
        assert scan_stream(*arguments).returncode == 0
        for output in outputs:
            assert [(row["id"], row["status"]) for row in read_rows(output)] == expected


def test_a_checkpoint_of_format_1_resumes(path):
    shutil.copy(SAMPLE, path)
    sink = ListSink()
    stats = run(TableSource(READINGS), [sink], SETTINGS, checkpoint=path, **SAMPLE_OPTIONS)
    assert 4200 <= stats.points < 4300  # the sample is 300 rows in, and holds a few of them back
    assert outcomes(sink.rows) == outcomes(events_of(READINGS, lateness=3)) != []
