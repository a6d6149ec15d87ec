"""Several topics in one run, with the guarantees of one."""

import logging
import threading
import time

import pyarrow as pa
import pytest

from scan_connectors.errors import DataError
from scan_connectors.kafka.membership import Membership
from scan_connectors.kafka.opening import open_look
from scan_connectors.kafka.polling import CAUGHT_UP_SECONDS
from scan_connectors.kafka.turns import SILENT_BEAT
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from scan_stream._run.loop import run
from scan_stream._run.metrics import _Collector
from scan_stream._run.stats import Stats
from tests.support.brokers import messages_of
from tests.support.runs import SETTINGS, ListSink, by_series, events_of, readings

# The same keys in every topic, with other readings.
READINGS = {
    name: readings(sensors=4, length=700, step_every=220, seed=seed)
    for seed, name in enumerate(["pumps", "fans", "meters"])
}
MESSAGES = {name: messages_of(table) for name, table in READINGS.items()}
POINTS = 2800
JUNK = [(b"log", b"{oops")] * 12


def expected(plant, names=READINGS, **options):
    """The events of undisturbed runs on tables whose series have the topics' names."""
    events = []
    for name in names:
        series = [f"{plant.named(name)}/{key}" for key in READINGS[name]["sensor"].to_pylist()]
        events += events_of(READINGS[name].set_column(1, "sensor", pa.array(series)), **options)
    return by_series(events)


def test_a_list_and_a_pattern_in_one_group_to_the_end(any_plant, caplog):
    plant, shares = any_plant, []
    caplog.set_level(logging.INFO, "scan_connectors")
    for name, messages in MESSAGES.items():
        plant.add(name, [*messages, (b"s0", name.encode())])
    options = Options(group=plant.prefix, dead_letter=plant.dead_letters)
    stats = plant.read("pumps", "[fm]*").run(options, on_progress=lambda stats: shares.append(stats.progress))
    assert (stats.points, stats.series, stats.bad_records) == (3 * POINTS, 12, 3)
    assert f"Reading 3 topics: {', '.join(map(plant.named, sorted(READINGS)))}." in caplog.text
    shares = [share for share in shares if share is not None]
    assert shares == sorted(shares)
    assert shares[0] <= 1 / 3 < shares[-1] == 1

    assert plant.read("*").run(options).points == 0  # nor does it read its own events or dead letters
    assert by_series(plant.events()) == expected(plant)
    letters = plant.broker.records(plant.dead_letters)
    assert sorted(letter.value.decode() for letter in letters) == sorted(READINGS)


@pytest.mark.parametrize("shared", [False, True])
def test_a_kill_and_a_restart_give_each_event_once(plant, shared):
    group = plant.prefix if shared else None
    flags = ["--group", group] if shared else []
    for name, messages in MESSAGES.items():
        plant.add(name, messages[:1500])
    worker = plant.start(*flags, group_instance_id="one")
    plant.catch_up_on(READINGS, worker, group=group)
    for name, messages in MESSAGES.items():
        plant.send(name, messages[1500:2400])
    worker.kill()
    worker.wait()
    for name, messages in MESSAGES.items():
        plant.send(name, messages[2400:])
    worker = plant.start(*flags, "--until-end", "--emit", "all", group_instance_id="one")
    assert worker.wait(120) == 0
    assert by_series(plant.events()) == expected(plant)


def test_workers_of_one_group_share_every_topic_and_a_new_one(any_plant):
    plant = any_plant
    plant.group = plant.prefix
    for name in ("pumps", "fans"):
        plant.add(name, MESSAGES[name][:1000])
    first, second = plant.start_two("--group", plant.group, metadata_max_age_ms=500)
    plant.add("meters", MESSAGES["meters"][:1000])
    plant.catch_up_on(READINGS, first, second, group=plant.group)
    plant.stop(first)
    for name, messages in MESSAGES.items():
        plant.send(name, messages[1000:])
    plant.catch_up_on(READINGS, second, group=plant.group)
    plant.stop(second)
    found = by_series(plant.events())
    if not plant.broker.has_transactions:
        found = {name: list(dict.fromkeys(events)) for name, events in found.items()}
    assert found == expected(plant, flush=False)


def test_a_topic_keeps_its_names_history_and_origin_alone_and_in_a_list(plant, caplog):
    class Origins(ListSink):
        def write(self, events):
            self.rows += [row | {"origin": self.origin} for row in events.to_pylist()]

    def send(name, messages, partition=0):
        plant.send(name, [{"key": key, "value": value, "partition": partition} for key, value in messages])

    def names_after(*topics):
        before = len(sink.rows)
        plant.read(*topics).run(sinks=[sink])
        return {row["series"].rpartition("/")[0] for row in sink.rows[before:]}

    sink, fans = Origins(), plant.named("fans")
    for name in ("pumps", "fans"):
        plant.add(name, partitions=1)
        send(name, MESSAGES[name][:1400])
    assert names_after("pumps") == {""}
    send("pumps", MESSAGES["pumps"][1400:])
    assert names_after("pumps", "fans") == {"", fans}
    send("fans", MESSAGES["fans"][1400:])
    assert names_after("fans") == {fans}
    assert max(row["index"] for row in sink.rows if row["series"] == "s0") > 600
    assert max(row["index"] for row in sink.rows if row["series"] == f"{fans}/s0") > 600
    assert len({row["origin"] for row in sink.rows}) == 2

    # A partition that has no state yet follows the others, and not the address.
    plant.broker.grow(fans, 2)
    send("fans", [(b"new", value) for key, value in MESSAGES["fans"] if key == b"s0"], partition=1)
    assert names_after("fans") == {fans}
    assert "both have a series" not in caplog.text


