"""A time column of any type, as one Arrow type for a whole run.

Moments become timestamps in microseconds, or in nanoseconds if the first ones need them. Numbers that
are no epoch, such as seconds since power-on, stay int64 or float64. A time with no date becomes seconds.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.clocks import Midnights, clock_seconds
from scan_connectors.columns.dates import DateParser, looks_like_date
from scan_connectors.columns.kinds import kind_of
from scan_connectors.columns.numbers import Mask, NumberReader, as_mask, is_number, looks_numeric, plain, tidy
from scan_connectors.columns.time_formats import SERIAL, has_date, pattern_of, serial_seconds
from scan_connectors.durations import PER_SECOND
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options

# Numbers count as an epoch from 1990 to 2100. The four units' ranges are then far apart.
_EPOCH_SECONDS = (631_152_000, 4_102_444_800)
# The years 1 to 9999, which every sink can write, and what fits in 64 bits of nanoseconds.
CALENDAR_SECONDS = (-62_135_596_800, 253_402_300_799)
_NANOSECOND_REACH = (-9_223_372_035, 9_223_372_035)
_SAMPLE = 1024


def epoch_unit(numbers: NDArray[Any]) -> str | None:
    """The unit in which these are times since 1970. A few may be off, as after a clock reset."""
    for unit in PER_SECOND:
        if len(numbers) and _in_epoch_range(numbers, unit).mean() >= 0.9:
            return unit
    return None


class TimeReader:
    """Converts one column, batch by batch. `type` is given, or settled by the first times that it sees."""

    def __init__(self, name: str, options: Options, type: pa.DataType | None = None) -> None:
        if options.time_unit not in (None, *PER_SECOND):
            raise UsageError.of("{--time-unit} must be s, ms, us or ns, not {!r}.", options.time_unit)
        if options.date_order not in (None, "dmy", "mdy"):
            raise UsageError.of("{--date-order} must be dmy or mdy, not {!r}.", options.date_order)
        self.name = name
        self.type = type
        self._stated_unit = options.time_unit
        self._usual_unit: str | None = None
        self._serials = options.time_format == SERIAL
        self._pattern = pattern_of(options.time_format) if options.time_format and not self._serials else None
        self._dates = DateParser(name, options.date_order, self._pattern)
        self._numbers = NumberReader(name, options.decimal)
        self._midnights: Midnights | None = None  # only for times with no date

    @property
    def date_order(self) -> str | None:
        return self._dates.order

    def rewind(self) -> None:
        """Make ready to read the same rows again."""
        self._midnights = self._midnights and Midnights()

    def learn_date_order(self, column: pa.Array | pa.ChunkedArray) -> bool:
        """Look ahead for a date that settles day-first or month-first, and say whether it is settled."""
        column = plain(column)
        return pa.types.is_string(column.type) and self._dates.learn(tidy(column))

    def read(self, column: pa.Array | pa.ChunkedArray) -> pa.Array:
        """Return the times, null where missing or unreadable. The type is `null` until one is readable."""
        column = plain(column)
        kind = column.type
        if pa.types.is_timestamp(kind):
            return self._from_timestamps(column)
        if pa.types.is_date(kind):
            return self._from_timestamps(column.cast(pa.timestamp("ms"), safe=False))
        if column.null_count == len(column):
            return pa.nulls(len(column), self.type)
        if self._serials or self._pattern:
            return self._from_format(column)
        if pa.types.is_string(kind):
            return self._from_text(column)
        if pa.types.is_time(kind):
            return self._from_clocks(column.cast(pa.string()))
        if pa.types.is_integer(kind):
            return self._from_numbers(column.cast(pa.int64(), safe=False))
        if pa.types.is_decimal(kind):
            return self._from_text(column.cast(pa.string()))
        if is_number(kind) or pa.types.is_duration(kind):
            return self._from_numbers(pa.array(self._numbers.read(column)[0]))
        raise UsageError.of(
            "Column {!r} holds {}, not dates or numbers. "
            "Choose another with {--time}, or take the rows as they come with {--time none}.",
            self.name,
            kind,
        )

    def _from_timestamps(self, column: pa.Array) -> pa.Array:
        self._expect_moments("ns" if column.type.unit == "ns" else "us", column.type.tz)
        counts, valid = _unpack(column.view(pa.int64()))
        return self._stamps(*self._rescale(counts, column.type.unit, valid))

    def _from_format(self, column: pa.Array) -> pa.Array:
        if self._pattern is None:
            days, valid = _unpack(pa.array(self._numbers.read(column)[0]))
            self._expect_moments("us", None)
            return self._stamps(*self._rescale(serial_seconds(days), "s", valid))
        if pa.types.is_floating(column.type):  # as text, a long one would have an exponent
            column = pc.if_else(pc.is_finite(column), column, None).cast(pa.int64(), safe=False)
        texts = tidy(column.cast(pa.string()))
        return self._from_dates(texts) if has_date(self._pattern) else self._from_clocks(texts)

    def _from_clocks(self, texts: pa.Array) -> pa.Array:
        self.type, self._midnights = pa.float64(), self._midnights or Midnights()
        return pa.array(self._midnights.unwrap(clock_seconds(texts, self._pattern)), from_pandas=True)

    def _from_text(self, texts: pa.Array) -> pa.Array:
        if self._midnights or (self.type is None and kind_of(texts[:_SAMPLE], untyped=True) == "clock"):
            return self._from_clocks(tidy(texts))
        quick = self._cast(texts)
        if quick is not None:
            return quick
        texts = tidy(texts)
        head = texts.drop_null()[:_SAMPLE]
        numeric = looks_numeric(texts)
        if not numeric.any():
            return self._from_dates(texts)
        numbers, others = pc.if_else(numeric, texts, None), pc.if_else(numeric, None, texts)
        if self.type is None and looks_like_date(head).sum() > looks_numeric(head).sum():
            self._from_dates(others)  # the more common spelling settles the type
        times = self._from_spelled_numbers(numbers)
        return pc.coalesce(times, self._from_dates(others)) if pa.types.is_timestamp(times.type) else times

    def _cast(self, texts: pa.Array) -> pa.Array | None:
        """The quick way, for a column of nothing but ISO 8601 or nothing but plain numbers."""
        if self.type is None:
            return None
        if pa.types.is_timestamp(self.type):
            kinds = [pa.timestamp(self.type.unit), pa.timestamp(self.type.unit, "UTC")]
        else:
            kinds = []
        for kind in (*kinds, pa.int64(), *([pa.float64()] if self._numbers.decimal == "." else [])):
            try:
                texts[:4].cast(kind)  # a cast that fails on every cell is slow
                return self.read(texts.cast(kind))
            except pa.ArrowInvalid:
                continue
        return None

    def _from_spelled_numbers(self, texts: pa.Array) -> pa.Array:
        try:
            return self._from_numbers(texts.cast(pa.int64()), whole=False)
        except pa.ArrowInvalid:
            return self._from_numbers(pa.array(self._numbers.read(texts)[0]))

    def _from_dates(self, texts: pa.Array) -> pa.Array:
        dates = self._dates.parse(texts)
        if not dates.valid.any():
            return pa.nulls(len(texts), self.type)
        fine = (dates.nanoseconds % 1000).any()
        unit = self._expect_moments("ns" if fine else "us", "UTC" if dates.zoned else None)
        counts, valid = self._rescale(dates.seconds, "s", dates.valid)
        return self._stamps(counts + dates.nanoseconds // (10**9 // PER_SECOND[unit]), valid)

    def _from_numbers(self, column: pa.Array, *, whole: bool = True) -> pa.Array:
        """`whole` is false for text, where "0" may be followed by "0.5"."""
        numbers, valid = _unpack(column)
        if not valid.any():
            return pa.nulls(len(column), self.type)
        if self._usual_unit is None and (self.type is None or pa.types.is_timestamp(self.type)):
            self._usual_unit = self._stated_unit or epoch_unit(numbers[valid][:_SAMPLE])
        if self.type is None and self._usual_unit is None:
            exact = whole or np.abs(numbers).max() > 2**52
            self.type = column.type if exact else pa.float64()
        elif self.type is None:
            self._expect_moments("ns" if self._usual_unit == "ns" else "us", "UTC")
        if pa.types.is_timestamp(self.type):
            return self._from_epochs(numbers, valid)
        if pa.types.is_integer(self.type) and (numbers[valid] % 1).any():
            raise DataError(
                f"Column {self.name!r} starts with whole numbers and goes on with fractions. "
                "Store it as one type."
            )
        return pa.array(numbers, mask=None if valid.all() else ~valid).cast(self.type, safe=False)

    def _from_epochs(self, numbers: NDArray[Any], valid: Mask) -> pa.Array:
        usual = self._usual_unit
        if usual and (self._stated_unit or _in_epoch_range(numbers, usual).all()):
            return self._stamps(*self._rescale(numbers, usual, valid))
        # Producers, or the parts of a dataset, may each use their own unit.
        counts, known = self._rescale(numbers, usual or "s", valid & (usual is not None))
        for unit in PER_SECOND:
            own, fits = self._rescale(numbers, unit, valid & _in_epoch_range(numbers, unit))
            counts, known = np.where(fits, own, counts), known | fits
        return self._stamps(counts, known)

    def _expect_moments(self, unit: str, zone: str | None) -> str:
        if self.type is None:
            self.type = pa.timestamp(unit, zone)
        if not pa.types.is_timestamp(self.type):
            raise DataError.of(
                "Column {!r} has both dates and plain numbers. "
                "If the numbers count from 1970, give their unit with {--time-unit}.",
                self.name,
            )
        return str(self.type.unit)

    def _rescale(self, numbers: NDArray[Any], unit: str, valid: Mask) -> tuple[NDArray[np.int64], Mask]:
        """Counts in the run's unit, and which of them are real dates."""
        assert self.type is not None
        have, want = PER_SECOND[unit], PER_SECOND[self.type.unit]
        low, high = _NANOSECOND_REACH if self.type.unit == "ns" else CALENDAR_SECONDS
        if len(numbers) and not low * have <= numbers.min().item() <= numbers.max().item() <= high * have:
            valid = valid & (numbers >= low * have) & (numbers <= high * have)
            numbers = np.where(valid, numbers, 0)
        if numbers.dtype.kind == "f":
            # A float epoch is good to a microsecond at best.
            micros = np.rint(numbers * (1e6 / have)).astype(np.int64)
            numbers, have = micros, 10**6
        if have == want:
            return numbers, valid
        return (numbers * (want // have) if want > have else numbers // (have // want)), valid

    def _stamps(self, counts: NDArray[np.int64], valid: Mask) -> pa.Array:
        return pa.array(counts, mask=None if valid.all() else ~valid).view(self.type)


def _in_epoch_range(numbers: NDArray[Any], unit: str) -> Mask:
    low, high = (edge * PER_SECOND[unit] for edge in _EPOCH_SECONDS)
    return np.asarray((numbers >= low) & (numbers < high))


def _unpack(column: pa.Array) -> tuple[NDArray[Any], Mask]:
    """The numbers of an int64 or float64 array, 0 where there is none, and where there is one."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, None)
    if not column.null_count:
        return column.to_numpy(), np.ones(len(column), dtype=np.bool_)
    return column.fill_null(0).to_numpy(), as_mask(column.is_valid())
