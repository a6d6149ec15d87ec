"""A plugin for InfluxDB 3's processing engine: it watches every numeric field as it is written.

    influxdb3 install package /path/to/scan-stream
    influxdb3 create trigger --database plant --trigger-spec table:pumps --path influxdb3_plugin.py \\
        --trigger-arguments history=7d,min_score=5 scan_pumps

Events go to the table `scan_changes`, laid out as by `scan-stream run --to influxdb://`. The engine forgets
its cache at a restart, so the plugin then reads `history` (1d by default) again to rebuild its detectors.

It has been run only on a stand-in for the engine.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import scan_stream as ss

EVENTS = "scan_changes"
NUMBERS = ("min_score", "min_effect", "min_shift")
DAY = 86_400 * 10**9  # the most to ask for at once: Core refuses a query that spans about three
# A detector that began elsewhere places the same change up to about this many points away.
SAME_CHANGE = 32

Row = dict[str, Any]


def process_writes(
    influxdb3_local: Any, table_batches: list[Row], args: dict[str, str] | None = None
) -> None:
    for batch in table_batches:
        table, rows = batch["table_name"], batch["rows"]
        if table == EVENTS or not rows:
            continue
        watch = influxdb3_local.cache.get(f"scan-stream/{table}", None)
        if watch is None:
            watch = Watch(table, args or {})
            watch.warm_up(influxdb3_local, rows)
        watch.write(influxdb3_local, watch.feed(influxdb3_local, rows))
        influxdb3_local.cache.put(f"scan-stream/{table}", watch)


class Watch:
    """The detectors of one table."""

    def __init__(self, table: str, args: dict[str, str]) -> None:
        if unknown := args.keys() - {"history", *NUMBERS}:
            raise ValueError(f"Unknown argument {min(unknown)!r}. Use history, {', '.join(NUMBERS)}.")
        self.table = table
        self.history = nanoseconds_in(args.get("history", "1d"))
        self.fleet = ss.FleetDetector(ss.Settings(**{n: float(args[n]) for n in NUMBERS if n in args}))
        self.is_tag: dict[str, bool] = {}
        self.newest: dict[str, int] = {}
        # For each change that the warm-up found again: its id from before, or None if that is settled.
        self.old_ids: dict[str, str | None] = {}

    def feed(self, server: Any, rows: list[Row], until: dict[str, int] | None = None) -> list[ss.Event]:
        points, late = [], 0
        for name, value, time in self.points(server, rows):
            if time <= self.newest.get(name, -math.inf):
                late += 1
            elif time < (until or {}).get(name, math.inf):
                self.newest[name] = time
                points.append((name, value, time))
        if late:
            server.warn(f"scan-stream skipped {late} point(s) of {self.table} that came out of time order.")
        names, values, times = zip(*points, strict=True) if points else ((), (), ())
        return self.fleet.update(names, values, times=np.array(times, "datetime64[ns]"))

    def points(self, server: Any, rows: list[Row]) -> Iterator[tuple[str, float, int]]:
        if any(name not in self.is_tag for row in rows for name in row):
            self.is_tag = {name: kind.startswith("Dictionary") for name, kind in columns(server, self.table)}
        for row in sorted(rows, key=lambda row: row["time"]):
            tags = [f",{name}={row[name]}" for name in sorted(row) if self.is_tag.get(name) and row[name]]
            for name, value in row.items():
                if name != "time" and isinstance(value, int | float):
                    yield f"{self.table}{''.join(tags)}/{name}", float(value), row["time"]

    def warm_up(self, server: Any, rows: list[Row]) -> None:
        """The new rows are in the database already, and are left for `feed` to take as news."""
        first = {name: time for name, _, time in reversed(list(self.points(server, rows)))}
        stop = max(row["time"] for row in rows) + 1
        start = stop - self.history
        events = [e for day in read(server, self.table, start, stop) for e in self.feed(server, day, first)]
        stored = [row for day in read(server, EVENTS, start, stop) for row in day]
        self.carry_on(server, events, [row for row in stored if row["series"] in self.newest])

    def carry_on(self, server: Any, events: list[ss.Event], stored: list[Row]) -> None:
        """History raises its changes again under new ids. Only an alert that was left open is news."""
        last_words = {row["id"]: row for row in sorted(stored, key=lambda row: row["settled"])}
        latest = {event.id: event for event in events}
        for event in (event for event in latest.values() if event.status != "retracted"):
            twin = next((row for row in last_words.values() if is_same_change(event, row)), None)
            was = twin and last_words.pop(twin["id"])["status"]
            if twin:
                self.old_ids[event.id] = twin["id"] if was == "provisional" else None
            if (event.status, was) in (("final", "provisional"), ("provisional", None)):
                self.write(server, [event])
        for row in last_words.values():
            if row["status"] == "provisional":
                server.write(line(row | {"status": "retracted"}))

    def write(self, server: Any, events: list[ss.Event]) -> None:
        for event in events:
            if event_id := self.old_ids.pop(event.id, event.id):
                times = {name: epoch(getattr(event, name)) for name in ("time", "detected_time")}
                server.write(line(dataclasses.asdict(event) | times | {"id": event_id}))


def is_same_change(event: ss.Event, row: Row) -> bool:
    pace = (epoch(event.detected_time) - epoch(event.time)) / max(event.detected_index - event.index, 1)
    is_near = abs(row["time"] - epoch(event.time)) <= SAME_CHANGE * pace
    return row["series"] == event.series and row["status"] != "retracted" and is_near


def line(event: Row) -> Any:
    """The engine gives every plugin `LineBuilder`, which escapes names and text."""
    built = LineBuilder(EVENTS)  # noqa: F821
    built.time_ns(event["time"])
    setters = {bool: built.bool_field, int: built.int64_field, float: built.float64_field}
    for name, value in (event | {"settled": int(event["status"] != "provisional"), "version": 3}).items():
        if name in ("id", "series", "status"):
            built.tag(name, value)
        elif name != "time" and value is not None and value == value:
            setters.get(type(value), built.string_field)(name, value)
    return built


def columns(server: Any, table: str) -> list[tuple[str, str]]:
    query = "SELECT column_name, data_type FROM information_schema.columns WHERE table_name = $name"
    return [(row["column_name"], row["data_type"]) for row in server.query(query, {"name": table})]


def read(server: Any, table: str, start: int, stop: int) -> Iterator[list[Row]]:
    quoted = '"' + table.replace('"', '""') + '"'
    for day in range(start, stop, DAY) if columns(server, table) else ():
        span = {"start": day, "stop": min(day + DAY, stop)}
        texts = {name: f"{np.datetime64(time, 'ns')}Z" for name, time in span.items()}
        yield server.query(f"SELECT * FROM {quoted} WHERE time >= $start AND time < $stop", texts)


def epoch(time: Any) -> int:
    return int(np.datetime64(time, "ns").astype(np.int64))


def nanoseconds_in(span: str) -> int:
    units = {"m": DAY // 1440, "h": DAY // 24, "d": DAY}
    if not span[:-1].isdecimal() or span[-1] not in units:
        raise ValueError(f"history must be a span such as 90m, 12h or 7d, not {span!r}.")
    return int(span[:-1]) * units[span[-1]]
