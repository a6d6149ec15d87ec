"""A worker whose own partitions give no points asks the others whether its flags are wrong."""

from __future__ import annotations

from kafka import KafkaConsumer, TopicPartition, errors

from scan_connectors.kafka.marks import Mark
from scan_connectors.kafka.ranges import RangeReader
from scan_connectors.kafka.topic import Topic

_OFFSETS = 1000  # looked at in each partition, from its end


def have_points(
    topic: Topic, places: list[TopicPartition], consumer: KafkaConsumer, reader: RangeReader
) -> bool | None:
    """None if the brokers cannot tell now."""
    try:
        if any(_group_has_read(topic, place, consumer) for place in places):
            return True
        # Their owners may have only just started.
        led = topic.cluster.with_leaders(places)
        if any(_ends_in_points(topic, place, reader) for place in led):
            return True
    except errors.KafkaError:
        return None
    return False if len(led) == len(places) else None


def _group_has_read(topic: Topic, place: TopicPartition, consumer: KafkaConsumer) -> bool:
    stored = topic.stored_offset(consumer, place)
    return bool(stored and (note := Mark.from_note(stored.metadata)) and note.points)


def _ends_in_points(topic: Topic, place: TopicPartition, reader: RangeReader) -> bool:
    end = reader.end(place)
    records = list(reader.records(place, end - _OFFSETS, end))
    if sampler := topic.decoder.sampler():
        sampler.release(records, last=True)
    batch, _ = topic.decoder.decode(records, sampler.learnt if sampler else None, {})
    return len(batch.values) > 0
