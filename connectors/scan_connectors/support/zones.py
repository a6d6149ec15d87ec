"""Timestamps whose zone is an offset, such as -03:00, which older releases of pyarrow cannot look up."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.durations import PER_SECOND

_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")


def local_times(times: pa.Array) -> pa.Array:
    """What a clock in their zone shows, as timestamps without a zone."""
    if not (offset := _offset_of(times.type)):
        return pc.local_timestamp(times)
    sign, hours, minutes = offset.groups()
    seconds = 3600 * int(sign + hours) + 60 * int(sign + minutes)
    shifted = pc.add(times.view(pa.int64()), seconds * PER_SECOND[times.type.unit])
    return shifted.view(pa.timestamp(times.type.unit))


def as_strings(cells: pa.Array) -> pa.Array:
    """Cast cells of any type to text."""
    if not (offset := _offset_of(cells.type)):
        return cells.cast(pa.string())
    return pc.binary_join_element_wise(local_times(cells).cast(pa.string()), "".join(offset.groups()), "")


def _offset_of(kind: pa.DataType) -> re.Match[str] | None:
    return _OFFSET.fullmatch(kind.tz or "") if pa.types.is_timestamp(kind) else None
