"""The example plugin, on a stand-in for InfluxDB 3's processing engine, which is not packaged.

The stand-in keeps to what the engine documents: fresh globals at each call, unsorted rows that are already
stored, a cache that a restart empties, and a limit on how long a stretch one query may span.
"""

import random
import re
import runpy
from collections import defaultdict
from functools import partialmethod
from pathlib import Path

import numpy as np
import pytest

import scan_stream as ss
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from tests.support.runs import START

PLUGIN = Path(__file__).parents[2] / "examples" / "influxdb3_plugin.py"
MINUTE = 60 * 10**9
STEPS = {"a": 3000, "b": 4500}
LENGTH = 7500
TABLE = 'pumps "2"'


class LineBuilder:
    def __init__(self, table):
        self.table, self.row, self.tags = table, {}, set()

    def tag(self, name, value):
        self.tags.add(name)
        self._set(str, name, value)

    def time_ns(self, time):
        self._set(int, "time", time)

    def _set(self, kind, name, value):
        assert type(value) is kind
        self.row[name] = value

    string_field = partialmethod(_set, str)
    bool_field = partialmethod(_set, bool)
    int64_field = partialmethod(_set, int)
    float64_field = partialmethod(_set, float)


class Cache(dict):
    put = dict.__setitem__


class Engine:
    def __init__(self):
        self.tables, self.tags = defaultdict(list), defaultdict(set, {TABLE: {"pump"}})
        self.cache, self.warnings = Cache(), []
        self.warn = self.warnings.append

    def flush(self, rows, args=None):
        self.tables[TABLE] += rows
        plugin = runpy.run_path(PLUGIN, {"LineBuilder": LineBuilder})
        batch = {"table_name": TABLE, "rows": random.Random(0).sample(rows, len(rows))}
        plugin["process_writes"](self, [batch], args)

    def write(self, line):
        self.tags[line.table] |= line.tags
        self.tables[line.table].append(line.row)

    def query(self, sql, args):
        if "information_schema.columns" in sql:
            kinds = dict.fromkeys(self.tags[args["name"]], "Dictionary(Int32, Utf8)")
            names = {name for row in self.tables[args["name"]] for name in row}
            return [{"column_name": name, "data_type": kinds.get(name, "Other")} for name in names]
        table = re.fullmatch(r'SELECT \* FROM "((?:[^"]|"")*)" WHERE time >= \$start AND time < \$stop', sql)
        start, stop = (int(np.datetime64(args[end][:-1], "ns").astype(int)) for end in ("start", "stop"))
        assert stop - start <= 3 * 1440 * MINUTE, "exceeding the file limit"
        rows = self.tables[table[1].replace('""', '"')]
        assert rows, "table not found"
        return [row for row in rows if start <= row["time"] < stop]

    def stories(self):
        """For each id: its series, the minute of its last word, and its statuses."""
        events = defaultdict(list)
        for row in self.tables["scan_changes"]:
            events[row["id"]].append(row)
        return sorted(
            (rows[0]["series"], (rows[-1]["time"] - START * 10**9) // MINUTE, [row["status"] for row in rows])
            for rows in events.values()
        )


def flow(pump):
    return np.random.default_rng(ord(pump)).standard_normal(LENGTH) + 8.0 * (np.arange(LENGTH) >= STEPS[pump])


def rows(start, stop):
    return [
        {"time": START * 10**9 + minute * MINUTE, "pump": pump, "flow": value, "note": "text"}
        for pump in STEPS
        for minute, value in enumerate(flow(pump).tolist()[start:stop], start)
    ]


@pytest.mark.parametrize("restart", [None, 2500, 3250, 4250, 4750, 6500])
def test_each_change_is_told_once_across_a_restart(restart):
    engine = Engine()
    for start in range(0, LENGTH, 250):
        if start == restart:
            engine.cache.clear()
        engine.flush(rows(start, start + 250), {"history": "36h"})
    assert engine.stories() == [
        (f"{TABLE},pump={pump}/flow", step, ["provisional", "final"]) for pump, step in STEPS.items()
    ]
    assert engine.warnings == []


def test_the_warm_up_finds_a_change_that_a_cold_start_would_miss():
    engine = Engine()
    engine.tables[TABLE] += rows(0, 3000)
    engine.flush(rows(3000, 3100), {"history": "7d"})
    [event] = engine.tables["scan_changes"]
    [expected] = ss.StreamDetector().update(flow("a")[:3100])
    assert (event["index"], event["score"]) == (3000, expected.score)
    assert (event["view"], event["version"]) == ("level", FORMAT_VERSION)


def test_an_open_alert_that_history_does_not_bear_out_is_retracted():
    engine = Engine()
    engine.flush(rows(0, 3100))
    engine.cache.clear()
    engine.flush(rows(3100, 3200), {"min_shift": "100"})
    assert engine.stories() == [(f"{TABLE},pump=a/flow", 3000, ["provisional", "retracted"])]


def test_points_out_of_order_are_counted():
    engine = Engine()
    engine.flush(rows(10, 20))
    engine.flush(rows(5, 8))
    assert "skipped 6 point(s)" in engine.warnings[0]


@pytest.mark.parametrize(("args", "message"), [({"history": "week"}, "such as"), ({"score": "5"}, "Unknown")])
def test_wrong_arguments_are_refused(args, message):
    with pytest.raises(ValueError, match=message):
        Engine().flush(rows(0, 1), args)
