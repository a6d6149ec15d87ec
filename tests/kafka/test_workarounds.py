import struct
import time
from contextlib import ExitStack

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import Fetcher, IsolationLevel
from kafka.record import MemoryRecords, MemoryRecordsBuilder
from kafka.record.util import calc_crc32c

from scan_connectors.kafka.workarounds import keep_joins, mend_clients
from tests.support.databases.servers import wait_for


def test_members_whose_joins_complete_between_polls_still_share_the_topic(modern):
    topic, members = modern.new_topic(), []

    def shares():
        for member in members:
            member.poll(timeout_ms=1)
        time.sleep(0.1)  # the work of a busy worker, during which the broker answers
        return [len(member.assignment()) for member in members]

    with ExitStack() as stack:
        for expected in ([4], [2, 2]):
            client = modern.client(KafkaConsumer, group_id=topic, heartbeat_interval_ms=300)
            members.append(stack.enter_context(client))
            keep_joins(members[-1])
            members[-1].subscribe([topic])
            wait_for(lambda expected=expected: shares() == expected, "a share each")


def test_a_marker_that_compaction_has_emptied_is_stepped_over():
    """No packaged broker compacts transactions, so these are the bytes of Kafka's documented batch format."""
    transactional_control, producer = 0b110000, 7
    body = struct.pack(">hiqqqhii", transactional_control, 0, 0, 0, producer, 0, -1, 0)  # with no record
    emptied = struct.pack(">qiibI", 0, len(body) + 9, 0, 2, calc_crc32c(body)) + body
    builder = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=1000)
    builder.append(0, b"a", b"1")
    builder.close()
    following = struct.pack(">q", 1) + bytes(builder.buffer())[8:]

    mend_clients()
    fetched = Fetcher.PartitionRecords(
        0,
        TopicPartition("t", 0),
        MemoryRecords(emptied + following),
        isolation_level=IsolationLevel.READ_COMMITTED,
    )
    assert [(record.offset, record.value) for record in fetched.take()] == [(1, b"1")]
