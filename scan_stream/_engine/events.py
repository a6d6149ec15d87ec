"""Events as users see them: Python objects, or Arrow rows with the same fields."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from scan_core.jit import Records
from scan_stream._engine.clock import Clock
from scan_stream._state.records import DETAILS, FIGURES, KINDS, STATUSES
from scan_stream.views._registry import name_of

if TYPE_CHECKING:
    import pyarrow as pa

_NO_CLOCK = Clock("us", "UTC")  # types the time columns, all null, of a series without times


@dataclass(frozen=True, kw_only=True, slots=True)
class Event:
    """A report of one change: where it is, what changed, and by how much.

    A stream first reports a change as provisional. One final or retracted event with the same `id` follows.
    [Events](events.md) says more about each field.

    Attributes
    ----------
    id
        Names the change, in each of its events.
    series
        The name of the series.
    status
        `"provisional"`, `"final"` or `"retracted"`.
    index, time
        The first point after the change, and its time if times were given.
    detected_index, detected_time
        The point whose arrival raised this event, and its time.
    support
        The share of the window sizes that voted for the change.
    distance
        The size of the change in the data's units, as the Wasserstein distance between before and after.
    score
        How far the change stands out from the noise. It is compared with the setting `min_score`.
    kind
        `"mean"`, `"variance"`, `"shape"`, `"trend"`, `"rhythm"`, `"stuck"`, `"relation"` or `"silence"`.
    mean_before, mean_after
        The mean on each side of the change.
    std_before, std_after
        The standard deviation on each side.
    routine
        True for a switch that was expected, such as a heater that comes on every morning.
    slope_before, slope_after
        For a trend, the slope in the data's units per point.
    period_before, period_after
        For a rhythm, the length of one repeat in points.
    duty_before, duty_after
        For a rhythm that switches on and off, the share of the time spent high.
    departure
        For a series with a cycle, how far it moved from what is usual at that time.
    columns
        For columns watched as one series, a JSON object of those that moved and the share of each.
    view
        The name of the [view](views.md) that found the change. It is `"joint"` for a change that shows only
        across columns, and None for a silence.

    Examples
    --------
    >>> import scan_stream as ss
    >>> values = ss.simulate.noise(2000, seed=0)
    >>> values[1000:] += 8
    >>> [event] = ss.detect(values).changes
    >>> event.index, event.kind, round(event.mean_after - event.mean_before)
    (1000, 'mean', 8)
    """

    id: str
    series: str
    status: Literal["provisional", "final", "retracted"]
    index: int
    time: Any
    detected_index: int
    detected_time: Any
    support: float
    distance: float
    score: float
    kind: Literal["mean", "variance", "shape", "trend", "rhythm", "stuck", "silence", "relation"]
    mean_before: float
    mean_after: float
    std_before: float
    std_after: float
    routine: bool = False
    slope_before: float | None = None
    slope_after: float | None = None
    period_before: float | None = None
    period_after: float | None = None
    duty_before: float | None = None
    duty_after: float | None = None
    departure: float | None = None
    columns: str | None = None
    view: str | None = None


def _unpickle(event: Event, values: list[Any]) -> None:
    """An earlier release's pickle lacks the last fields."""
    for at, field in enumerate(dataclasses.fields(Event)):
        object.__setattr__(event, field.name, values[at] if at < len(values) else field.default)


Event.__setstate__ = _unpickle  # type: ignore[attr-defined]  # in the class, dataclass may overwrite it


FIELDS = tuple(field.name for field in dataclasses.fields(Event))


