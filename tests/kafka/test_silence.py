"""Sensors that stop sending to a topic."""

import json
import threading
import time

import pyarrow.compute as pc
import pytest

from scan_connectors.kafka.opening import open_look
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from scan_stream._run.loop import run
from tests.support.brokers import messages_of
from tests.support.runs import SETTINGS, ListSink, readings

READINGS = readings(4, 300, missing=0)
MESSAGES = messages_of(READINGS)
WITHOUT_S1 = READINGS.filter(pc.not_equal(READINGS["sensor"], "s1"))
SENSORS = ["s0", "s1", "s2", "s3"]


def silences_in(events):
    """(series, whether it returns, index)."""
    finals = [event for event in events if (event["kind"], event["status"]) == ("silence", "final")]
    return sorted((e["series"], e["mean_after"] is not None, e["index"]) for e in finals)


def test_a_quiet_topic_silences_each_sensor_once_across_a_kill(any_job):
    job, flags = any_job, ("--silence", "2s")
    settings = {} if job.broker.evicts else {"group_instance_id": "only"}
    job.produce(MESSAGES[:400])
    worker = job.start(*flags, **settings)
    onsets = [(sensor, False, 100) for sensor in SENSORS]
    job.wait_for(lambda: silences_in(job.events()) == onsets, "the silences", worker)
    time.sleep(0.5)  # without transactions, the offset follows the events
    worker.kill()

    worker = job.start(*flags, **settings)
    job.produce(MESSAGES[400:401])  # its time shows no gap, so only the commit knows
    expected = sorted([*onsets, ("s0", True, 100), ("s0", False, 101)])
    job.wait_for(lambda: ("s0", False, 101) in silences_in(job.events()), "the next silence", worker)
    job.stop(worker)
    assert silences_in(job.events()) == expected


def until_all_are_silent(source, pause=0.0):
    """The indexes at which they fell silent. The run is held up for `pause` after each batch with points."""
    sink, stop, deadline, counts = ListSink(), threading.Event(), time.monotonic() + 120, {0}

    def watch(stats):
        time.sleep(pause * (stats.points not in counts))
        counts.add(stats.points)
        if stats.silent == len(SENSORS) or time.monotonic() > deadline:
            stop.set()

    run(source, [sink], SETTINGS, silence=0.5, stop=stop, on_progress=watch)
    return [e["index"] for e in sink.rows if (e["kind"], e["status"]) == ("silence", "final")]


@pytest.mark.parametrize("opening", [open_source, open_look])
def test_a_slow_backlog_silences_nobody_until_it_is_read(job, monkeypatch, opening):
    monkeypatch.setenv("SCAN_STREAM_KAFKA_MAX_POLL_RECORDS", "200")
    quick = [(key, json.dumps({"ts": 1767225600_000 + i, "value": 1})) for i, (key, _) in enumerate(MESSAGES)]
    job.produce([(key, value.encode()) for key, value in quick])
    source = opening(job.broker.url(job.topic), Options(silence=True))
    assert until_all_are_silent(source, pause=0.7) == [300] * len(SENSORS)


def test_a_broker_that_is_away_is_no_silence(mock_job):
    job = mock_job
    job.produce(MESSAGES[:400])
    worker = job.start("--silence", "4s", "--to", "-")
    job.catch_up(worker)
    for broker in (1, 2, 3):
        job.broker.set_up(broker, is_up=False)
    time.sleep(6)
    assert silences_in(worker.printed()) == []
    for broker in (1, 2, 3):
        job.broker.set_up(broker, is_up=True)
    job.wait_for(lambda: len(set(silences_in(job.events()))) == 4, "the silences", worker)


@pytest.mark.parametrize("clean", [True, False])
def test_at_the_end_a_sensor_is_judged_by_all_the_partitions(job, request, clean):
    if not clean:
        request.getfixturevalue("no_last_snapshot")

    def send(table):
        job.produce([{"key": k, "value": v, "partition": int(k[1:])} for k, v in messages_of(table)])
        job.run(silence=60)
        return silences_in(job.events())

    assert send(READINGS[:400]) == []
    assert send(WITHOUT_S1[300:600]) == send(WITHOUT_S1[600:]) == [("s1", False, 100)]
    assert send(READINGS[-3:-2]) == [("s1", False, 100), ("s1", True, 100)]


def test_each_of_several_topics_is_watched(plant):
    for name in ("pumps", "fans"):
        plant.add(name, MESSAGES[:400])
    worker = plant.start("--silence", "1s")
    expected = [(f"{plant.named(name)}/{each}", False, 100) for name in ("fans", "pumps") for each in SENSORS]
    plant.wait_for(lambda: silences_in(plant.events()) == expected, "the silences", worker)
    plant.stop(worker)
