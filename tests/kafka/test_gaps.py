"""Messages that are gone stop a run, or with --allow-gaps raise a warning. They never pass in silence."""

import signal
from datetime import datetime

import pytest
from kafka import KafkaAdminClient, TopicPartition

from scan_connectors.errors import DataError
from scan_connectors.options import Options
from tests.support.brokers import messages_of
from tests.support.runs import START, ListSink, readings

MESSAGES = [
    {"key": key, "value": value, "partition": 0} for key, value in messages_of(readings(1, 4000, missing=0))
]
ALLOWED = Options(allow_gaps=True)


def delete_before(job, offset):
    with job.broker.client(KafkaAdminClient) as admin:
        admin.delete_records({TopicPartition(job.topic, 0): offset})


def finals(events):
    return [event["index"] for event in events if event["status"] == "final"]


@pytest.mark.parametrize("length", [500, 1000, 3000])
@pytest.mark.parametrize("ending", ["stopped", "killed", "offsets deleted"])
def test_a_topic_that_was_made_again(job, request, caplog, length, ending):
    if ending == "killed":
        request.getfixturevalue("no_last_snapshot")
    job.produce(MESSAGES[:1000])
    job.run()
    job.broker.make_again(job.topic)
    if ending == "offsets deleted":  # as Apache Kafka does with those of a deleted topic
        with job.broker.client(KafkaAdminClient) as admin:
            admin.delete_groups([job.group])
    job.produce(MESSAGES[1000 : 1000 + length])
    with pytest.raises(DataError, match=r"not those that were read.*made again.*--allow-gaps"):
        job.run()
    assert job.run(ALLOWED).points == length
    assert "Reading it again from offset 0" in caplog.text
    job.produce(MESSAGES[:10])
    assert job.run().points == 10


def test_a_group_that_began_at_the_end_and_has_read_nothing_notices_it_too(job):
    job.produce(MESSAGES[:100])
    job.run(Options(start_from="latest"))
    job.broker.make_again(job.topic)
    job.produce(MESSAGES[100:400])
    with pytest.raises(DataError, match="made again"):
        job.run()
    assert job.run(ALLOWED).points == 300


@pytest.mark.parametrize("allowed", [False, True])
def test_a_topic_that_is_made_again_between_two_fetches(job, allowed):
    job.produce(MESSAGES[:1000])
    worker = job.start(*["--allow-gaps"] * allowed, session_timeout_ms=30_000)
    job.catch_up(worker)
    worker.send_signal(signal.SIGSTOP)
    job.broker.make_again(job.topic)
    job.produce(MESSAGES[1000:])
    worker.send_signal(signal.SIGCONT)
    if allowed:
        job.catch_up(worker)
        job.stop(worker)
        times = [datetime.fromisoformat(e["time"]) for e in job.events() if e["status"] == "final"]
        assert [time.timestamp() - START for time in times] == list(range(400, 4000, 400))
    else:
        assert worker.wait(60) == 3
    assert "made again" in worker.said()


def test_one_message_lost_to_retention_costs_no_state(job, caplog):
    job.produce(MESSAGES[:1000])
    job.run()
    job.produce(MESSAGES[1000:2200])
    delete_before(job, 1001)
    with pytest.raises(DataError, match=r"needs offset 1000.*before 1001.*--allow-gaps.*new --group"):
        job.run()
    assert job.run(ALLOWED).points == 1199
    assert "Passing over 1 offset," in caplog.text
    assert finals(job.events()) == [400, 800, 1199, 1599, 1999]
    assert job.run(sinks=[ListSink()]).points == 0  # the gap is behind it, with or without the flag


def test_a_gap_in_what_a_replay_needs_repeats_no_event(job, no_last_snapshot):
    job.produce(MESSAGES[:1000])
    job.run()
    delete_before(job, 20)
    job.produce(MESSAGES[1000:1400])
    assert job.run(ALLOWED).points == 400
    assert finals(job.events()) == [400, 800, 1180]
    assert job.run().points == 0


def test_a_running_worker_that_retention_overtakes_keeps_all_it_had_read(job):
    job.produce(MESSAGES[:1000])
    worker = job.start("--allow-gaps", session_timeout_ms=30_000)
    job.catch_up(worker)
    worker.send_signal(signal.SIGSTOP)
    job.produce(MESSAGES[1000:1001])  # a fetch that was waiting may take this one
    job.produce(MESSAGES[1001:2200])
    delete_before(job, 1050)
    worker.send_signal(signal.SIGCONT)
    job.catch_up(worker)
    assert "retention has deleted everything before 1050" in worker.said()
    assert finals(job.events()) in ([400, 800, 1150, 1550, 1950], [400, 800, 1151, 1551, 1951])
