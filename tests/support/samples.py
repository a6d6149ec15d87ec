"""What a release leaves behind in mid-work, for every later one to carry on: samples/upgrade-vN.zip.

    python -m tests.support.samples

writes the sample of the scan-stream that it imports, which is right only before that release. It needs
PostgreSQL and noida-db. Version 1 was written by this file, run as a script against commit efc46af.
"""

import base64
import hashlib
import json
import math
import multiprocessing
import os
import pickle
import signal
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
from kafka import KafkaConsumer, TopicPartition

from scan_connectors.kafka.owner import Owner
from scan_connectors.options import Options
from scan_connectors.outputs import parquet_folder
from scan_connectors.outputs.sink import open_file_sink
from scan_connectors.postgres.sink import PostgresSink
from scan_connectors.registry import open_sink, open_source
from scan_stream import Settings
from scan_stream._cli.sql import function_sql
from scan_stream._run import loop, stores
from scan_stream._state import framing
from scan_stream.drift import SCAN
from tests.support.brokers import Noida, messages_of
from tests.support.databases.servers import Postgres
from tests.support.runs import START, UTC, TableSource, stop_after

VERSIONS = (1, 2)  # the released ones. One that may still grow has no sample.
# Uneven in length and height, so that none is routine.
CHANGES = [1900, 4700, 7800, 8300, 11_400]
LEVELS = [0, 12, -9, 25, 6, 40]
LENGTH = 14_000
SAVED = 8000  # the ring has wrapped, and the change before this is an open alert
KILLED = 8600  # one more change has been announced, and no state holds it
OUTPUTS = ["out.csv", "out.jsonl", "out.lp", "out.parquet", "parts/"]
TABLE = "upgraded_changes"
FOLDER = "PYTHON_PATH"  # stands for the server's copy of scan-stream in the SQL function
KEEP_OLD_MESSAGES = {"retention.ms": "-1"}


def readings():
    """The noise comes from a hash, since numpy's generators may change. It is coarse, to compress well."""
    draws = np.frombuffer(hashlib.shake_128(b"pump").digest(4 * LENGTH), np.uint8).reshape(LENGTH, 4)
    noise = (draws.sum(axis=1, dtype=np.int64) - 510) // 9 / 16
    index = np.arange(LENGTH)
    values = noise + np.take(LEVELS, np.searchsorted(CHANGES, index, side="right"))
    return pa.table(
        {"time": pa.array((START + index) * 10**6, UTC), "sensor": ["pump"] * LENGTH, "value": values}
    )


def unpack(version, folder):
    path = _archive(version)
    assert path.exists(), f"{path.name} is missing. Write it: python -m tests.support.samples"
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
    return folder


def run_job(folder, sinks, *, endless=False, **options):
    """The run that a checkpoint belongs to. It has no registry, whose identities would hold the paths."""
    source = TableSource(readings(), 200, endless=endless)
    return loop.run(source, sinks, Settings(), emit="all", checkpoint=folder / "checkpoint", **options)


def file_sinks(folder):
    return [open_file_sink(f"{folder}/{name}", Options()) for name in OUTPUTS]


def table_sink(server):
    return PostgresSink(f"{server.url}?table={TABLE}", Options())


def _archive(version):
    return Path(__file__).parents[1] / "samples" / f"upgrade-v{version}.zip"


def _die_in_mid_run(folder, endless):
    def steer(stats):
        if stats.points > SAVED:
            loop.COMMIT_SECONDS = loop.LIVE_COMMIT_SECONDS = math.inf
        parquet_folder.ROLL_SECONDS = 0 if stats.points < CHANGES[2] else math.inf  # the last part stays open
        if stats.points >= KILLED:
            os.kill(os.getpid(), signal.SIGKILL)

    loop.COMMIT_SECONDS = stores.WORK_PER_SAVE = 0
    run_job(folder, file_sinks(folder), endless=endless, on_progress=steer)


