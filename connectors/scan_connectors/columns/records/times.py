"""The time of a record, as microseconds since 1970.

Unlike a file's time column, no value is judged by its neighbours, since a replay may batch them otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.dates import has_two_ways
from scan_connectors.columns.numbers import AmbiguousError, tidy
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.time_formats import SERIAL, has_date, pattern_of
from scan_connectors.columns.time_parts import join_parts
from scan_connectors.columns.times import CALENDAR_SECONDS, TimeReader
from scan_connectors.durations import PER_SECOND
from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from scan_connectors.phrases import CommandOnly, Mention, Phrase

TIME_TYPE = pa.timestamp("us", "UTC")
NO_TIME = -(2**63)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_SECOND, _LAST_SECOND = CALENDAR_SECONDS

Spelled = tuple[str, ...]  # a time's text, in one or more parts, which is yet to be parsed


class RecordTimes:
    """Epochs and ISO 8601 are read at once. The rest waits, to be parsed in bulk as a column is."""

    def __init__(self, options: Options, learnt: Learnt) -> None:
        self._unit = options.time_unit
        self._parts = list(learnt.parts)
        self._options = replace(
            options,
            time_format=options.time_format or learnt.time_format,
            date_order=options.date_order or learnt.date_order,
        )
        self._format = self._options.time_format
        if self._format and self._format != SERIAL and not has_date(pattern_of(self._format)):
            raise UsageError.of(
                "A message's time needs its date. Pass {--time none} to use the record's timestamp."
            )

    def of_all(self, times: Sequence[Any]) -> Sequence[int | Spelled]:
        if self._format or set(map(type, times)) != {int}:
            return list(map(self.of, times))
        rate = _rate(min(times), self._unit)
        if rate != _rate(max(times), self._unit):
            return list(map(self.of, times))
        for extreme in (min(times), max(times)):
            self.of(extreme)  # checks the range
        return [time * 10**6 // rate for time in times]

    def of(self, time: Any) -> int | Spelled:
        kind = type(time)
        if kind is tuple:
            return tuple(map(str, time))
        if kind is bool:
            raise ValueError("its time is true or false")
        if kind is not str and kind is not int and kind is not float:
            return NO_TIME  # an array here belongs to other values of the message
        if self._format:
            return (str(time),)
        if kind is str:
            try:
                if time[4:5] == "-" or "T" in time:
                    moment = datetime.fromisoformat(time)
                    return (
                        (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH
                    ) // _MICROSECOND
                time = int(time) if time.isdecimal() else float(time)
            except ValueError:
                return (time,)
        rate = _rate(time, self._unit)
        if not _FIRST_SECOND * rate <= time < _LAST_SECOND * rate:
            raise ValueError(Phrase("its time is out of range (check {--time-unit})"))
        micros: int = time * 10**6 // rate if type(time) is int else round(time * (1e6 / rate))
        return micros

    def parse(self, spelled: set[Spelled]) -> dict[Spelled, int | str]:
        """Each one's microseconds, or else the reason why it has none."""
        found: dict[Spelled, int | str] = {}
        for width in {len(cells) for cells in spelled}:
            group = [cells for cells in spelled if len(cells) == width]
            columns = [
                pa.array([c.encode(errors="replace") for c in part]) for part in zip(*group, strict=True)
            ]
            texts = join_parts(dict(zip(self._parts, columns, strict=True))) if width > 1 else columns[0]
            texts = tidy(texts.cast(pa.string()))
            doubtful = has_two_ways(texts) & (self._options.date_order is None and not self._format)
            micros = self._read(pc.if_else(doubtful, None, texts))
            for cells, time, is_doubtful in zip(group, micros, doubtful, strict=True):
                found[cells] = _fault(" ".join(cells), is_doubtful) if time is None else time
        return found

    def _read(self, texts: pa.Array) -> list[int | None]:
        try:
            times = TimeReader("time", self._options, TIME_TYPE).read(texts)
        except AmbiguousError:  # some are in the other order, and must cost only themselves
            half = len(texts) // 2
            return self._read(texts[:half]) + self._read(texts[half:]) if half else [None]
        return list(times.cast(pa.int64()).to_pylist())


def _fault(text: str, is_doubtful: bool) -> str:
    if is_doubtful:
        other = CommandOnly("mdy", otherwise=Mention("date_order", "mdy"))
        return Phrase(
            "its time {!r} may have the day or the month first. Pass {--date-order dmy} or {}",
            text[:40],
            other,
        )
    return Phrase("its time {!r} is no date or epoch. Pass {--time-format}, or {--time none}", text[:40])


def _rate(time: float, unit: str | None) -> int:
    """Units to the second: seconds up to the year 5138, finer units from 1973 on."""
    if unit:
        return PER_SECOND[unit]
    return 1 if time < 1e11 else 10**3 if time < 1e14 else 10**6 if time < 1e17 else 10**9
