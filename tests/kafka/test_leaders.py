"""Partitions without a leader, on a mock cluster of three brokers."""

import pytest

from scan_connectors.errors import UnavailableError
from tests.support.brokers import messages_of
from tests.support.mock_cluster import NO_LEADER
from tests.support.runs import by_series, events_of, readings

READINGS = readings(sensors=4, length=1000, step_every=220)
MESSAGES = [{"key": key, "value": value, "partition": int(key[1:])} for key, value in messages_of(READINGS)]


def expected(*without):
    events = by_series(events_of(READINGS, flush=False))
    return {series: events[series] for series in events.keys() - without}


@pytest.mark.parametrize("topic", ["topic", "state_topic"])
def test_a_worker_starts_without_one_partition_and_takes_it_up_later(mock_job, topic):
    job, topic = mock_job, getattr(mock_job, topic)
    job.produce(MESSAGES)
    job.broker.set_leader(topic, 0, NO_LEADER)
    worker = job.start(request_timeout_ms=1500, delivery_timeout_ms=2500)
    job.wait_for(lambda: by_series(job.events()) == expected("s0"), "the other partitions", worker)
    assert f"Partition 0 of '{topic}' has no leader" in worker.said()
    with pytest.raises(AssertionError, match="does not end"):
        worker.wait(5)  # twice as long as an outage may last
    job.broker.set_leader(topic, 0, 2)
    job.wait_for(lambda: by_series(job.events()) == expected(), "the last partition", worker)


def test_a_look_does_the_same(mock_job):
    job = mock_job
    job.produce(MESSAGES[:4])
    assert job.start("--until-end").wait(60) == 0
    job.produce(MESSAGES[4:])
    job.broker.set_leader(job.topic, 0, NO_LEADER)
    look = job.start(prints=True)
    job.wait_for(lambda: by_series(look.printed()) == expected("s0"), "the other partitions", look)
    job.broker.set_leader(job.topic, 0, 2)
    job.wait_for(lambda: by_series(look.printed()) == expected(), "the last partition", look)


def test_until_end_does_not_pass_a_part_for_the_whole(mock_job, monkeypatch):
    job = mock_job
    job.produce(MESSAGES)
    job.broker.set_leader(job.topic, 0, NO_LEADER)
    for name, value in job.broker.environment(
        request_timeout_ms=1500, delivery_timeout_ms=2500, session_timeout_ms=1200, heartbeat_interval_ms=200
    ).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(UnavailableError, match="no leader"):
        job.run()
    job.broker.set_leader(job.topic, 0, 2)
    job.run()
    assert by_series(job.events()) == by_series(events_of(READINGS))


def test_a_dead_broker_that_is_still_named_as_leader(mock_job):
    job = mock_job
    job.broker.set_coordinator(job.group, 1)
    job.produce(MESSAGES[:2000])
    worker = job.start()
    job.catch_up(worker)
    job.broker.set_up(2, is_up=False)
    try:
        job.wait_for(lambda: "Trying again" in worker.said(), "a warning", worker)
    finally:
        job.broker.set_up(2, is_up=True)
    job.produce(MESSAGES[2000:])
    job.catch_up(worker)
    assert by_series(job.events()) == expected()
