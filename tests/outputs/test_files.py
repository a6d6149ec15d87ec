"""A file is whole or absent, and a resumed run neither loses nor repeats a row."""

import json
import os
import threading

import pyarrow.parquet as pq
import pytest

from scan_connectors.contract import APPEND
from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_connectors.outputs import parquet_folder
from tests.support.events import events, read_indices

FILES = ["out.jsonl", "out.csv", "out.parquet"]
every_file = pytest.mark.parametrize("name", FILES)
every_layout = pytest.mark.parametrize(
    ("name", "endless"), [(name, endless) for name in [*FILES, "out/"] for endless in (False, True)]
)


def hidden(folder):
    return [path.name for path in folder.rglob(".*")]


def stored(position):
    return json.loads(json.dumps(position))


@pytest.fixture(params=[0, 3600], ids=["rolling", "not-rolling"])
def _any_roll(request, monkeypatch):
    monkeypatch.setattr(parquet_folder, "ROLL_SECONDS", request.param)


@every_file
def test_old_file_stays_until_the_new_one_is_whole(opened, tmp_path, name):
    path = tmp_path / name
    path.write_text("old")
    path.chmod(0o600)
    for ending in ("abort", "finish"):
        sink = opened(name)
        sink.write(events([1, 2]))
        sink.commit()
        assert path.read_text() == "old"
        getattr(sink, ending)()
        assert hidden(tmp_path) == []
    assert read_indices(path) == [1, 2]
    assert path.stat().st_mode & 0o777 == 0o600


def test_empty_output_has_its_columns(opened, tmp_path):
    for name in FILES:
        sink = opened(name)
        sink.write(events([]))
        sink.finish()
    names = events([]).schema.names
    assert pq.read_schema(tmp_path / "out.parquet").names == names
    assert (tmp_path / "out.csv").read_text() == ",".join(names) + "\n"
    assert (tmp_path / "out.jsonl").read_text() == ""


@every_layout
@pytest.mark.usefixtures("_any_roll")
@pytest.mark.parametrize("ending", ["crash", "abort", "finish"])
@pytest.mark.parametrize("saved", [0, 1, 2, 3])
def test_resume_from_any_commit_after_any_ending(opened, crash, tmp_path, name, endless, ending, saved):
    sink = opened(name, resumable=True, endless=endless)
    positions = [stored(sink.commit())]
    for index in range(3):
        sink.write(events([index]))
        positions.append(stored(sink.commit()))
    sink.write(events([3]))
    crash(sink) if ending == "crash" else getattr(sink, ending)()

    crash(opened(name, positions[saved], endless=endless))  # a resume may be killed too
    sink = opened(name, positions[saved], endless=endless)
    sink.write(events(range(saved, 5)))
    sink.commit()
    sink.finish()
    assert read_indices(tmp_path / name) == [0, 1, 2, 3, 4]
    assert hidden(tmp_path) == []


@every_layout
@pytest.mark.usefixtures("_any_roll")
def test_source_that_keeps_its_own_place_adds_to_the_output(opened, crash, tmp_path, name, endless):
    for index, killed in enumerate([False, True, False]):
        sink = opened(name, APPEND, endless=endless)
        sink.write(events([index]))
        sink.commit()
        crash(sink) if killed else sink.finish()
    assert sorted(read_indices(tmp_path / name)) == [0, 1, 2]


@every_file
def test_write_that_a_crash_cut_short_is_dropped(opened, crash, tmp_path, name):
    sink = opened(name, APPEND)
    sink.write(events([1]))
    sink.commit()
    sink.write(events([2]))
    crash(sink)
    [working] = tmp_path.iterdir()
    os.truncate(working, working.stat().st_size - 5)
    sink = opened(name, APPEND)
    sink.write(events([2]))
    sink.finish()
    assert read_indices(tmp_path / name) == [1, 2]


@every_file
def test_new_run_discards_what_a_killed_one_left(opened, crash, tmp_path, name):
    for index in (1, 2):
        sink = opened(name, resumable=True)
        sink.write(events([index]))
        sink.commit()
        crash(sink) if index == 1 else sink.finish()
    assert read_indices(tmp_path / name) == [2]


@every_file
@pytest.mark.parametrize("harm", ["delete", "flip"])
def test_resume_refuses_when_committed_rows_are_gone(opened, tmp_path, name, harm):
    sink = opened(name, resumable=True)
    sink.write(events([1]))
    position = sink.commit()
    sink.abort()
    [working] = tmp_path.iterdir()
    working.unlink() if harm == "delete" else working.write_bytes(
        working.read_bytes().replace(b"pump", b"pimp")
    )
    with pytest.raises(DataError, match="delete the checkpoint"):
        opened(name, position)


def test_rolling_parts_appear_while_the_run_goes_on(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_folder, "ROLL_SECONDS", 0)
    workers = [opened("out.parquet", APPEND, endless=True) for _ in range(2)]
    for index in range(4):
        workers[index % 2].write(events([index]))
        workers[1 - index % 2].commit()  # must leave the other's unfinished part alone
        workers[index % 2].commit()
        assert sorted(pq.read_table(tmp_path / "out.parquet")["index"].to_pylist()) == list(range(index + 1))


def test_rotated_log_is_started_again_with_a_warning(opened, tmp_path, caplog):
    sink = opened("out.csv", resumable=True, endless=True)
    sink.write(events([1]))
    position = sink.commit()
    sink.finish()
    (tmp_path / "out.csv").rename(tmp_path / "old.csv")
    opened("out.csv", position, endless=True).write(events([2]))
    assert read_indices(tmp_path / "out.csv") == [2]
    assert "rotated" in caplog.text


@every_file
def test_second_run_on_one_file_is_refused(opened, tmp_path, name):
    first = opened(name)
    first.write(events([1]))
    with pytest.raises(UnavailableError, match="Another run"):
        opened(name)
    first.finish()
    assert read_indices(tmp_path / name) == [1]


@every_file
@pytest.mark.parametrize("text", ["a,b\n1,2\n", "a,b\n1,2", "notes"])
def test_file_of_something_else_is_not_added_to(opened, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(DataError, match="Cannot add to"):
        opened(name, APPEND).write(events([1]))
    assert (tmp_path / name).read_text() == text


def test_link_and_pipe_are_written_through(opened, tmp_path):
    (tmp_path / "link.jsonl").symlink_to("real.jsonl")
    os.mkfifo(tmp_path / "pipe")
    piped = []
    reader = threading.Thread(target=lambda: piped.append((tmp_path / "pipe").read_text()))
    reader.start()
    for name in ("link.jsonl", "pipe"):
        sink = opened(name)
        sink.write(events([1]))
        sink.finish()
    reader.join()
    assert piped == [(tmp_path / "real.jsonl").read_text()]
    assert (tmp_path / "link.jsonl").is_symlink()
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.xlsx", {}, "Cannot tell the format"),
        ("nowhere/out.csv", {}, "does not exist"),
        ("-", {"to_format": "parquet"}, "pipe or a terminal"),
        ("out.txt", {"to_format": "table"}, "not for storing"),
    ],
)
def test_unusable_location_is_refused(opened, name, options, message):
    with pytest.raises(UsageError, match=message):
        opened(name, **options)
