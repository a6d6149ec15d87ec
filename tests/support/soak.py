"""A Kafka service under a seeded storm of faults, while readings and bad records keep coming."""

import json
import random
import signal
import time
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from scan_stream import detect
from tests.support import mock_cluster as mock
from tests.support.brokers import messages_of
from tests.support.runs import SETTINGS, by_series, events_of, readings

SENSORS = 12
ROWS_PER_FAULT = 60  # of each sensor
CALM_ROWS = 600  # at the end, so that every change becomes final
MOST_WORKERS = 3
LONGEST_PAUSE = 2.0  # seconds between faults; on average about as long as a rebalance
BAD = (
    b"{oops",
    None,
    b'{"value": "warm"}',
    b"\xff\xfe\x00",
    b"",
    b'{"ts": "never", "value": 1}',
    b"[" * 5000,
)
QUICK = {"heartbeat_interval_ms": 200, "request_timeout_ms": 5000}
UNAVAILABLE = 4  # the exit code after which a supervisor restarts


@dataclass
class Outcome:
    faults: Counter
    points: int
    bad_records: int
    events: int
    repeats: int  # of events, which only a broker without transactions may have


def _readings(length, seed):
    calm = readings(SENSORS, length + CALM_ROWS, step_every=10**9, seed=seed)[SENSORS * length :]
    return pa.concat_tables([readings(SENSORS, length, step_every=150, seed=seed), calm]).combine_chunks()


class Soak:
    def __init__(self, job, faults, seed):
        self._job, self._count, self._chance = job, faults, random.Random(seed)
        self._readings = _readings(ROWS_PER_FAULT * faults, seed)
        self._seats = {}  # the running workers
        self._down = None
        self._done = Counter()

    def run(self):
        """Raises an AssertionError if an event is lost, altered or, with transactions, repeated."""
        job, messages = self._job, self._messages()
        cuts = np.linspace(0, len(messages), self._count + 1).astype(int)
        self._join()
        if not isinstance(job.broker, mock.MockCluster):  # which describes no group
            job.wait_for_shares(*self._seats.values())  # see Job.start_two
        with job.broker.producer() as producer:
            for start, end in pairwise(cuts):
                for sent in [producer.send(job.topic, value, key) for key, value in messages[start:end]]:
                    sent.get(60)
                time.sleep(self._chance.uniform(0, LONGEST_PAUSE))
                self._strike()
        self._recover()
        with job.broker.watching(job.topic) as uncommitted:
            assert uncommitted() < len(messages), "the storm let nothing through, so it tested nothing"
        self._settle()
        events = job.events()
        repeats = self._check_events(events)
        self._check_dead_letters(bad := len(messages) - len(self._readings))
        return Outcome(self._done, len(self._readings), bad, len(events), repeats)

    def _messages(self):
        messages = []
        for key, value in messages_of(self._readings):
            messages.append((key, value))
            if self._chance.random() < 0.01:
                messages.append((b"bad-%d" % len(messages), self._chance.choice(BAD)))
        return messages

    def _strike(self):
        faults = [self._kill, self._kill, self._leave, self._join, self._join]
        if isinstance(self._job.broker, mock.MockCluster):
            faults += [self._fail_over, self._fail_over, self._refuse_requests]
        if len(self._seats) == MOST_WORKERS:
            faults = [fault for fault in faults if fault != self._join]
        fault = self._chance.choice(faults)
        fault()
        self._done[fault.__name__.strip("_").replace("_", " ")] += 1
        self._supervise()

    def _start(self, seat):
        # A broker that evicts nobody lets only a worker of the same name take a dead one's place.
        own = (
            {"session_timeout_ms": 2000} if self._job.broker.evicts else {"group_instance_id": f"seat-{seat}"}
        )
        self._seats[seat] = self._job.start("--dead-letter", self._job.dead_letters, **QUICK, **own)

    def _join(self):
        self._start(min(set(range(MOST_WORKERS)) - self._seats.keys()))

    def _kill(self):
        self._end(signal.SIGKILL)

    def _leave(self):
        self._end(signal.SIGTERM)

    def _end(self, signal_number):
        seat = self._chance.choice(sorted(self._seats))
        worker = self._seats.pop(seat)
        worker.send_signal(signal_number)
        assert worker.wait(60) in (0, UNAVAILABLE, 128 + signal_number, -signal_number), worker.said()
        if not self._seats or not self._job.broker.evicts:
            self._start(seat)

    def _fail_over(self):
        """One broker dies, and its partitions and the group move. The one that died before comes back."""
        cluster = self._job.broker
        self._recover()
        self._down = self._chance.choice(mock.BROKERS)
        cluster.set_up(self._down, is_up=False)
        time.sleep(self._chance.uniform(0, 0.5))  # until the others have noticed
        others = [broker for broker in mock.BROKERS if broker != self._down]
        heirs = random.Random(self._chance.random())  # so that other topics do not alter the storm
        for (topic, partition), leader in list(cluster.leaders.items()):
            if leader == self._down:
                cluster.set_leader(topic, partition, heirs.choice(others))
        cluster.set_coordinator(self._job.group, self._chance.choice(others))

    def _refuse_requests(self):
        request, code = self._chance.choice(
            [
                (mock.PRODUCE, mock.NOT_ENOUGH_REPLICAS),
                (mock.PRODUCE, mock.NOT_LEADER),
                (mock.FETCH, mock.NOT_LEADER),
                (mock.OFFSET_COMMIT, mock.TIMED_OUT),
                (mock.OFFSET_COMMIT, mock.NOT_COORDINATOR),
                (mock.OFFSET_FETCH, mock.COORDINATOR_LOADING),
                (mock.HEARTBEAT, mock.NOT_COORDINATOR),
            ]
        )
        self._job.broker.answer_with(request, *[code] * self._chance.randint(1, 4))

    def _recover(self):
        if self._down:
            self._job.broker.set_up(self._down, is_up=True)

    def _supervise(self):
        """No fault here lasts long enough for a worker to give up."""
        for worker in self._seats.values():
            assert worker.poll() is None, worker.said()

    def _settle(self):
        workers = self._seats.values()
        self._job.catch_up(*workers)
        for worker in workers:
            self._job.stop(worker)
        for worker in self._job.workers:
            assert "Traceback" not in worker.said(), worker.said()

    def _check_events(self, events):
        """Return the number of repeats."""
        unique = list({json.dumps(event): event for event in events}.values())
        assert by_series(unique) == by_series(events_of(self._readings, flush=False))
        assert len(unique) == len(events) or not self._job.broker.has_transactions
        values = self._readings["value"].to_numpy().reshape(-1, SENSORS)
        times = self._readings["time"][::SENSORS]
        for number in range(SENSORS):
            finals = [e["index"] for e in unique if (e["series"], e["status"]) == (f"s{number}", "final")]
            assert finals == list(detect(values[:, number], SETTINGS, times=times).change_points) != []
        return len(events) - len(unique)

    def _check_dead_letters(self, count):
        keys = [letter.key for letter in self._job.broker.records(self._job.dead_letters)]
        assert len(set(keys)) == count
        assert len(keys) == count or not self._job.broker.has_transactions
