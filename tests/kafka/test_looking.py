"""A run that names no group takes nothing from a service, and one that has a group keeps it."""

import pytest
from kafka import KafkaAdminClient

from scan_connectors.options import Options
from tests.support.brokers import messages_of
from tests.support.cli import on_a_terminal
from tests.support.runs import FLAGS, by_series, events_of, readings

READINGS = readings(sensors=6, length=1000, step_every=220)
MESSAGES = messages_of(READINGS)


def live_events():
    return by_series(events_of(READINGS, flush=False))


def to_the_end(job, *flags, prints=True):
    worker = job.start("--until-end", "--emit", "all", *flags, prints=prints)
    worker.wait(120)
    return worker


def test_a_look_beside_a_service_sees_all_and_takes_nothing(any_job):
    job = any_job
    service = job.start()
    job.wait_for(lambda: job.broker.records(job.state_topic), "the service to start", service)
    look = job.start(prints=True)
    job.wait_for(lambda: "only looks" in look.said(), "the look to start", look)
    job.produce(MESSAGES)
    job.catch_up(service)
    job.wait_for(lambda: by_series(look.printed()) == live_events(), "the look's events", look)
    job.stop(look)
    job.stop(service)
    assert by_series(job.events()) == live_events()


def test_a_look_while_the_service_is_stopped_moves_no_offset(job):
    job.produce(MESSAGES[:2400])
    to_the_end(job, prints=False)
    job.produce(MESSAGES[2400:])
    assert by_series(to_the_end(job).printed()) == by_series(events_of(READINGS))
    assert "3,600 points" in to_the_end(job, prints=False).said()


def test_a_look_from_a_terminal_leaves_no_trace(job):
    job.produce(MESSAGES)
    shown = on_a_terminal("run", job.broker.url(job.topic), "--until-end", *FLAGS)
    assert "without a group" in shown
    assert "6,000 points" in shown
    with job.broker.client(KafkaAdminClient) as admin:
        assert job.state_topic not in admin.list_topics()
    assert job.run().points == 6000


def test_a_look_from_latest_follows_new_partitions(job):
    job.produce(MESSAGES[:600])
    to_the_end(job, prints=False)
    look = job.start("--from", "latest", prints=True, metadata_max_age_ms=200)
    job.wait_for(lambda: "only looks" in look.said(), "the look to start", look)
    job.wait_for(lambda: job.produce([(b"late", b"1")]) or "Reading" in look.said(), "a first point", look)
    with job.broker.client(KafkaAdminClient) as admin:
        admin.create_partitions({job.topic: 5})
    job.produce({"key": key, "value": value, "partition": 4} for key, value in MESSAGES)
    job.wait_for(lambda: by_series(look.printed()) == live_events(), "the look's events", look)


@pytest.mark.parametrize("notes_say", [True, False])
def test_a_service_that_prints_keeps_its_group(job, notes_say):
    job.produce(MESSAGES[:2400])
    if notes_say:
        to_the_end(job)
    else:
        job.run()  # as an earlier release left it
    job.produce(MESSAGES[2400:])
    assert "3,600 points" in to_the_end(job).said()


def test_two_workers_that_print_share_the_topic(job):
    first = job.start(prints=True)
    job.wait_for(lambda: job.broker.records(job.state_topic), "the first worker", first)
    second = job.start(prints=True)
    job.wait_for_shares(first, second)
    job.produce(MESSAGES)
    job.catch_up(first, second)
    assert by_series(first.printed() + second.printed()) == live_events()
    assert first.printed() != [] != second.printed()


def test_a_run_with_other_sinks_keeps_out_of_a_running_group_and_may_inherit_an_idle_one(job, tmp_path):
    job.produce(MESSAGES[:2400])
    service = job.start()
    job.catch_up(service)
    refused = to_the_end(job, "--to", tmp_path / "look.csv")
    assert refused.poll() == 2
    assert "running worker that writes to kafka" in refused.said()
    job.stop(service)
    job.produce(MESSAGES[2400:])
    heir = to_the_end(job, "--to", tmp_path / "look.csv")
    assert "went to kafka so far" in heir.said()
    assert "3,600 points" in heir.said()


def test_until_end_refuses_to_read_only_a_share(any_job):
    job = any_job
    job.produce(MESSAGES[:2400])
    service = job.start()
    job.catch_up(service)
    backfill = to_the_end(job, prints=False)
    assert backfill.poll() == 2
    assert "has another member" in backfill.said()
    job.produce(MESSAGES[2400:])
    job.catch_up(service)
    assert by_series(job.events()) == live_events()


def test_until_end_reads_all_beside_a_member_with_another_topic(any_job):
    job, other = any_job, any_job.topic
    job.produce(MESSAGES[:600])
    service = job.start()
    job.catch_up(service)
    job.topic = job.broker.new_topic()
    job.produce(MESSAGES)
    assert job.run(Options(group=f"scan-stream.{other}")).points == 6000
    job.stop(service)
