"""A change as a row of the page's table."""

from __future__ import annotations

import json
import re
from typing import Any

import pyarrow as pa

from scan_connectors.alerts.events import Event, as_objects
from scan_connectors.alerts.sentences import phrase
from scan_connectors.outputs.terminal import printable
from scan_connectors.support.zones import as_strings
from scan_stream._engine.clock import Clock, seconds_of

_USUAL_REACH = 250  # points on each side with which a chart opens: a few pixels for each
_SLOW_REACH = 1_000  # a slope or a cycle needs more to be seen
_TURNS = 5  # of a rhythm, on each side
_TIME = re.compile(r"(.* \d\d:\d\d:\d\d)(\.\d*[1-9])?\.?0*(Z|[-+]\d{4})?")


def rows_of(events: pa.Table, zone: str | None) -> list[dict[str, Any]]:
    """`reach` is how many points on each side it takes to see the change."""
    if not len(events):
        return []
    [batch] = events.combine_chunks().to_batches()
    times, clock = batch["time"], Clock.of(batch["time"].type)
    seconds = seconds_of(clock.encode(times), clock).tolist()
    if clock.is_calendar and zone:
        times = times.cast(pa.timestamp(clock.unit, zone))
    return [
        {
            **{name: event[name] for name in ("id", "index", "kind", "routine")},
            **{name: float(f"{event[name] or 0:.6g}") for name in ("score", "weight")},
            **_time(text, at),
            "words": phrase(event),
            "columns": [printable(name) for name in json.loads(event["columns"] or "{}")],
            "reach": _reach(event),
        }
        for event, text, at in zip(as_objects(batch), as_strings(times).to_pylist(), seconds, strict=True)
    ]


def _time(text: str | None, seconds: float) -> dict[str, Any]:
    """As the clock on the wall had it. The offset tells apart the two hours that summer time repeats."""
    if text is None or seconds != seconds:
        return {"time": None, "offset": "", "at": None}
    clock_time, fraction, offset = match.groups("") if (match := _TIME.fullmatch(text)) else (text, "", "")
    offset = "UTC" if offset == "Z" else offset and f"UTC{offset[:3]}:{offset[3:]}"
    return {"time": clock_time + fraction, "offset": offset, "at": seconds}


def _reach(event: Event) -> int:
    if event["kind"] == "trend" or (event["departure"] is not None and not event["routine"]):
        return _SLOW_REACH
    return max(_USUAL_REACH, int(_TURNS * max(event["period_before"] or 0, event["period_after"] or 0)))
