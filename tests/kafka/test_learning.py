"""What a group learns from its first messages is stored with it, so every later run reads them alike."""

import json
import threading
from pathlib import Path

import pytest

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.errors import DataError
from scan_connectors.kafka import sampling
from scan_connectors.kafka.look import Look
from scan_connectors.kafka.messages import Decoder
from scan_connectors.kafka.topic import Topic
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from scan_stream._run.loop import run
from tests.support.files import Readings
from tests.support.runs import SETTINGS, ListSink
from tests.support.ways import EPOCH, Record, noise

VALUES = {"temp": noise(20, range(300)) + noise(25, range(300)), "hum": noise(45, range(600))}


def messages(rows, names=tuple(VALUES)):
    bodies = ({"name": name, "value": VALUES[name][row], "ts": EPOCH + row} for row in rows for name in names)
    return [(b"d1", json.dumps(body).encode()) for body in bodies]


def finals(job):
    return [(event["series"], event["index"]) for event in job.events() if event["status"] == "final"]


def test_a_replay_after_a_crash_parts_the_series_as_before(job, no_last_snapshot):
    job.produce(messages(range(100)))
    assert job.run().series == 2
    job.produce(messages(range(100, 600), ["temp"]))  # which alone would give no reason to part them
    assert job.run().series == 2
    assert finals(job) == [("d1/temp", 300)]


def test_a_group_that_learnt_nothing_keeps_its_names_and_is_warned(job, monkeypatch, caplog):
    job.produce(messages(range(100)))
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Decoder, "sampler", lambda decoder: None)
        job.run()
    caplog.clear()
    job.produce(messages(range(100, 200)))
    assert job.run().series == 1
    assert "pass --key _key --key name with a new --group" in caplog.text
    assert job.run(Options(keys=("_key", "name"), group="new")).series == 2


def test_a_slow_topic_is_not_held_for_ever(job, monkeypatch):
    monkeypatch.setattr(sampling, "HOLD_SECONDS", 0.3)
    job.produce(messages(range(2)))
    stop = threading.Event()
    source = open_source(job.broker.url(job.topic), Options())
    stats = run(
        source, [ListSink()], SETTINGS, stop=stop, on_progress=lambda stats: stats.points and stop.set()
    )
    assert (stats.points, stats.series) == (4, 2)


def test_a_picture_has_the_series_of_a_run(job):
    job.produce(messages(range(600)))
    history = Look(Topic(job.broker.url(job.topic), Options(until_end=True)))
    assert Readings.of(history.read(None)).values == {f"d1/{name}": cells for name, cells in VALUES.items()}
    history.close()


def test_what_was_learnt_in_version_1_still_opens():
    stored = json.loads((Path(__file__).parents[1] / "samples" / "kafka_learnt_v1.json").read_text())
    record = Record(b"d1", b'{"name": "power", "value": "1.5 kW", "day": "01/02/2026", "hour": 3}')
    batch, _ = Decoder(Options()).decode([record], Learnt.from_json(stored))
    got = Readings.of([batch])
    assert (got.values, str(got.times["d1/power"][0])) == ({"d1/power": [1500]}, "2026-02-01 03:00:00+00:00")
    with pytest.raises(DataError, match="newer"):
        Learnt.from_json(stored | {"version": 2})