def to_events(
    records: Records, series: str, clock: Clock | None, parts: Sequence[str] | None = None
) -> list[Event]:
    if not len(records):
        return []
    columns: dict[str, Any] = _text_columns(records, [series] * len(records))
    for name in ("index", "detected_index", *FIGURES):
        columns[name] = records[name].tolist()
    columns["columns"] = parts or [None] * len(records)
    columns["view"] = _views(records)
    columns["routine"] = (records["routine"] != 0).tolist()
    for name in DETAILS:
        columns[name] = [None if math.isnan(value) else value for value in records[name].tolist()]
    for name in ("time", "detected_time"):
        columns[name] = clock.to_python(records[name]) if clock else [None] * len(records)
    return [Event(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def event_schema(time_type: pa.DataType | None) -> pa.Schema:
    import pyarrow as pa

    types = dict.fromkeys(("id", "series", "status", "kind", "columns", "view"), pa.string())
    types["routine"] = pa.bool_()
    types |= dict.fromkeys(("index", "detected_index"), pa.int64())
    types |= dict.fromkeys(("time", "detected_time"), _NO_CLOCK.type if time_type is None else time_type)
    return pa.schema([(name, types.get(name, pa.float64())) for name in FIELDS])


def to_batch(
    records: Records, series: Sequence[str], clock: Clock | None, parts: Sequence[str] | None = None
) -> pa.RecordBatch:
    """`series` names the series of each record, and `parts` its columns, if it is joint."""
    import pyarrow as pa

    clock = clock or _NO_CLOCK
    columns = {name: _strings(texts) for name, texts in _text_columns(records, series).items()}
    columns |= {name: _numbers(records[name]) for name in ("index", "detected_index", *FIGURES)}
    # A silence has no mean on its silent side.
    columns |= {name: _optional_numbers(records[name]) for name in ("mean_before", "mean_after", *DETAILS)}
    columns["view"] = _optional_strings(_views(records))
    columns["routine"] = _flags(records["routine"] != 0)
    columns["columns"] = _strings(parts) if parts else pa.nulls(len(records), pa.string())
    columns |= {name: clock.decode(records[name]) for name in ("time", "detected_time")}
    return pa.RecordBatch.from_arrays([columns[name] for name in FIELDS], schema=event_schema(clock.type))


def to_pair_batch(pairs: Records, names: Sequence[str], codes: Any, clock: Clock | None) -> pa.RecordBatch:
    """Records of closed pairs; `names[codes[i]]` is the series of the i-th."""
    import pyarrow as pa

    columns = {
        "series": _strings(names).take(_numbers(codes)),
        "size": _numbers(pairs["size"]),
        "index": _numbers(pairs["index"]),
        "time": (clock or _NO_CLOCK).decode(pairs["time"]),
        "statistic": _numbers(pairs["statistic"]),
        "rejected": _numbers(pairs["rejected"]).cast(pa.bool_()),
    }
    return pa.RecordBatch.from_arrays(list(columns.values()), names=list(columns))


def _text_columns(records: Records, series: Sequence[str]) -> dict[str, Sequence[str]]:
    return {
        "id": [_make_id(name, tag) for name, tag in zip(series, records["tag"].tolist(), strict=True)],
        "series": series,
        "status": [STATUSES[status] for status in records["status"].tolist()],
        "kind": [KINDS[kind] for kind in records["kind"].tolist()],
    }


def _views(records: Records) -> list[str | None]:
    return list(map(name_of, records["view"].tolist()))


def tag_of(data: bytes) -> int:
    """A record's tag, for an event that is made outside the kernels."""
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest(), "little", signed=True)


def _make_id(series: str, tag: int) -> str:
    return hashlib.blake2b(f"{tag}/{series}".encode(errors="surrogatepass"), digest_size=12).hexdigest()


# Arrays are built from buffers because pa.array imports pandas, which doubles the time to start.
def _numbers(values: Any) -> pa.Array:
    import pyarrow as pa

    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def _optional_numbers(values: Any) -> pa.Array:
    import pyarrow as pa

    buffers = [_flags(~np.isnan(values)).buffers()[1], pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.float64(), len(values), buffers)


def _optional_strings(texts: Sequence[str | None]) -> pa.Array:
    import pyarrow as pa

    valid = _flags(np.array([text is not None for text in texts], np.bool_)).buffers()[1]
    _, *buffers = _strings([text or "" for text in texts]).buffers()
    return pa.Array.from_buffers(pa.string(), len(texts), [valid, *buffers])


def _flags(values: Any) -> pa.Array:
    import pyarrow as pa

    bits = pa.py_buffer(np.packbits(values, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])


def _strings(texts: Sequence[str]) -> pa.Array:
    import pyarrow as pa

    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
