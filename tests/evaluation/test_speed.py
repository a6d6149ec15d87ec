"""The speed benchmark times the right code on the right data. Nothing here depends on a timing."""

import json
import shutil
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks import _logs, _trees, _versus

# A version that notes how it is used.
STAND_IN = """
import json, os, pathlib

def note(*what):
    with open(pathlib.Path(__file__).parents[1] / "calls", "a") as calls:
        print(json.dumps([*what, os.environ.get("NUMBA_CACHE_DIR")]), file=calls)

class Settings:
    pass

class StreamDetector:
    def update(self, values):
        note("update")

def detect(values, settings=None, times=None, threads=1):
    note("detect", len(values), times is not None)
"""


def make_tree(folder, source=STAND_IN):
    for package in ("scan_stream", "core/scan_core", "connectors/scan_connectors"):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").write_text(source if package == "scan_stream" else "")
    (folder / "scan_stream/__main__.py").write_text("from scan_stream import note; note('run')")
    return folder


def calls(tree):
    return [json.loads(line) for line in (tree / "calls").read_text().splitlines()]


@pytest.fixture
def ours(tmp_path, monkeypatch):
    tree = make_tree(tmp_path / "ours")
    for module in (_trees, _versus):
        monkeypatch.setattr(module, "ROOT", tree)
    monkeypatch.setattr(_trees, "EXPORTS", tmp_path / "exports")
    monkeypatch.setenv("NUMBA_CACHE_DIR", "ours")
    return tree


def test_each_version_gets_the_same_logs_and_its_own_cache(ours, tmp_path):
    theirs = make_tree(tmp_path / "theirs")
    log, noise = _logs.Log("log", np.zeros(3), pa.array([1, 2, 3])), _logs.Log("noise", np.zeros(5))
    jobs = [_versus.Job("logs", "detect", [log, log], 2, 0), _versus.Job("noise", "detect", [noise], 1, 0)]
    rows = list(_versus.detection_rows(theirs, jobs, repeats=1))
    assert [row[:2] for row in rows] == [["logs", "2"], ["noise", "1"]]
    for tree, cache in ((ours, "ours"), (theirs, None)):
        assert calls(tree) == [["detect", 3, True, cache]] * 4 + [["detect", 5, False, cache]] * 2


def test_each_first_use_has_a_new_cache(ours, tmp_path):
    theirs = make_tree(tmp_path / "theirs")
    assert len(list(_versus.compilation_rows(theirs))) == 2
    made = calls(ours) + calls(theirs)
    assert [call[0] for call in made] == ["detect", "update", "run"] * 2
    assert len({call[-1] for call in made}) == 4


def test_a_version_that_fails_is_named(ours, tmp_path):
    broken, log = make_tree(tmp_path / "broken", "raise ImportError"), _logs.Log("log", np.zeros(100_000))
    with pytest.raises(SystemExit, match="broken failed"):
        list(_versus.detection_rows(broken, _versus.jobs([log], log, log), repeats=1))


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_commit_is_exported_once_and_an_absent_one_is_refused(ours):
    git = ["git", "-C", ours, "-c", "user.name=a", "-c", "user.email=a@example.com"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "First"]):
        subprocess.run([*git, *arguments], check=True)
    (ours / "scan_stream/__init__.py").write_text("changed")
    tree = _trees.find("HEAD")
    assert (tree / "scan_stream/__init__.py").read_text() == STAND_IN
    (tree / "kernels").touch()
    assert (_trees.find("HEAD") / "kernels").exists()
    with pytest.raises(SystemExit, match="neither a folder nor a commit"):
        _trees.find(_trees.RELEASE)


def test_without_git_only_a_folder_of_the_source_will_do(ours, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert _trees.find(str(ours)) == ours.resolve()
    with pytest.raises(SystemExit, match="git is needed"):
        _trees.find(_trees.RELEASE)
    with pytest.raises(SystemExit, match="has no scan_stream"):
        _trees.find(str(tmp_path))


def test_a_log_comes_with_its_times_if_it_has_them(tmp_path):
    (tmp_path / "a.csv").write_text("time,x,y\n2026-01-01,1.5,3.5\n2026-01-02,2.5,4.5\n")
    pq.write_table(pa.table({"x": [1.5, 0.5]}), tmp_path / "b.parquet")
    timed, bare = _logs.read(f"{tmp_path}/a.csv:y"), _logs.read(f"{tmp_path}/b.parquet")
    assert (timed.name, timed.values.tolist()) == ("a:y", [3.5, 4.5])
    assert [moment.day for moment in timed.times.to_pylist()] == [1, 2]
    assert (bare.values.tolist(), bare.times) == ([1.5, 0.5], None)


@pytest.mark.parametrize(
    ("spec", "message"), [("a.csv", "FILE:COLUMN"), ("a.csv:z", "'z'"), ("b.csv:x", "no file")]
)
def test_a_log_that_is_not_one_series_is_refused(tmp_path, spec, message):
    (tmp_path / "a.csv").write_text("time,x,y\n2026-01-01,1.5,3.5\n2026-01-02,2.5,4.5\n")
    with pytest.raises(SystemExit, match=message):
        _logs.read(f"{tmp_path}/{spec}")


def test_the_simulated_logs_are_the_same_in_every_run():
    for first, second in zip(_logs.simulated(), _logs.simulated(), strict=True):
        assert np.array_equal(first.values, second.values)
        assert len(first.times) == first.values.size
