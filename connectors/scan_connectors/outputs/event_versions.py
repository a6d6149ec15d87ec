"""The versions of stored events, and what an earlier one lacks. docs/events.md describes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import pyarrow as pa

FIELDS_OF_1 = (
    *("id", "series", "status", "index", "time", "detected_index", "detected_time"),
    *("support", "distance", "score", "kind", "mean_before", "mean_after", "std_before", "std_after"),
)
# Each version's fields follow those before it. Once a version is released, its list never changes.
ADDED_IN_2 = pa.schema(
    [
        ("routine", pa.bool_()),
        *(
            (f"{name}_{side}", pa.float64())
            for name in ("slope", "period", "duty")
            for side in ("before", "after")
        ),
        ("departure", pa.float64()),
        ("columns", pa.string()),
    ]
)
ADDED_IN_3 = pa.schema(
    [
        ("view", pa.string()),
    ]
)
ADDED = {2: ADDED_IN_2, 3: ADDED_IN_3}

# Of event files, their working files and positions, line protocol and the events table.
FORMAT_VERSION = max(ADDED)
EARLIER_VERSIONS = range(1, FORMAT_VERSION)
# What an earlier event holds in a field that it lacked, where that is not null.
FILLERS = {"routine": False}

_Records = TypeVar("_Records", pa.RecordBatch, pa.Table)


def added_after(version: int, until: int = FORMAT_VERSION) -> list[pa.Field]:
    return [field for later in range(version + 1, until + 1) for field in ADDED[later]]


def fields_of(version: int) -> tuple[str, ...]:
    return (*FIELDS_OF_1, *(field.name for field in added_after(1, version)))


_VERSIONS = {fields_of(version): version for version in (*EARLIER_VERSIONS, FORMAT_VERSION)}


def version_of(names: Sequence[str]) -> int | None:
    """The version of the events that have exactly these fields, if there is one."""
    return _VERSIONS.get(tuple(names))


def lacking(names: Sequence[str]) -> list[pa.Field]:
    """What events with these fields lack. Any other records lack nothing."""
    return added_after(version_of(names) or FORMAT_VERSION)


def upgraded(records: _Records) -> _Records:
    """Events of an earlier version gain the later fields. Any other records stay as they are."""
    for field in lacking(records.schema.names):
        filler = pa.scalar(FILLERS.get(field.name), field.type)
        records = records.append_column(field, pa.repeat(filler, records.num_rows))
    return records


def upgraded_object(event: dict[str, Any]) -> dict[str, Any]:
    """The same for one event that was stored as JSON."""
    return event | {name: FILLERS.get(name) for name in fields_of(FORMAT_VERSION) if name not in event}
