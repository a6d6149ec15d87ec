"""PostgreSQL's types for the fields of events. Needs no client, so that SQL can be printed without one."""

from __future__ import annotations

import pyarrow as pa


def sql_type(kind: pa.DataType) -> str:
    if pa.types.is_timestamp(kind):
        return "timestamptz" if kind.tz else "timestamp"
    if pa.types.is_integer(kind):
        return "int8"
    if pa.types.is_boolean(kind):
        return "bool"
    return "float8" if pa.types.is_floating(kind) else "text"