def test_two_topics_that_began_alone_may_share_a_name_and_are_warned_of(plant, caplog):
    for name in ("pumps", "fans"):
        plant.add(name, [(b"a", b"1")], partitions=1)
        plant.read(name).run()
        plant.send(name, [(b"a", b"2")])
    assert plant.read("*").run().series == 2
    assert "both have a series named 'a'" in caplog.text


@pytest.mark.parametrize("way", ["own groups", "one group", "look"])
def test_a_live_run_follows_topics_that_come_and_go(plant, way):
    def says(text):
        plant.wait_for(lambda: text in worker.said(), text, worker)

    def found():
        return by_series(worker.printed() if way == "look" else plant.events())

    plant.add("meters", MESSAGES["meters"], partitions=1)
    plant.add("pumps", partitions=1)
    if way == "look":  # at all the topics, since one is a service's
        assert plant.read("meters").start("--until-end").wait(120) == 0
        plant.broker.delete(plant.output)
    flags = ["--from", "latest", *(["--group", plant.prefix] if way == "one group" else [])]
    worker = plant.read("*").start(*flags, prints=way == "look", metadata_max_age_ms=300)
    says("Reading 2 topics")
    plant.add("logs", JUNK, partitions=1)
    plant.add("fans", MESSAGES["fans"][:1400], partitions=1)
    says(f"Going on without the topic '{plant.named('logs')}'")
    plant.broker.delete(plant.named("pumps"))
    says(f"'{plant.named('pumps')}' was deleted")
    plant.send("fans", MESSAGES["fans"][1400:])
    wanted = expected(plant, ["fans"], flush=False)
    plant.wait_for(lambda: found() == wanted, "the new topic's events", worker)
    assert f"Taking up the topic '{plant.named('fans')}'" in worker.said()
    plant.stop(worker)


def test_an_unreadable_topic_stops_the_run_only_if_it_is_named_or_the_last(plant, caplog):
    plant.add("logs", JUNK, partitions=1)
    plant.add("pumps", MESSAGES["pumps"][:100], partitions=1)
    assert plant.run().points == 100
    assert f"Going on without the topic '{plant.named('logs')}'. None of the 12" in caplog.text
    for names in (["logs", "pumps"], ["l*"]):
        with pytest.raises(DataError, match="None of the 12"):
            plant.read(*names).run()


def test_a_gap_in_one_topic_needs_allow_gaps(plant):
    for name in ("pumps", "fans"):
        plant.add(name, MESSAGES[name][:200], partitions=1)
    plant.run()
    plant.broker.delete(plant.named("fans"))
    plant.add("fans", MESSAGES["fans"][200:300], partitions=1)
    with pytest.raises(DataError, match=r"fans.*--allow-gaps"):
        plant.run()
    assert plant.run(Options(allow_gaps=True)).points == 100


def test_a_topic_that_is_deleted_and_made_again_carries_on_with_its_state(plant):
    plant.add("pumps", partitions=1)
    plant.add("fans", MESSAGES["fans"][:1400], partitions=1)
    worker = plant.start("--allow-gaps", "--group", plant.prefix, metadata_max_age_ms=300)
    plant.catch_up_on(["fans"], worker, group=plant.prefix)
    plant.broker.delete(plant.named("fans"))
    plant.wait_for(lambda: "was deleted" in worker.said(), "the warning", worker)
    plant.add("fans", MESSAGES["fans"][1400:], partitions=1)
    wanted = expected(plant, ["fans"], flush=False)
    plant.wait_for(lambda: by_series(plant.events()) == wanted, "the later events", worker)


def test_a_look_reads_every_topic_to_its_end(plant):
    for name, messages in MESSAGES.items():
        plant.add(name, messages)
    source = open_look(plant.broker.url(plant.topic), Options(until_end=True))
    run(source, [sink := ListSink()], SETTINGS, emit="all")
    assert by_series(sink.rows) == expected(plant)


def test_quiet_topics_neither_wait_in_turn_nor_spin_and_have_gauges(plant, monkeypatch):
    names = [f"t{number}" for number in range(6)]
    for name in names:
        plant.add(name, partitions=1)
    source, stop = open_source(plant.broker.url(plant.topic), Options()), threading.Event()
    poll, polls, labels = Membership.poll, [], []

    def timed_poll(*arguments):
        if labels:
            polls.append(time.monotonic())
        return poll(*arguments)

    def watch(stats):
        [lag] = [each for each in _Collector(Stats(), source).collect() if each.name.endswith("lag_records")]
        if not labels and len(lag.samples) == len(names):
            labels.extend(sample.labels for sample in lag.samples)
        if polls and polls[-1] - polls[0] > 2:
            stop.set()

    monkeypatch.setattr(Membership, "poll", timed_poll)
    run(source, [ListSink()], SETTINGS, stop=stop, on_progress=watch)
    assert 1 / SILENT_BEAT < len(polls) / len(names) < 2 / CAUGHT_UP_SECONDS
    labels.sort(key=lambda each: each["topic"])
    assert labels == [{"topic": plant.named(name), "partition": "0"} for name in names]
