"""A group that an earlier release left: its state topic and its offset, put back on a real broker."""

import base64
import json

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from scan_stream import Settings
from scan_stream._engine.events import FIELDS
from tests.support import samples
from tests.support.upgrades import (
    assert_carried_on,
    assert_each_change_is_final_once,
    every_version,
    statuses_by_id,
)


def carry_on(job, version, ending):
    """The events of the earlier release, and those of this one."""
    group = json.loads((samples.unpack(version, job.folder) / f"kafka-{ending}.json").read_text())
    broker = job.broker
    broker.make_again(job.topic, samples.KEEP_OLD_MESSAGES)
    job.produce(samples.group_messages())
    broker.create(job.state_topic)
    records = [(key.encode(), value and base64.b64decode(value)) for key, value in group["state"]]
    broker.produce(job.state_topic, [{"key": key, "value": value, "partition": 0} for key, value in records])
    with broker.client(KafkaConsumer, group_id=job.group, enable_auto_commit=False) as consumer:
        place = TopicPartition(job.topic, 0)
        consumer.assign([place])
        consumer.commit({place: OffsetAndMetadata(group["offset"], group["note"], -1)})

    assert job.run(settings=Settings()).points == samples.LENGTH - group["offset"]
    assert job.run(settings=Settings()).events == 0  # from the state that this release saved
    return group["events"], job.events()


@every_version
def test_a_group_that_was_stopped_carries_on(job, caplog, version):
    earlier, later = carry_on(job, version, "stopped")
    assert_carried_on(earlier + later, earlier)
    assert {(tuple(event), event["view"]) for event in later} == {(FIELDS, "level")}
    assert "earlier release" not in caplog.text


@every_version
def test_a_group_that_was_killed_carries_on_from_its_snapshot(job, caplog, version):
    earlier, later = carry_on(job, version, "killed")
    assert_each_change_is_final_once(earlier + later)
    *_, in_snapshot, after_snapshot = earlier
    assert in_snapshot["detected_index"] < samples.SAVED < after_snapshot["detected_index"]
    statuses = statuses_by_id(earlier + later)
    assert statuses[in_snapshot["id"]] == ["provisional", "final"]
    if version == 1:
        assert f"offsets {samples.SAVED} to {samples.KILLED} are read again" in caplog.text
    else:
        assert statuses[after_snapshot["id"]] == ["provisional", "final"]
