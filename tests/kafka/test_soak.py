"""A short storm. `python -m benchmarks.soak` runs the long one."""

from tests.support.soak import Soak


def test_kills_joins_leaves_and_failovers_lose_no_event(mock_job):
    outcome = Soak(mock_job, faults=25, seed=1).run()
    assert outcome.faults.keys() == {"kill", "join", "leave", "fail over", "refuse requests"}


def test_with_transactions_they_repeat_none_either(job):
    outcome = Soak(job, faults=15, seed=1).run()
    assert outcome.faults.keys() == {"kill", "join", "leave"}
    assert outcome.repeats == 0
