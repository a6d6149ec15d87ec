"""Delivery and state on real topics, with all that they can hold."""

import itertools
import json
import threading
import time

import pytest
from kafka import KafkaAdminClient, KafkaProducer, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor

from scan_connectors.errors import UnavailableError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.options import Options
from scan_connectors.registry import open_sink, open_source
from scan_stream._run import loop
from scan_stream._run.loop import run
from tests.support.brokers import messages_of
from tests.support.events import read_rows
from tests.support.runs import (
    SETTINGS,
    ListSink,
    TableSource,
    by_series,
    events_of,
    readings,
    shuffled,
    stop_after,
)

READINGS = readings(sensors=4, length=1000, step_every=220)
MESSAGES = messages_of(READINGS)


def expected():
    return by_series(events_of(READINGS))


def test_events_are_json_keyed_by_series(any_job):
    any_job.produce(MESSAGES)
    stats = any_job.run()
    records = any_job.broker.records(any_job.output)
    assert by_series(json.loads(record.value) for record in records) == expected()
    assert all(record.key.decode() == json.loads(record.value)["series"] for record in records)
    assert (stats.points, stats.series, stats.events) == (4000, 4, len(records))


def test_several_sinks_at_once_and_output_that_accumulates(job, tmp_path):
    targets = [job.broker.url(job.output), f"{tmp_path}/parts/", f"{tmp_path}/events.jsonl"]
    for half in (MESSAGES[:2400], MESSAGES[2400:]):
        job.produce(half)
        job.run(sinks=[open_sink(target, Options()) for target in targets])
    found = [job.events(), *map(read_rows, targets[1:])]
    assert [by_series(events) for events in found] == [expected()] * 3


def test_any_source_writes_to_kafka(any_job):
    run(
        TableSource(READINGS),
        [open_sink(any_job.broker.url(any_job.output), Options())],
        SETTINGS,
        emit="all",
    )
    assert by_series(any_job.events()) == expected()


@pytest.mark.usefixtures("no_last_snapshot")
def test_a_replay_rebuilds_reordering_and_repeats_no_event(job):
    job.produce(messages_of(shuffled(READINGS, 10)))
    points = 0
    for ending in (stop_after(1), stop_after(1), {}, {}):
        points += job.run(lateness=10, **ending).points
    assert by_series(job.events()) == expected()
    assert points == 4000


@pytest.mark.usefixtures("no_last_snapshot")
def test_an_ending_is_remembered_without_a_snapshot_of_it(job):
    for part in (MESSAGES[:1000], MESSAGES[1000:1900], MESSAGES[1900:]):
        job.produce(part)
        job.run(emit="final")

    def changes(events):
        return sorted((event["series"], round(event["index"] / 220)) for event in events)

    assert changes(job.events()) == changes(events_of(READINGS, emit="final"))


