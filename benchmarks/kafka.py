"""Kafka to Kafka on 1,000 series, against a loop that only consumes and parses.

Uses the broker that SCAN_STREAM_TEST_KAFKA names, or else starts noida-db.
"""

from __future__ import annotations

import argparse
import json
import mmap
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._report import check_target, print_table
from scan_stream._cli.startup import prepare_detector

SERIES = 1000
PER_ARRAY = 250


def values(start: int, length: int) -> Any:
    """A row per series. Each steps every 5,000 points, at a time of its own."""
    steps = (np.arange(start, start + length) + 5 * np.arange(SERIES)[:, None]) // 5000 % 2
    return (20 + 2 * steps + np.random.default_rng(start).normal(size=steps.shape)).round(3)


def history(length: int) -> Iterator[tuple[bytes, bytes]]:
    """Arrays of readings: a quick way to fill every detector's buffers."""
    for start in range(0, length, PER_ARRAY):
        for number, row in enumerate(values(start, PER_ARRAY).tolist()):
            yield b"sensor-%d" % number, json.dumps(row).encode()


def single_readings(start: int, length: int) -> Iterator[tuple[bytes, bytes]]:
    for second, column in enumerate(values(start, length).T.tolist()):
        stamp = (1_767_225_600 + second) * 1000
        for number, value in enumerate(column):
            yield b"sensor-%d" % number, b'{"ts": %d, "value": %.3f}' % (stamp, value)


def resident_megabytes() -> float:
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * mmap.PAGESIZE / 2**20 if statm.exists() else float("nan")


def service(
    source: str, sink: str, points: int, least_series: int = 0
) -> list[tuple[int, float, float, float]]:
    """Run as the live service does. After each batch, note points, wall time, CPU time and memory."""
    prepare_detector(quiet=True)

    from scan_connectors.options import Options
    from scan_connectors.registry import open_sink, open_source
    from scan_stream import Settings
    from scan_stream._run.loop import run

    stop, marks = threading.Event(), []

    def note(stats: Any) -> None:
        if stats.points and stats.series >= least_series:
            marks.append((stats.points, time.perf_counter(), time.process_time(), resident_megabytes()))
        if stats.points >= points:
            stop.set()

    run(open_source(source, Options()), [open_sink(sink, Options())], Settings(), stop=stop, on_progress=note)
    return marks


def bare_loop(address: str, starts: dict[Any, int], messages: int) -> list[tuple[int, float, float]]:
    """With the same large polls, client metrics off, and the command's tuning of the garbage collector."""
    prepare_detector(quiet=True)

    from kafka import KafkaConsumer

    consumer = KafkaConsumer(
        bootstrap_servers=address,
        max_poll_records=20_000,
        max_partition_fetch_bytes=2 * 2**20,
        metrics_enabled=False,
    )
    consumer.assign(list(starts))
    for place, offset in starts.items():
        consumer.seek(place, offset)
    count, marks = 0, []
    while count < messages:
        for records in consumer.poll(100).values():
            for record in records:
                json.loads(record.value)
            count += len(records)
            marks.append((count, time.perf_counter(), time.process_time()))
    consumer.close()
    return marks


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def rates(marks: list[Any]) -> Any:
    """Messages per second of wall time and of CPU time, from the end of the first batch."""
    spent = np.subtract(marks[-1], marks[0])
    return spent[0] / spent[1:3]


def main() -> None:
    from kafka import KafkaConsumer, TopicPartition

    from tests.support.brokers import modern_broker

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    filled, timed = (1000, 200) if parser.parse_args().quick else (15_000, 600)

    with modern_broker() as broker:
        topic = broker.new_topic(4)
        urls = broker.url(topic), broker.url(f"{topic}-changes")
        broker.produce(topic, history(filled))
        filling = in_fresh_process(service, *urls, filled * SERIES)
        with broker.client(KafkaConsumer) as consumer:
            starts = consumer.end_offsets([TopicPartition(topic, number) for number in range(4)])
        broker.produce(topic, single_readings(filled, timed))
        bare = rates(in_fresh_process(bare_loop, broker.address, starts, timed * SERIES))
        # Timed from when every partition is restored, since that is start-up.
        ours = rates(in_fresh_process(service, *urls, timed * SERIES, SERIES))

    check_target("The share of the bare loop's rate", ours[0] / bare[0], least=0.75)
    print_table(
        f"{timed * SERIES:,} JSON messages in {SERIES:,} series that already hold {filled:,} points each",
        ["", "messages a second", "per CPU second"],
        [
            ["bare kafka-python loop", *(f"{rate:,.0f}" for rate in bare)],
            ["scan-stream, with transactions", *(f"{rate:,.0f}" for rate in ours)],
            ["ratio", *(f"{ratio:.0%}" for ratio in ours / bare)],
        ],
    )
    shown = [
        next(mark for mark in filling if mark[0] >= share * filled * SERIES / 5) for share in range(1, 6)
    ]
    print_table(
        "Memory of the worker while those series fill",
        ["points per series", "resident MB"],
        [[f"{mark[0] // SERIES:,}", f"{mark[3]:,.0f}"] for mark in shown],
    )


if __name__ == "__main__":
    main()
