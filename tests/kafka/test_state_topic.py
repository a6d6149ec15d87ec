"""Making the state topic, and leaving nothing in it but the newest snapshots."""

from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from scan_connectors.errors import UsageError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.marks import Mark
from scan_connectors.kafka.snapshots import PartitionSnapshot
from scan_connectors.kafka.state_topic import StateTopic

POLICY_VIOLATION = 44


@pytest.fixture
def state_topic(job):
    with (
        closing(Cluster(job.broker.address, None)) as cluster,
        closing(StateTopic(cluster, job.state_topic, 1)) as topic,
    ):
        yield topic


def snapshot_at(offset):
    return PartitionSnapshot(Mark(offset), {}, b"state %d" % offset, {"a": "cpu"})


@pytest.mark.parametrize("is_whole", [True, False])
def test_what_a_zombie_wrote_goes_with_the_next_snapshot(job, state_topic, is_whole):
    _, trail = state_topic.read(0, 0)
    neighbour = snapshot_at(3).to_records(1)
    job.broker.produce(job.state_topic, [*snapshot_at(5).to_records(0)[: 1 + is_whole], *neighbour])
    for offset in (9, 12):
        mark, trail = state_topic.write(0, snapshot_at(offset), trail)
        assert job.live_state().keys() == trail.keys | dict(neighbour).keys()
    found, _ = state_topic.read(0, mark.snapshot_at)
    assert (found.state, found.measurements) == (b"state 12", {"a": "cpu"})


def test_two_writers_that_know_nothing_of_each_other_always_leave_one_snapshot(job, state_topic):
    trails = [state_topic.read(0, 0)[1]] * 2
    for offset, writer in enumerate([0, 1, 1, 0, 1, 0, 0]):
        _, trails[writer] = state_topic.write(0, snapshot_at(offset), trails[writer])
        assert job.live_state().keys() == trails[writer].keys


def with_policy(monkeypatch, refused):
    """No packaged broker has a policy on topics, so the reply of a managed one is put in the client."""
    create = KafkaAdminClient.create_topics

    def create_or_refuse(admin, topics, **options):
        [(name, wanted)] = topics.items()
        if refused not in wanted["configs"]:
            return create(admin, topics, **options)
        reason = f"Config property '{refused}' cannot be changed."
        return {"topics": [{"name": name, "error_code": POLICY_VIOLATION, "error_message": reason}]}

    monkeypatch.setattr(KafkaAdminClient, "create_topics", create_or_refuse)


def test_segment_settings_that_are_refused_are_left_out(job, monkeypatch, caplog):
    with_policy(monkeypatch, "segment.ms")
    job.produce([(b"a", b"1")])
    assert job.run().points == 1
    assert "Config property 'segment.ms' cannot be changed" in caplog.text
    assert "Make sure" not in caplog.text


def test_any_other_refusal_gives_the_brokers_reason(job, monkeypatch):
    with_policy(monkeypatch, "cleanup.policy")
    with pytest.raises(
        UsageError, match=r"'cleanup.policy' cannot be changed.*Create it yourself with cleanup"
    ):
        job.run()
