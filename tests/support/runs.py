"""Readings with plain steps in them, and a source and a sink in memory for the run loop."""

import threading
from dataclasses import replace

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Batch, Sink, Source
from scan_stream import Settings
from scan_stream._run.loop import run

UTC = pa.timestamp("us", "UTC")
START = 1_767_225_600  # 2026-01-01, in seconds
# Short windows make changes final within a few hundred points.
SETTINGS = Settings(windows=(16, 23, 32, 45, 64))
FLAGS = ("--windows", "16,23,32,45,64")


def readings(sensors=3, length=1500, *, step_every=400, missing=0.01, seed=0):
    """One row per sensor and second, in time order: time, sensor, value."""
    random = np.random.default_rng(seed)
    seconds = np.arange(length)[:, None]
    levels = 6.0 * ((seconds + 7 * np.arange(sensors)) // step_every % 2)
    values = (levels + random.normal(size=(length, sensors))).round(4).ravel()
    absent = random.random(len(values)) < missing
    absent[:sensors] = absent[-sensors:] = False  # a store that keeps no nulls would not know they were there
    return pa.table(
        {
            "time": pa.array(np.repeat((START + seconds.ravel()) * 10**6, sensors), UTC),
            "sensor": [f"s{number}" for number in range(sensors)] * length,
            "value": pa.array(values, mask=absent),
        }
    )


def shuffled(table, seconds, seed=0):
    """Each row is delayed by up to this long."""
    delays = np.random.default_rng(seed).uniform(0, seconds * 1e6, len(table))
    return table.take(np.argsort(table["time"].cast("int64").to_numpy() + delays))


def batch_of(table):
    table = table.combine_chunks().to_batches()[0]
    values = table["value"].to_numpy(zero_copy_only=False)
    return Batch(table["sensor"].dictionary_encode(), values, table["time"], None)


class TableSource(Source):
    ordered = False

    def __init__(self, table, size=1000, *, endless=False):
        self.table, self.size, self.endless = table, size, endless
        self.closed = False

    def read(self, position):
        for start in range(position["row"] if position else 0, len(self.table), self.size):
            rows = self.table.slice(start, self.size)
            yield replace(batch_of(rows), position={"version": 1, "row": start + len(rows)})

    def close(self):
        self.closed = True


class ListSink(Sink):
    """Keeps events as dicts, and rolls back to a position as a file does."""

    def __init__(self):
        self.rows, self.calls = [], []

    def open(self, position, *, resumable, endless):
        del self.rows[position.get("rows", len(self.rows)) if position else 0 :]

    def write(self, events):
        self.rows += events.to_pylist()

    def commit(self):
        self.calls.append("commit")
        return {"version": 1, "rows": len(self.rows)}

    def finish(self):
        self.calls.append("finish")

    def abort(self):
        self.calls.append("abort")


def stop_after(points):
    """Arguments for `run` that ask it to stop once it has taken this many points."""
    stop = threading.Event()
    return {"stop": stop, "on_progress": lambda stats: stats.points >= points and stop.set()}


def events_of(table, size=10**9, *, settings=SETTINGS, flush=True, emit="all", **options):
    """The events of an uninterrupted run. Without `flush`, as if the source had more to come."""
    sink = ListSink()
    ending = {} if flush else stop_after(len(table))
    run(TableSource(table, size), [sink], settings, emit=emit, **ending, **options)
    return sink.rows


def outcomes(events):
    """The settled changes of `readings`, in terms that hold for any release's detector."""
    return sorted(
        (event["series"], round(event["index"] / 400)) for event in events if event["status"] == "final"
    )


def by_series(events, ids=True):
    """Each series' events in order, in the fields that every format spells alike. Ids depend on the times."""
    grouped = {}
    for event in events:
        fields = (event["id"], event["status"], event["index"], event["detected_index"], event["score"])
        grouped.setdefault(event["series"], []).append(fields if ids else fields[1:])
    return grouped
