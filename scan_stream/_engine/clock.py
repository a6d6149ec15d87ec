"""To the engine, timestamps are opaque 64-bit integers. A clock says what they mean."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scan_connectors.durations import PER_SECOND
from scan_core.jit import Floats, Ints
from scan_stream._engine.times import as_times
from scan_stream._state.records import NO_TIME

if TYPE_CHECKING:
    import pyarrow as pa


# Durations are whole numbers with a note of their unit in place of a zone, so a stored clock keeps its form.
_DURATIONS = {f"duration[{unit}]": count for unit, count in PER_SECOND.items()}


class ClockError(ValueError):
    """Times do not fit the earlier ones of their stream."""


class Clock(NamedTuple):
    unit: str  # "int64", "float64", or of a timestamp: "s", "ms", "us" or "ns"
    zone: str | None = None  # of a timestamp; or, with "int64", a duration's type such as "duration[us]"

    @classmethod
    def of(cls, kind: pa.DataType) -> Clock:
        import pyarrow as pa

        if pa.types.is_timestamp(kind):
            return cls(kind.unit, kind.tz)
        if pa.types.is_date(kind):
            return cls("us")
        if pa.types.is_duration(kind):
            return cls("int64", str(kind))
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            return cls("int64" if pa.types.is_integer(kind) else "float64")
        raise TypeError(
            f"Times must be datetimes, durations, ISO text or numbers, not {kind}. Parse them first."
        )

    @property
    def type(self) -> pa.DataType:
        import pyarrow as pa

        if self.is_calendar:
            return pa.timestamp(self.unit, self.zone)
        return pa.type_for_alias(self.zone or self.unit)

    @property
    def is_calendar(self) -> bool:
        return self.unit not in ("int64", "float64")

    @property
    def is_duration(self) -> bool:
        return self.zone in _DURATIONS

    @property
    def per_second(self) -> int:
        """How many of its counts make a second. Plain numbers are taken as seconds."""
        return PER_SECOND[self.unit] if self.is_calendar else _DURATIONS.get(self.zone or "", 1)

    @property
    def in_microseconds(self) -> Clock:
        """The same clock of timestamps or durations, in the unit of Python's own."""
        return Clock("int64", "duration[us]") if self.is_duration else Clock("us", self.zone)

    def encode(self, times: pa.Array) -> Ints:
        import pyarrow as pa

        if times.type != self.type:
            other = Clock.of(times.type)
            problem = ClockError(
                f"These times are {times.type}, but the earlier ones were {self.type}. Keep to one type."
            )
            if other.is_calendar != self.is_calendar or (other.zone is None) != (self.zone is None):
                raise problem
            try:
                times = times.cast(self.type)
            except pa.ArrowInvalid:
                raise problem from None
        if not len(times):
            return np.empty(0, np.int64)
        # Straight from the buffers: to_numpy would import pandas, which doubles the time to start.
        valid, data = times.buffers()
        timestamps = np.frombuffer(data, np.int64, len(times), 8 * times.offset).copy()
        if self.unit == "float64":
            timestamps[timestamps == NO_TIME] = 0  # -0.0
        if times.null_count:
            bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
            timestamps[bits[times.offset : times.offset + len(times)] == 0] = NO_TIME
        return timestamps

    def decode(self, timestamps: Ints) -> pa.Array:
        import pyarrow as pa

        valid = np.packbits(timestamps != NO_TIME, bitorder="little")
        buffers = [pa.py_buffer(valid), pa.py_buffer(np.ascontiguousarray(timestamps))]
        return pa.Array.from_buffers(self.type, len(timestamps), buffers)

    def to_python(self, timestamps: Ints) -> list[Any]:
        times = self.decode(timestamps)
        try:
            return list(times.to_pylist())
        except ValueError:  # nanoseconds, and no pandas to hold them
            return list(times.cast(self.in_microseconds.type, safe=False).to_pylist())


def seconds_of(timestamps: Ints, clock: Clock | None) -> Floats:
    """NaN where there is no time. Plain numbers have no unit, and are taken as they are."""
    if clock is None:
        return np.full(len(timestamps), np.nan)
    numbers = timestamps.view(np.float64) if clock.unit == "float64" else timestamps / clock.per_second
    return np.where((timestamps != NO_TIME) & np.isfinite(numbers), numbers, np.nan)


def read_times(times: Any, count: int, clock: Clock | None) -> tuple[Ints, Clock | None]:
    """A caller's `times=` for `count` values, and the clock that they are on."""
    if times is None:
        return np.empty(0, np.int64), clock
    array = as_times(times)
    if len(array) != count:
        raise ValueError(f"There are {count} values but {len(array)} times. Give one time per value.")
    if array.null_count == count:
        return np.empty(0, np.int64), clock
    if clock is None:
        clock = Clock.of(array.type)
        if (clock.is_calendar or clock.is_duration) and clock.per_second < PER_SECOND["us"]:
            clock = clock.in_microseconds  # later chunks may be finer
    return clock.encode(array), clock
