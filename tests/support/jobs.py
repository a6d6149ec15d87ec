"""A Kafka service under test."""

import os
import signal
import time
from dataclasses import replace

from kafka import KafkaAdminClient, errors

from scan_connectors.options import Options
from scan_connectors.registry import open_sink, open_source
from scan_stream._run.loop import run
from tests.support.databases.servers import wait_for
from tests.support.mock_cluster import MockCluster
from tests.support.runs import FLAGS, SETTINGS
from tests.support.worker import Worker


class Job:
    """A topic of readings and a topic of events, and the workers between them."""

    def __init__(self, broker, folder):
        self.broker, self.folder = broker, folder
        self.topic = broker.new_topic()
        self.output = f"{self.topic}-changes"
        self.group = f"scan-stream.{self.topic}"
        self.state_topic = f"scan-stream-state.{self.topic}.{self.group}"
        self.dead_letters = f"{self.topic}-dead"
        self.workers = []
        if isinstance(broker, MockCluster):
            for topic in (self.output, self.state_topic, self.dead_letters):
                broker.create(topic)

    def produce(self, messages, **settings):
        self.broker.produce(self.topic, messages, **settings)

    def events(self):
        return self.broker.events(self.output)

    def live_state(self):
        """The records of the state topic that have no tombstone, by key."""
        latest = {record.key: record.value for record in self.broker.records(self.state_topic)}
        return {key: value for key, value in latest.items() if value is not None}

    def run(self, options=None, *, sinks=None, settings=SETTINGS, **loop_options):
        """Read to the end, in this process."""
        options = replace(options or Options(), until_end=True)
        source = open_source(self.broker.url(self.topic), options)
        sinks = sinks or [open_sink(self.broker.url(self.output), options)]
        deadline = time.monotonic() + 240

        def keep_time(stats):
            assert time.monotonic() < deadline, "the run hangs"

        return run(source, sinks, settings, **{"emit": "all", "on_progress": keep_time} | loop_options)

    def start(self, *flags, prints=False, **settings):
        """Start the command in a process of its own. It writes to the topic of events, unless it `prints`."""
        settings = {
            "session_timeout_ms": 6000,
            "heartbeat_interval_ms": 300,
            "max_poll_records": 500,
        } | settings
        to = [] if prints else ["--to", self.broker.url(self.output)]
        arguments = ["run", self.broker.url(self.topic), *to, *FLAGS, *flags]
        environment = os.environ | self.broker.environment(**settings)
        log = self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(Worker(list(map(str, arguments)), environment, log))
        return self.workers[-1]

    def start_two(self, *flags, **settings):
        """In turn: noida-db never answers a new group's first member if another comes just as it is due."""
        first = self.start(*flags, **settings)
        self.wait_for_shares(first)
        second = self.start(*flags, **settings)
        self.wait_for_shares(first, second)
        return first, second

    def wait_for(self, condition, what, *workers):
        """Wait, but no longer than these workers live."""

        def check():
            for worker in workers:
                assert worker.poll() is None, worker.said()
            return condition()

        return wait_for(check, what)

    def catch_up(self, *workers):
        with self.broker.watching(self.topic) as uncommitted:
            self.wait_for(lambda: uncommitted() == 0, "the last commit", *workers)

    def wait_for_shares(self, *workers):
        with self.broker.client(KafkaAdminClient) as admin:

            def shares():
                try:
                    group = admin.describe_groups([self.group])[self.group]
                except errors.CoordinatorNotAvailableError:  # a new broker has yet to make its offsets topic
                    return []
                return [group["group_state"]] * len(group["members"])

            self.wait_for(lambda: shares() == ["Stable"] * len(workers), "a share each", *workers)

    def stop(self, worker):
        worker.send_signal(signal.SIGTERM)
        assert worker.wait(60) == 0, worker.said()
        assert "Traceback" not in worker.said()

    def close(self):
        for worker in self.workers:
            worker.kill()
            worker.wait()


class Plant(Job):
    """Topics named PREFIX.NAME, and workers that read them by a pattern, unless `read` says otherwise."""

    def __init__(self, broker, folder):
        super().__init__(broker, folder)
        self.prefix = self.topic
        # The pattern fits these too.
        self.output, self.dead_letters = self.named("changes"), self.named("dead")
        self.read("*")

    def named(self, name):
        return f"{self.prefix}.{name}"

    def read(self, *names):
        self.topic = ",".join(map(self.named, names))
        return self

    def add(self, name, messages=(), partitions=4):
        self.broker.create(self.named(name), partitions)
        self.send(name, messages)

    def send(self, name, messages):
        self.broker.produce(self.named(name), messages)

    def catch_up_on(self, names, *workers, group=None):
        for name in names:
            with self.broker.watching(self.named(name), group) as uncommitted:
                self.wait_for(lambda: uncommitted() == 0, f"the last commit of {name}", *workers)
