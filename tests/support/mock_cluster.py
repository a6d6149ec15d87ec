"""librdkafka's mock cluster: three brokers whose leaders and coordinators move on request.

It is a stand-in. It creates no topic for a client, describes no group, and hides no aborted transaction.
"""

import ctypes
import importlib.util
from pathlib import Path

import pytest

from tests.support.brokers import Broker
from tests.support.databases.fixtures import running
from tests.support.databases.servers import MissingServerError

BROKERS = (1, 2, 3)
NO_LEADER = -1
# Kafka's numbers for requests, and for errors that a failover brings.
PRODUCE, FETCH, OFFSET_COMMIT, OFFSET_FETCH, HEARTBEAT = 0, 1, 8, 9, 12
NOT_LEADER, TIMED_OUT, COORDINATOR_LOADING, NOT_COORDINATOR, NOT_ENOUGH_REPLICAS = 6, 7, 14, 16, 19


def _library():
    package = importlib.util.find_spec("confluent_kafka")
    folder = package and Path(package.origin).parent
    found = folder and [
        *folder.parent.glob("confluent_kafka.libs/librdkafka*"),
        *folder.glob(".dylibs/librdkafka*"),
    ]
    if not found:
        raise MissingServerError("confluent-kafka is not installed (it is in the 'dev' extra)")
    library = ctypes.CDLL(str(found[0]))
    for name in ("conf_new", "new", "mock_cluster_new"):
        getattr(library, f"rd_kafka_{name}").restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
    return library


class MockCluster(Broker):
    has_transactions = False

    def __enter__(self):
        self._library = library = _library()
        config, error = ctypes.c_void_p(library.rd_kafka_conf_new()), ctypes.create_string_buffer(512)
        library.rd_kafka_conf_set(config, b"log_level", b"0", error, ctypes.c_size_t(512))
        self._client = ctypes.c_void_p(library.rd_kafka_new(0, config, error, ctypes.c_size_t(512)))
        self._cluster = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(self._client, len(BROKERS)))
        self.address = library.rd_kafka_mock_cluster_bootstraps(self._cluster).decode()
        self._call("group_initial_rebalance_delay_ms", 0)
        self.leaders = {}
        return self

    def __exit__(self, *_):
        self._library.rd_kafka_mock_cluster_destroy(self._cluster)
        self._library.rd_kafka_destroy(self._client)

    def _call(self, name, *arguments):
        arguments = [each.encode() if isinstance(each, str) else each for each in arguments]
        return getattr(self._library, f"rd_kafka_mock_{name}")(self._cluster, *arguments)

    def settings(self):
        return {"api_version": (2, 3)}

    def environment(self, **settings):
        own = {"api_version": "2.3", "check_crcs": "false", "enable_idempotence": "false"}
        return super().environment(**own | settings)

    def client(self, kind, **settings):
        unchecked = {"check_crcs": False} if "check_crcs" in kind.DEFAULT_CONFIG else {}
        return super().client(kind, **unchecked | settings)

    def create(self, topic, partitions=4, configs=None):
        assert not configs, "a mock topic has no settings"
        assert self._call("topic_create", topic, partitions, len(BROKERS)) == 0
        for partition in range(partitions):
            self.set_leader(topic, partition, BROKERS[partition % len(BROKERS)])
        return topic

    def set_leader(self, topic, partition, broker):
        assert self._call("partition_set_leader", topic, partition, broker) == 0
        self.leaders[topic, partition] = broker

    def set_coordinator(self, group, broker):
        assert self._call("coordinator_set", "group", group, broker) == 0

    def set_up(self, broker, *, is_up):
        assert self._call("broker_set_up" if is_up else "broker_set_down", broker) == 0

    def answer_with(self, request, *codes):
        """The next requests of this kind fail with these errors."""
        array = (ctypes.c_int * len(codes))(*codes)
        self._call("push_request_errors_array", ctypes.c_int16(request), ctypes.c_size_t(len(codes)), array)


@pytest.fixture(scope="session")
def mock():
    with running(MockCluster()) as cluster:
        yield cluster
