"""One way to put readings (time, sensor, value) into each system. Every store is new and empty."""

import io
import re
import uuid
from pathlib import Path
from urllib.parse import urlencode

import psycopg
import pyarrow as pa
import pyarrow.csv

from scan_connectors.contract import Origin
from scan_connectors.options import Options

ESCAPED = r"\\\1"
SAMPLE_RUN = Origin("t", "temp", "first")  # which wrote the sample of an events table


def new_name():
    return "t" + uuid.uuid4().hex[:12]


def restore_table(server, version):
    """The name of a new copy of the events table that an earlier version wrote."""
    name, sample = new_name(), Path(__file__).parents[2] / "samples" / f"postgres_events_v{version}.sql"
    server.sql(sample.read_text().replace(f"events_v{version}", name))
    return name


def _rows(readings, unit):
    stamps = readings["time"].cast(pa.timestamp(unit, "UTC")).cast(pa.int64())
    rows = zip(stamps.to_pylist(), readings["sensor"].to_pylist(), readings["value"].to_pylist(), strict=True)
    return [row for row in rows if row[2] is not None]


class Store:
    columns = {"keys": ("sensor",), "values": ("value",)}  # noqa: RUF012

    def options(self, **more):
        return Options(**{**self.columns, **more})

    def end_here(self):
        """Have a backfill end after the last reading so far, as most do by themselves."""

    @property
    def arguments(self):
        """For the command line."""
        options = self.options()
        flags = [f"--key={name}" for name in options.keys] + [f"--value={name}" for name in options.values]
        return [
            self.location,
            *flags,
            *(f"--{n}={v}" for n in ("start", "end") if (v := getattr(options, n))),
        ]


class PostgresStore(Store):
    def __init__(self, server):
        self.server = server
        self.table = new_name()
        self.location = f"{server.url}?table={self.table}"
        server.sql(f"CREATE TABLE {self.table} (time timestamptz, sensor text, value float8)")
        server.sql(f"CREATE INDEX ON {self.table} (time)")

    def add(self, readings):
        text = io.BytesIO()
        pyarrow.csv.write_csv(readings.select(["time", "sensor", "value"]), text)
        with (
            psycopg.connect(self.server.url) as connection,
            connection.cursor().copy(f"COPY {self.table} FROM STDIN (FORMAT csv, HEADER)") as copy,
        ):
            copy.write(text.getvalue())


class InfluxStore(Store):
    def __init__(self, server):
        self.server = server
        self.database = new_name()
        self.url = f"influxdb://{server.address}/{self.database}"
        self.location = f"{self.url}?measurement=readings"
        server.query("", f"CREATE DATABASE {self.database}")

    def add(self, readings):
        lines = [
            f"readings,sensor={re.sub('([ ,=])', ESCAPED, sensor)} value={value!r} {stamp}"
            for stamp, sensor, value in _rows(readings, "ns")
        ]
        self.server.write(self.database, lines)


class PrometheusStore(Store):
    """Its range starts at the first reading that it is given."""

    def __init__(self, server, step="1s"):
        self.server = server
        self.metric = new_name()
        self.location = f"prometheus://{server.address}?{urlencode({'query': self.metric, 'step': step})}"
        self.columns = {"keys": ("sensor",)}

    def add(self, readings):
        rows = _rows(readings, "ms")
        self.columns.setdefault("start", str(min(stamp for stamp, _, _ in rows)))
        for sensor in {sensor for _, sensor, _ in rows}:
            samples = [(stamp, value) for stamp, name, value in rows if name == sensor]
            self.server.write({"__name__": self.metric, "sensor": sensor}, samples)
        self.last = max(stamp for stamp, _, _ in rows)

    def end_here(self):
        self.columns["end"] = str(self.last + 1)
