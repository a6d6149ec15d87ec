"""The versions of stored events, and what an earlier one lacks. docs/events.md describes them."""

from __future__ import annotations

import pyarrow as pa

# Of event files, their working files and positions, line protocol and the events table.
FORMAT_VERSION = 2

FIELDS_OF_1 = (
    *("id", "series", "status", "index", "time", "detected_index", "detected_time"),
    *("support", "distance", "score", "kind", "mean_before", "mean_after", "std_before", "std_after"),
)
# These follow the others. In an event of version 1, `routine` is false and the rest are null.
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


def is_version_1(schema: pa.Schema) -> bool:
    return tuple(schema.names) == FIELDS_OF_1


def upgraded(records: pa.RecordBatch) -> pa.RecordBatch:
    """Events of version 1 gain the later fields. Any other records stay as they are."""
    if is_version_1(records.schema):
        for field in ADDED_IN_2:
            cells = pa.nulls(records.num_rows, field.type)
            records = records.append_column(
                field, cells.fill_null(False) if field.name == "routine" else cells
            )
    return records
