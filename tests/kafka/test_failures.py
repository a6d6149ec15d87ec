"""After each kind of failure, the events are those of a run that nothing disturbed."""

import random
import signal
import time
from functools import cache

import pytest
import urllib3

from tests.support.brokers import Elsewhere, messages_of
from tests.support.databases.servers import free_port
from tests.support.runs import by_series, events_of, readings

READINGS = readings(sensors=12, length=1500, step_every=150)
MESSAGES = messages_of(READINGS)


@cache
def uninterrupted():
    events = events_of(READINGS, flush=False)
    assert len(events) > 100
    return by_series(events)


def produce(job, part, of):
    size = len(MESSAGES) // of
    job.produce(MESSAGES[part * size : (part + 1) * size])


def check_events(job):
    found = by_series(job.events())
    if not job.broker.has_transactions:  # at least once
        found = {name: list(dict.fromkeys(events)) for name, events in found.items()}
    assert found == uninterrupted()


def seat(job):
    """Lets a new worker take a dead one's place on a broker that never evicts it."""
    return {} if job.broker.evicts else {"group_instance_id": "only"}


def start_watched(job, **settings):
    """Start a worker whose `owns()` is its number of partitions, and `points()` what it has read."""
    port = free_port()
    worker = job.start("--metrics-port", port, **settings)

    def samples(name):
        try:
            text = urllib3.request("GET", f"http://127.0.0.1:{port}/metrics", retries=False).data.decode()
        except urllib3.exceptions.HTTPError:
            return []
        return [float(line.split()[-1]) for line in text.splitlines() if line.startswith(name)]

    worker.owns = lambda: len(samples("scan_stream_lag_records"))
    worker.points = lambda: sum(samples("scan_stream_points_total"))
    return worker


def test_sigkill_at_random_moments(any_job):
    job, chance = any_job, random.Random(1)
    # Where a dead member must time out, each round is long.
    rounds = 3 if job.broker.evicts else 5
    for part in range(rounds):
        produce(job, part, rounds)
        worker = start_watched(job, max_poll_records=100, **seat(job))
        enough = chance.uniform(0.1, 0.8) * len(MESSAGES) / rounds
        job.wait_for(lambda w=worker, n=enough: w.points() >= n, "some work", worker)
        time.sleep(chance.uniform(0, 0.1))
        worker.kill()
        worker.wait()
    worker = job.start(**seat(job))
    job.catch_up(worker)
    job.stop(worker)
    check_events(job)


def test_a_second_worker_joins_and_leaves(any_job):
    job = any_job
    first = start_watched(job)
    produce(job, 0, 60)
    job.wait_for(lambda: first.owns() == 4, "the first worker", first)
    second = start_watched(job)

    def trickle(parts, until):
        """Keep messages coming across a rebalance."""
        parts = iter(parts)

        def check():
            if (part := next(parts, None)) is not None:
                produce(job, part, 60)
            return until()

        job.wait_for(check, "a rebalance", first)
        for part in parts:
            produce(job, part, 60)

    trickle(range(1, 40), lambda: first.owns() == second.owns() == 2)
    trickle(range(40, 45), lambda: second.points() > 0)
    second.terminate()
    trickle(range(45, 60), lambda: first.owns() == 4)
    assert second.wait(60) == 0, second.said()
    job.catch_up(first)
    job.stop(first)
    check_events(job)


def test_a_killed_workers_partitions_are_taken_over(any_job):
    job = any_job
    survivor = start_watched(job)
    job.wait_for_shares(survivor)  # see Job.start_two
    victim = start_watched(job, max_poll_records=100, **seat(job))
    job.wait_for(lambda: survivor.owns() == victim.owns() == 2, "two shares", survivor, victim)
    produce(job, 0, 2)
    job.wait_for(lambda: victim.points() > 1500, "some work", victim)
    victim.kill()
    heir = survivor if job.broker.evicts else job.start(**seat(job))
    produce(job, 1, 2)
    job.catch_up(survivor, heir)
    check_events(job)


def test_a_frozen_worker_wakes_after_its_partitions_have_moved(any_job):
    job = any_job
    zombie = start_watched(job, max_poll_records=100, **seat(job))
    produce(job, 0, 2)
    job.wait_for(lambda: zombie.points() > 2000, "some work", zombie)
    zombie.send_signal(signal.SIGSTOP)
    heir = job.start(**seat(job))
    job.catch_up(heir)
    zombie.send_signal(signal.SIGCONT)
    produce(job, 1, 2)
    job.catch_up(heir)
    zombie.terminate()
    zombie.wait(60)
    assert "Traceback" not in zombie.said()
    check_events(job)


def test_a_broker_restart(any_job):
    job = any_job
    if isinstance(job.broker, Elsewhere):
        pytest.skip("not ours to restart")
    worker = start_watched(job, max_poll_records=100, request_timeout_ms=3000)
    produce(job, 0, 2)
    job.wait_for(lambda: worker.points() > 2000, "some work", worker)
    if not job.broker.keeps_open_transactions:
        job.catch_up(worker)
    job.broker.stop()
    try:
        job.wait_for(lambda: "Trying again" in worker.said(), "a warning", worker)
    finally:
        job.broker.start()
    produce(job, 1, 2)
    job.catch_up(worker)
    job.stop(worker)
    check_events(job)


def test_a_topic_idle_for_longer_than_the_poll_interval(any_job):
    job = any_job
    short = {"max_poll_interval_ms": 6000, "transaction_timeout_ms": 5000}
    produce(job, 0, 2)
    worker = job.start(**short)
    job.catch_up(worker)
    time.sleep(7)
    produce(job, 1, 2)
    job.catch_up(worker)
    job.stop(worker)
    assert "Trying again" not in worker.said()
    check_events(job)


def test_sigterm_saves_and_settles_nothing(any_job):
    job = any_job
    for part in range(2):
        produce(job, part, 2)
        worker = job.start()
        job.catch_up(worker)
        job.stop(worker)
    # A clean stop repeats nothing even without transactions.
    assert by_series(job.events()) == uninterrupted()


def test_a_broker_that_stays_away_ends_the_run_with_a_message(job):
    if isinstance(job.broker, Elsewhere):
        pytest.skip("not ours to stop")
    produce(job, 0, 60)
    worker = job.start(request_timeout_ms=2000, delivery_timeout_ms=5000)
    job.catch_up(worker)
    job.broker.stop()
    try:
        assert worker.wait(120) == 4
    finally:
        job.broker.start()
    assert "Nothing is lost" in worker.said()
    assert "Traceback" not in worker.said()
