"""Make readings and events, and take back what a source gives."""

import math
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Sink
from scan_connectors.options import Options
from scan_connectors.registry import open_sink, open_source

ORIGIN = datetime(2024, 3, 1, 0, 0, 7, tzinfo=UTC)


def at(seconds):
    return ORIGIN + timedelta(seconds=seconds)


def table(points):
    """From (seconds after ORIGIN, sensor, value)."""
    seconds, sensors, values = zip(*points, strict=True)
    return pa.table(
        {"time": list(map(at, seconds)), "sensor": sensors, "value": pa.array(values, pa.float64())}
    )


def steps(length, sensors=("pump-1", "pump 2", "pump,3")):
    """Noise with two large steps in each sensor. It has few digits, since VictoriaMetrics rounds to 12."""
    random = np.random.default_rng(6)
    points = []
    for number, sensor in enumerate(sensors):
        level = np.zeros(length)
        level[length // 8 + 20 * number : length // 2 + 20 * number] = 8
        values = np.round(random.normal(level), 3)
        points += [(second, sensor, value) for second, value in enumerate(values.tolist())]
    return sorted(points)


def loaded(store, points):
    store.add(table(points))
    store.end_here()
    return store


def points_of(batch):
    """The inverse of `table`."""
    if not len(batch.values):
        return []
    times = batch.times
    if pa.types.is_timestamp(times.type):
        stamps = times.cast(pa.timestamp("us", "UTC"), safe=False).to_pylist()
        times = pa.array([(stamp - ORIGIN).total_seconds() for stamp in stamps])
    values = [None if math.isnan(value) else value for value in batch.values.tolist()]
    return list(zip(times.to_pylist(), batch.series.to_pylist(), values, strict=True))


def batches_of(location, options, position=None):
    with closing(open_source(location, options)) as source:
        return list(source.read(position))


def read(location, options, position=None):
    return [point for batch in batches_of(location, options, position) for point in points_of(batch)]


class Follower:
    """It opens the source at once, and starts to read when it is first asked for something."""

    def __init__(self, location, options, position=None):
        self.source = open_source(location, options)
        self.points = []
        self.position = position
        self._batches = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.source.close()

    def until(self, condition):
        self._batches = self._batches or self.source.read(self.position)
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, f"Stuck after {len(self.points)} points"
            batch = next(self._batches)
            self.points += points_of(batch)
            self.position = batch.position or self.position

    def idle(self, batches):
        left = iter(range(batches, -1, -1))
        self.until(lambda: not next(left))

    def take(self, count):
        self.until(lambda: len(self.points) >= count)
        return self.points


def events(*changes, time_type=None, series="pump", **fields):
    """From (id, status, seconds after ORIGIN). `fields` replaces the value of a column in every row."""
    from scan_stream._engine.events import event_schema

    moment = at if time_type is None or pa.types.is_timestamp(time_type) else int
    rows = [
        {"id": id, "series": series, "status": status, "index": second, "time": moment(second)}
        | {"detected_index": second + 50, "detected_time": moment(second + 50), "kind": "mean"}
        | {"support": 0.5, "distance": 2.0, "score": math.inf}
        | {"mean_before": 1.0, "mean_after": 3.0, "std_before": 0.25, "std_after": math.nan}
        | {"routine": False, **fields}
        for id, status, second in changes
    ]
    return pa.RecordBatch.from_pylist(rows, event_schema(time_type or pa.timestamp("us", "UTC")))


def write(location, *batches, origin=Sink.origin):
    """One whole run of a sink."""
    sink = open_sink(location, Options())
    sink.origin = origin
    sink.open(None, resumable=False, endless=False)
    try:
        for batch in batches:
            sink.write(batch)
        sink.commit()
    except BaseException:
        sink.abort()
        raise
    sink.finish()