def _write_killed_run(folder, *, endless):
    folder.mkdir()
    process = multiprocessing.get_context("spawn").Process(target=_die_in_mid_run, args=(folder, endless))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def _write_table(folder):
    with Postgres() as server:
        run_job(folder, [table_sink(server)], endless=True, **stop_after(SAVED))
        [(columns, comment)] = server.sql(f"""
            SELECT string_agg(
                concat_ws(' ', quote_ident(attname), format_type(atttypid, NULL),
                    CASE WHEN attnotnull THEN 'NOT NULL' END, 'DEFAULT ' || pg_get_expr(adbin, adrelid)),
                ', ' ORDER BY attnum
            ), quote_literal(obj_description('{TABLE}'::regclass))
            FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
            WHERE attrelid = '{TABLE}'::regclass AND attnum > 0
        """)
        rows = server.sql(f"SELECT quote_literal(event::text) FROM {TABLE} AS event ORDER BY index")
    statements = [
        f"CREATE TABLE {TABLE} ({columns}, PRIMARY KEY (id))",
        f"COMMENT ON TABLE {TABLE} IS {comment}",
        *(f"INSERT INTO {TABLE} SELECT ({row}::{TABLE}).*" for (row,) in rows),
    ]
    (folder / "table.sql").write_text("".join(f"{statement};\n" for statement in statements))


def group_messages():
    """Always with the same timestamps, or a group would take them for those of another topic."""
    return [
        {"key": key, "value": value, "partition": 0, "timestamp_ms": json.loads(value)["ts"]}
        for key, value in messages_of(readings())
    ]


def _write_group(folder):
    """One group, as a clean stop left it and as a kill would have a little later."""
    messages = group_messages()
    with Noida() as broker:
        topic = broker.new_topic(1, KEEP_OLD_MESSAGES)
        broker.produce(topic, messages[:SAVED])
        _follow(broker, topic, SAVED)
        (folder / "kafka-stopped.json").write_text(_describe_group(broker, topic))
        broker.produce(topic, messages[SAVED:KILLED])
        with mock.patch.object(Owner, "snapshot_all"):
            _follow(broker, topic, KILLED - SAVED)
        (folder / "kafka-killed.json").write_text(_describe_group(broker, topic))


def _follow(broker, topic, points):
    source, sink = open_source(broker.url(topic), Options()), open_sink(broker.url(f"{topic}-out"), Options())
    loop.run(source, [sink], Settings(), **stop_after(points))


def _describe_group(broker, topic):
    group = f"scan-stream.{topic}"
    with broker.client(KafkaConsumer, group_id=group, enable_auto_commit=False) as consumer:
        committed = consumer.committed(TopicPartition(topic, 0), metadata=True, timeout_ms=60_000)
    state = [
        (record.key.decode(), record.value and base64.b64encode(record.value).decode())
        for record in broker.records(f"scan-stream-state.{topic}.{group}")
    ]
    events = broker.events(f"{topic}-out")
    return json.dumps(
        {"offset": committed.offset, "note": committed.metadata, "state": state, "events": events}
    )


def _write_pickle(folder):
    detector = SCAN()
    for value in readings()["value"].to_pylist()[:SAVED]:
        detector.update(value)
    (folder / "river.pickle").write_bytes(pickle.dumps(detector, protocol=4))


def write_sample():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_killed_run(folder / "backfill", endless=False)
        _write_killed_run(folder / "follower", endless=True)
        _write_table(folder / "postgres")
        _write_group(folder)
        _write_pickle(folder)
        (folder / "function.sql").write_text(function_sql([FOLDER]))
        with zipfile.ZipFile(_archive(framing.VERSION), "w", zipfile.ZIP_LZMA) as archive:
            for path in sorted(folder.rglob("*")):
                if path.is_file() and path.suffix != ".lock":
                    archive.write(path, path.relative_to(folder))
    print(f"Wrote {_archive(framing.VERSION)}")


if __name__ == "__main__":
    write_sample()