def test_an_uncommitted_transaction_shows_no_event_and_moves_no_offset(job, monkeypatch):
    job.produce(MESSAGES)
    with monkeypatch.context() as patch:
        patch.setattr("kafka.KafkaProducer.commit_transaction", lambda producer: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            job.run()
    assert job.events() == []
    job.run()
    assert by_series(job.events()) == expected()


def test_a_failed_commit_in_the_middle_of_a_fetch_is_made_good(job, monkeypatch):
    monkeypatch.setenv("SCAN_STREAM_KAFKA_MAX_POLL_RECORDS", "100")
    monkeypatch.setattr(loop, "COMMIT_SECONDS", 0)
    calls, commit = itertools.count(), KafkaProducer.commit_transaction

    def fail_once(producer):
        if next(calls) == 8:
            raise errors.KafkaTimeoutError
        commit(producer)

    monkeypatch.setattr(KafkaProducer, "commit_transaction", fail_once)
    job.produce(MESSAGES)
    job.run()
    assert next(calls) > 9
    assert by_series(job.events()) == expected()


def test_offsets_wait_for_every_sink(job):
    class Failing(ListSink):
        def commit(self):
            if self.rows:
                raise UnavailableError("down")

    job.produce(MESSAGES)
    with pytest.raises(UnavailableError):
        job.run(sinks=[Failing()])
    job.run()
    assert by_series(job.events()) == expected()


def test_aborted_input_is_not_read(job):
    with job.broker.producer(transactional_id=job.topic) as producer:
        producer.init_transactions()
        for messages, end in [
            (MESSAGES[:99], producer.abort_transaction),
            (MESSAGES, producer.commit_transaction),
        ]:
            producer.begin_transaction()
            for key, value in messages:
                producer.send(job.topic, value, key)
            producer.flush()
            end()
    job.run()
    assert by_series(job.events()) == expected()


def test_a_state_above_the_message_limit(job):
    table = readings(sensors=500, length=400, step_every=300)
    half = len(table) // 2
    for part in (table[:half], table[half:]):
        rows = part.group_by("sensor", use_threads=False).aggregate([("value", "list")]).to_pylist()
        bodies = [(row["sensor"].encode(), json.dumps(row["value_list"]).encode()) for row in rows]
        job.produce({"key": key, "value": value, "partition": 0} for key, value in bodies)
        job.run(sinks=[sink := ListSink()], emit="final")
    assert sum(map(len, job.live_state().values())) > 2**20
    late = [event for event in events_of(table, emit="final") if event["index"] > 250]
    assert len(late) > 50
    found = [event for event in sink.rows if event["index"] > 250]
    assert by_series(found, ids=False) == by_series(late, ids=False)


def test_old_snapshots_and_expired_series_leave_the_state_topic(job):
    now = int(time.time() - 86_400) * 1000  # within any retention time

    def produce(names, hour):
        stamps = (now + (hour + n // 20) * 3_600_000 for n in range(len(names)))
        job.produce(
            {"key": name.encode(), "value": b"1", "partition": 0, "timestamp_ms": stamp}
            for name, stamp in zip(names, stamps, strict=True)
        )

    produce([f"once-{n}" for n in range(20)], 0)
    assert job.run(idle_expiry=3600).series == 20
    produce(["steady"] * 200, 1)
    assert job.run(idle_expiry=3600).expired == 20
    assert job.run(idle_expiry=3600).series == 1
    assert len(job.live_state()) == 4 * 2  # a manifest and one part for each partition
    cluster = Cluster(job.broker.address, None)
    assert cluster.cleanup_policy(job.state_topic) == "compact"
    cluster.close()


def test_bad_messages_are_counted_and_dead_lettered_once(any_job, no_last_snapshot, caplog):
    job, bad = any_job, [(b"s0", b"{oops"), (b"s1", None), (b"s2", b'{"value": "warm"}')]
    job.produce([*bad, *MESSAGES[:2000], *bad * 30, *MESSAGES[2000:]])
    options = Options(dead_letter=f"{job.topic}-dead")
    assert [job.run(options).bad_records for _ in range(2)] == [93, 0]
    assert by_series(job.events()) == expected()
    letters = job.broker.records(options.dead_letter)
    assert sorted((letter.key, letter.value or None) for letter in letters) == sorted(bad * 31)
    assert caplog.text.count("Skipped") == 1
    if job.broker.has_transactions:
        assert {dict(letter.headers)["scan-stream-error"] for letter in letters} >= {b"it is a tombstone"}


def test_a_series_in_two_partitions_is_warned_of(job, caplog):
    job.produce({"key": b"a", "value": b"1", "partition": number} for number in (0, 1))
    assert job.run().series == 2
    assert "Series 'a' is in partitions" in caplog.text


def test_from_latest_is_fixed_when_the_group_first_starts(job):
    job.produce(MESSAGES[:100])
    assert job.run(Options(start_from="latest")).points == 0
    job.produce(MESSAGES[100:300])
    assert job.run(Options(start_from="latest")).points == 200
    assert job.run(Options(group="another")).points == 300


def test_partitions_added_later_get_state_too(job):
    job.produce(MESSAGES[:4])
    job.run()
    with job.broker.client(KafkaAdminClient) as admin:
        admin.create_partitions({job.topic: 6})
    for _ in range(2):
        job.produce([{"key": b"new", "value": b"1", "partition": 5}])
        stats = job.run(Options(start_from="latest"))
        assert (stats.points, stats.series) == (1, 5)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_compressed_topics(job, codec):
    job.produce(MESSAGES[:400], compression_type=codec)
    assert job.run(sinks=[ListSink()]).points == 400


def test_lag_and_snapshot_age(job, monkeypatch):
    monkeypatch.setenv("SCAN_STREAM_KAFKA_MAX_POLL_RECORDS", "100")
    job.produce(MESSAGES)
    source, seen, stop = open_source(job.broker.url(job.topic), Options()), [], threading.Event()

    def watch(stats):
        seen.append(source.gauges())
        if stats.points == 4000 and len(seen[-1]["lag"]) == 4:
            stop.set()

    run(source, [ListSink()], SETTINGS, stop=stop, on_progress=watch)
    assert max(sum(gauges["lag"].values()) for gauges in seen) >= 900
    assert seen[-1]["lag"] == dict.fromkeys(range(4), 0)
    assert max(seen[-1]["snapshot_age"].values()) > 0


@pytest.mark.parametrize("broker", ["apache"], indirect=True)
def test_tls(any_job, tmp_path):
    job, config = any_job, tmp_path / "client.properties"
    job.produce(MESSAGES)
    options = Options(until_end=True, kafka_config=str(config))
    source, sink = (f"kafka://{job.broker.tls_address}/{topic}" for topic in (job.topic, job.output))
    config.write_text("security.protocol=SSL\nbootstrap.timeout.ms=1500")
    with pytest.raises(UnavailableError, match="TLS"):  # its certificate is not trusted
        open_source(source, options)
    config.write_text(f"security.protocol=SSL\nssl.ca.location={job.broker.certificate}")
    run(open_source(source, options), [open_sink(sink, options)], SETTINGS, emit="all")
    assert by_series(job.events()) == expected()


def test_transactions_can_be_switched_off(job, monkeypatch, caplog):
    monkeypatch.setenv("SCAN_STREAM_KAFKA_ENABLE_IDEMPOTENCE", "false")
    job.produce(MESSAGES)
    job.run()
    assert "Without transactions" in caplog.text
    assert by_series(job.events()) == expected()


def test_a_running_worker_takes_up_a_new_partition(job, monkeypatch):
    monkeypatch.setenv("SCAN_STREAM_KAFKA_METADATA_MAX_AGE_MS", "300")
    assign, delays = RangePartitionAssignor.assign, []

    def assign_slowly(*arguments):
        """So that a poll runs out between the two halves of a join."""
        time.sleep(delays.pop() if delays else 0)
        return assign(*arguments)

    monkeypatch.setattr(RangePartitionAssignor, "assign", staticmethod(assign_slowly))
    job.produce(MESSAGES[:1])
    stop, grown, deadline = threading.Event(), [], time.monotonic() + 240

    def watch(stats):
        assert time.monotonic() < deadline, "the run hangs"
        if stats.points == 1 and not grown:
            delays.append(0.6)
            with job.broker.client(KafkaAdminClient) as admin:
                grown.append(admin.create_partitions({job.topic: 5}))
            job.produce([{"key": b"new", "value": b"1", "partition": 4}])
        if stats.points == 2:
            stop.set()

    source = open_source(job.broker.url(job.topic), Options())
    assert run(source, [ListSink()], SETTINGS, stop=stop, on_progress=watch).series == 2
