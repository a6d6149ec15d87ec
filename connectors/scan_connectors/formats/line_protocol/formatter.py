"""Events as line protocol.

InfluxDB overwrites a point that has the same measurement, tags and time. With `id` and `status` as tags, an
event written twice is one point, and a replayed provisional event cannot touch its final or retracted one.
The field `settled` lets a query keep the last word on each id, even where the change's time has moved.
"""

from __future__ import annotations

import logging
import math
import re
from typing import Any

import pyarrow as pa

from scan_connectors.durations import PER_SECOND
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from scan_connectors.support.throttle import Throttle

_warn = Throttle(logging.getLogger(__name__))

MEASUREMENT = "scan_changes"
_TAGS = ("id", "series", "status")  # sorted, as InfluxDB prefers
_TIMES = ("time", "detected_time")
_CONTROLS = str.maketrans({"\n": "\\n", "\r": "\\r", "\t": "\\t", "\f": "\\f"})


def format_events(events: pa.RecordBatch, measurement: str = MEASUREMENT) -> bytes:
    """One line for each event, stamped in nanoseconds with the time of the change, if that is a timestamp."""
    columns = {name: _plain(events[name]) for name in events.schema.names}
    head, are_dates = _escape(measurement, ", "), pa.types.is_timestamp(events["time"].type)
    lines = []
    for cells in zip(*columns.values(), strict=True):
        event, stamp = dict(zip(columns, cells, strict=True)), None
        if not are_dates:
            _times_to_numbers(event, 1)
        elif all(event[name] is None or abs(event[name]) < 2**63 for name in _TIMES):
            stamp = event.pop("time")
        else:
            _warn(
                "A change of %r is dated outside 1678 to 2261, so its line has no timestamp.", event["series"]
            )
            _times_to_numbers(event, PER_SECOND["ns"])
        lines.append(_line(head, event, stamp))
    return "".join(lines).encode()


def _plain(column: pa.Array) -> list[Any]:
    """Timestamps in nanoseconds, as Python's integers, which no date overflows."""
    if not pa.types.is_timestamp(column.type):
        return list(column.to_pylist())
    tick = PER_SECOND["ns"] // PER_SECOND[column.type.unit]
    return [time and time * tick for time in column.cast(pa.int64()).to_pylist()]


def _times_to_numbers(event: dict[str, Any], unit: int) -> None:
    """A field cannot be called "time", and plain numbers must not clash with other runs' nanoseconds."""
    for name in _TIMES:
        time = event.pop(name)
        event[f"{name}_number"] = None if time is None else time / unit


def _line(head: str, event: dict[str, Any], stamp: int | None) -> str:
    event |= {"settled": int(event["status"] != "provisional"), "version": FORMAT_VERSION}
    tags = "".join(f",{name}={_escape(text, ', =')}" for name in _TAGS if (text := event.pop(name)))
    fields = ",".join(f"{name}={text}" for name, value in event.items() if (text := _field(value)))
    return f"{head}{tags} {fields}\n" if stamp is None else f"{head}{tags} {fields} {stamp}\n"


def _field(value: object) -> str | None:
    """A field's spelling, or None for null, NaN and infinity, which have none."""
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"').translate(_CONTROLS) + '"'
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return f"{value}i"
    return repr(value) if isinstance(value, float) and math.isfinite(value) else None


def _escape(name: str, delimiters: str) -> str:
    """Spell a name so that every version of InfluxDB finds its end in the same place.

    Versions disagree on whether backslashes pair up. So none may come last, and those before a delimiter are
    made even in number before the delimiter's own is added.
    """
    name = name.translate(_CONTROLS)
    if name.endswith("\\"):
        name += " "
    return re.sub(rf"(\\*)([{delimiters}])", lambda m: m[1] + "\\" * (len(m[1]) % 2 + 1) + m[2], name)
