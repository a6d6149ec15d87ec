"""A run that an earlier release left by being killed."""

import json
import re

import pyarrow.parquet as pq
import pytest

from scan_stream._engine.events import FIELDS
from scan_stream._run import stores
from tests.support import samples
from tests.support.events import read_rows
from tests.support.runs import stop_after
from tests.support.upgrades import assert_carried_on, every_version


def rows_of(path):
    if path.suffix != ".lp":
        return pq.read_table(path).to_pylist() if path.is_dir() else read_rows(path)
    found = re.findall(r",id=(\w+),series=pump,status=(\w+) index=(\d+)i", path.read_text())
    return [dict(zip(("id", "status", "index"), fields, strict=True)) for fields in found]


def saved_events(folder):
    [path] = folder.glob("*out.jsonl*")
    events = list(map(json.loads, path.read_text().splitlines()))
    assert events[-1]["detected_index"] > samples.SAVED  # written after the checkpoint, so to be taken back
    return [event for event in events if event["detected_index"] < samples.SAVED]


@every_version
@pytest.mark.parametrize("job", ["backfill", "follower"])
@pytest.mark.parametrize("dies_again", [False, True])
def test_a_killed_run_carries_on_in_every_output(tmp_path, monkeypatch, version, job, dies_again):
    folder, endless = samples.unpack(version, tmp_path) / job, job == "follower"
    earlier = saved_events(folder)
    if dies_again:  # with its outputs upgraded and added to, and its checkpoint as it was
        with monkeypatch.context() as patch:
            patch.setattr(stores.FileStore, "save", lambda *_, **__: None)
            samples.run_job(folder, samples.file_sinks(folder), endless=endless, **stop_after(3000))

    stats = samples.run_job(folder, samples.file_sinks(folder), endless=endless)

    assert stats.points == samples.LENGTH - samples.SAVED
    for name in samples.OUTPUTS:
        assert_carried_on(rows_of(folder / name), earlier)
    for name, false in [("out.csv", "false"), ("out.parquet", False), ("parts", False)]:
        assert {(tuple(row), row["routine"]) for row in rows_of(folder / name)} == {(FIELDS, false)}
        views = [row["view"] or None for row in rows_of(folder / name)]
        assert views == [None] * len(earlier) + ["level"] * (len(views) - len(earlier))
    assert list(folder.rglob(".*")) == []
