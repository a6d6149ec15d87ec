"""The times and the name that a pandas or polars container gives to its values."""

from __future__ import annotations

import re
from typing import Any

from scan_core.jit import Ints
from scan_stream._engine.clock import Clock, ClockError, read_times
from scan_stream._engine.inputs import library_of
from scan_stream._warn import warn

_TIMES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")  # as pandas infers them
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # a bare 20240131 could as well be a serial number


def name_in(values: Any) -> str:
    """The name of a series as text, or else empty. A frame of one column and a time index is a series."""
    # Any other frame is a mere column of numbers. A name would alter the ids that programs get from it.
    if not library_of(values) or (_is_frame(values) and times_in(values) is None):
        return ""
    names = list(values.columns) if _is_frame(values) else [getattr(values, "name", None)]
    return "" if len(names) != 1 or names[0] is None else str(names[0])


def times_in(values: Any) -> Any:
    """The time index of a pandas series or frame, or the only such level of its index. Otherwise None."""
    index: Any = getattr(values, "index", None) if library_of(values) == "pandas" else None
    if not hasattr(index, "nlevels"):
        return None
    levels = [level for at in range(index.nlevels) if _holds_times(level := index.get_level_values(at))]
    return levels[0] if len(levels) == 1 else None


def _is_frame(values: Any) -> bool:
    # Asked of the class, since a pandas series answers to the labels of its index too.
    return hasattr(type(values), "columns")


def _holds_times(index: Any) -> bool:
    if index.dtype.kind in "Mm" or index.inferred_type in _TIMES:
        return True
    return len(index) > 0 and isinstance(index[0], str) and bool(_ISO_DATE.match(index[0]))


class ChunkTimes:
    """Chooses between `times=` and a chunk's own index. An index never makes a call fail."""

    def __init__(self) -> None:
        self._only_indexes = False  # the clock came from an index, and no `times=` has agreed with it

    def read(
        self, values: Any, times: Any, count: int, clock: Clock | None, *, is_first: bool
    ) -> tuple[Ints, Clock | None]:
        if times is not None:
            return self._given(times, count, clock)
        # A stream that began without times counts its cycle in points, and taking them up would undo that.
        if (clock or is_first) and (index := times_in(values)) is not None:
            try:
                timestamps, own = read_times(index, count, clock)
            except (TypeError, ValueError) as error:
                warn(f"The index is not used as times. {error}")
            else:
                self._only_indexes |= clock is None and own is not None
                return timestamps, own
        return read_times(None, count, clock)

    def _given(self, times: Any, count: int, clock: Clock | None) -> tuple[Ints, Clock | None]:
        try:
            read = read_times(times, count, clock)
        except ClockError as error:
            if not self._only_indexes:
                raise
            warn(f"times= is not used, since this stream took its first times from an index. {error}")
            return read_times(None, count, clock)
        self._only_indexes &= not read[0].size
        return read
