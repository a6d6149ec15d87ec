"""Logs for the page's tests, and reading back what a page holds."""

import base64
import json
import re
import zlib
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import scan_stream as ss
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from scan_stream._fleet.tuning import Tuning
from scan_stream.plot._page.writing import Request, write_page

START = 1_772_323_200  # 2026-03-01 00:00 UTC
HOSTILE = [
    "</script><script>document.title='taken'</script>",
    "<img src=x onerror=\"document.title='taken'\">",
    "<!--<script>",
    "<b>bold</b> &amp;",
    "%{x} @x {0.0} ${hashes} $script",
    r"$$\oops$$",
    "__proto__",
    "a&change=b#c+d%41",
    "温度 🔥",
]


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def step(size=1200, at=600, by=9, seed=0):
    return noise(size, seed) + by * (np.arange(size) >= at)


def machine(size=3000):
    """On for 50 points of every 130."""
    return noise(size) + 30.0 * (np.arange(size) % 130 >= 80)


def minutes(size, zone="UTC", start=START):
    return pa.array(start + 60 * np.arange(size), pa.timestamp("s", zone))


def log_of(series, times=minutes):
    """A long table. `times` gives the times for so many points, or is None."""
    parts = [
        pa.table(
            {"sensor": [name] * len(values), "value": values}
            | ({"time": times(len(values))} if times else {})
        )
        for name, values in series.items()
    ]
    return pa.concat_tables(parts)


class Page:
    """Written in this process, which is many times quicker than starting the command."""

    def __init__(self, folder, table, settings=None, title="log", **request):
        self.log, self.path = folder / "log.parquet", folder / "page.html"
        pq.write_table(table, self.log)
        options = Options(
            time="time" if "time" in table.column_names else None,
            keys=("sensor",) if "sensor" in table.column_names else (),
            values=tuple(name for name in table.column_names if name not in ("time", "sensor")),
        )
        tuning = settings if isinstance(settings, Tuning) else Tuning(settings or ss.Settings())
        with closing(open_source(str(self.log), options)) as source:
            self.summary, *self.notes = write_page(source, Request(self.path, title, tuning, **request))
        self.data = data_in(self.path)
        self.changes = self.data["index"]["changes"]
        self.names = [series["name"] for series in self.data["index"]["series"]]

    def chart(self, name):
        return self.data[f"chart-{self.names.index(name)}"]

    def readings(self, name, column=0):
        lane = self.chart(name)["lanes"][column]
        return unpacked(lane["x"]), unpacked(lane["y"]), unpacked(lane["skipped"], "<u4")


def data_in(path):
    blocks = re.findall(
        r'^<script type="application/json" id="(.*?)">(.*?)</script>$', path.read_text("utf-8"), re.M
    )
    return {name: json.loads(text) for name, text in blocks}


def unpacked(text, layout="<f8"):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), layout)
