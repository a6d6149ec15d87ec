"""A time that is split over several columns, such as year, month, day and hour."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.dates import CENTURY_TURNS
from scan_connectors.columns.numbers import NumberReader, plain, tidy
from scan_connectors.support.zones import local_times

# A "date" or a "clock" is a whole one. The others are numbers: "hhmm" is 830 for half past eight.
Part = Literal["date", "year", "month", "day", "yday", "clock", "hhmm", "hhmmss", "hour", "minute", "second"]


def join_parts(parts: Mapping[Part, pa.Array | pa.ChunkedArray]) -> pa.Array:
    """The text of each row's time, which is null where a part is missing."""
    if "date" in parts:
        day = _text(parts["date"])
    elif "yday" in parts:
        day = _day_of_year(parts["year"], parts["yday"])
    else:
        numbers = (_digits(parts["month"]), _digits(parts["day"]) if "day" in parts else "01")
        day = pc.binary_join_element_wise(_year(parts["year"]).cast(pa.string()), *numbers, "-")
    clock = _clock(parts)
    return day if clock is None else pc.binary_join_element_wise(day, clock, " ")


def _clock(parts: Mapping[Part, pa.Array | pa.ChunkedArray]) -> pa.Array | None:
    if "clock" in parts:
        return _text(parts["clock"])
    for part in ("hhmm", "hhmmss"):
        if part in parts:
            digits = _digits(parts[part], len(part))
            pairs = (pc.utf8_slice_codeunits(digits, at, at + 2) for at in range(0, len(part), 2))
            return pc.binary_join_element_wise(*pairs, ":")
    if "hour" not in parts:
        return None
    minute = _digits(parts["minute"]) if "minute" in parts else "00"
    second = _digits(parts["second"]) if "second" in parts else "00"
    # Seconds may have a fraction, which leaves one digit before the point.
    second = pc.replace_substring_regex(second, r"^(\d\.)", r"0\1")
    return pc.binary_join_element_wise(_digits(parts["hour"]), minute, second, ":")


def _text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    cells = plain(column)
    if pa.types.is_timestamp(cells.type):
        cells = local_times(cells).cast(pa.date32(), safe=False)
    return tidy(cells.cast(pa.string()))


def _numbers(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    numbers = NumberReader("time").read(column)[0]
    return pa.array(numbers, mask=~(np.abs(numbers) < 10**6))


def _digits(column: pa.Array | pa.ChunkedArray, width: int = 2) -> pa.Array:
    return pc.ascii_lpad(_numbers(column).cast(pa.string()), width, "0")


def _year(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    year = _numbers(column).cast(pa.int64(), safe=False)
    century = pc.if_else(pc.less(year, CENTURY_TURNS), 2000, pc.if_else(pc.less(year, 100), 1900, 0))
    return pc.add(year, century)


def _day_of_year(year: pa.Array | pa.ChunkedArray, day: pa.Array | pa.ChunkedArray) -> pa.Array:
    new_year = pc.binary_join_element_wise(_year(year).cast(pa.string()), "01-01", "-")
    start = pc.strptime(new_year, "%Y-%m-%d", "s", error_is_null=True).cast(pa.date32()).view(pa.int32())
    days = pc.add(start, pc.subtract(_numbers(day), 1).cast(pa.int32(), safe=False))
    return days.cast(pa.int32()).view(pa.date32()).cast(pa.string())
