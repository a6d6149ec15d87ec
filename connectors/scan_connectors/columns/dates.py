"""Dates and times written as text, parsed a whole column at a time."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.numbers import AmbiguousError, Mask, as_mask

CENTURY_TURNS = 69  # a two-digit year from here on is of the 1900s, as POSIX strptime has it
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
MONTH_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FRACTION = r"(?:[.,](?P<fraction>\d{1,9})\d*)?"
OFFSET = r"(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?"
ZONE = rf" *(?P<zone>(?:z|utc|gmt)?(?:{OFFSET})?)(?: utc|\[.+\])?"
CLOCK = rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d){_FRACTION})? *(?P<half>[ap]m)?"
_THEN = rf"(?:(?:t|[ ,_:]+){CLOCK}{ZONE})?$"
# Some countries put dots in a time, and a file's name cannot hold colons. Only a date makes these a time.
_THEN_LOOSELY = (
    r"(?:t|[ ,_:-]+)(?P<hour>\d\d?)[-:._h](?P<minute>\d\d)"
    rf"(?:[-:._](?P<second>\d\d)(?:[.,:](?P<fraction>\d{{1,9}})\d*)?)? *(?P<half>[ap]m)?{ZONE}$"
)

# Cells are lower case by now. "first" and "other" are a day and a month in an order yet to be settled.
_YEAR_FIRST = r"^(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
_TWO_WAYS = rf"^{_WEEKDAY}(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]{_YEAR}"
_DAY_FIRST = rf"^{_WEEKDAY}(?P<day>\d\d?)\.?[-/ ]?{MONTH_NAME}[-/ ]?{_YEAR}"
_SPELLINGS = (
    *(day + _THEN for day in (_YEAR_FIRST, _TWO_WAYS, _DAY_FIRST)),
    rf"^{_WEEKDAY}{MONTH_NAME} +(?P<day>\d\d?)(?:st|nd|rd|th)?,? +{_YEAR}{_THEN}",
    rf"^{_WEEKDAY}{MONTH_NAME} +(?P<day>\d\d?) {CLOCK}{ZONE} (?P<year>\d{{4}})$",
    r"^(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)[-t_ ](?P<hour>\d\d):?(?P<minute>\d\d):?(?P<second>\d\d)?"
    rf"{_FRACTION}{ZONE}$",
    r"^(?P<year>\d{4})-(?P<month>\d\d)$",
    *(day + _THEN_LOOSELY for day in (_YEAR_FIRST, _TWO_WAYS, _DAY_FIRST)),
    r"^(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _THEN_LOOSELY,
)
_DAY_AND_MONTH = _TWO_WAYS + r"(?:\D|$)"


@dataclass
class Dates:
    seconds: NDArray[np.int64]  # since 1970; in UTC where the text has an offset
    nanoseconds: NDArray[np.int64]
    valid: Mask
    zoned: bool = False  # whether any cell has an offset


def looks_like_date(texts: pa.Array) -> Mask:
    """Which tidied cells are spelled like a date."""
    found = np.zeros(len(texts), dtype=np.bool_)
    for pattern in _SPELLINGS:
        found |= as_mask(pc.match_substring_regex(texts, pattern))
    return found


def has_two_ways(texts: pa.Array) -> Mask:
    """Which tidied cells begin with a day and a month whose order has to be known."""
    return as_mask(pc.match_substring_regex(texts, _DAY_AND_MONTH))


class DateParser:
    """Parses tidied text. A number above 12 settles whether the day or the month comes first."""

    def __init__(self, name: str, order: str | None, pattern: str | None = None) -> None:
        """`pattern` is the only spelling to accept."""
        self.name = name
        self.order = order
        self._spellings = _SPELLINGS if pattern is None else (pattern,)

    def learn(self, texts: pa.Array) -> bool:
        """Look for a cell that settles the order, and say whether it is settled."""
        if self.order is None:
            fields = Fields(pc.extract_regex(texts, _DAY_AND_MONTH).drop_null())
            first, other = fields.number("first"), fields.number("other")
            proofs = np.flatnonzero((first > 12) != (other > 12))
            if len(proofs):
                self.order = "dmy" if first[proofs[0]] > 12 else "mdy"
        return self.order is not None

    def parse(self, texts: pa.Array) -> Dates:
        size = len(texts)
        dates = Dates(np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.bool_))
        rows = np.flatnonzero(as_mask(texts.is_valid()))
        cells = texts.drop_null()
        uniform = _is_uniform(cells)
        for pattern in self._spellings:
            if not len(rows):
                break
            groups = _extract(cells, pattern, uniform)
            matched = as_mask(groups.is_valid())
            if matched.any():
                self._fill(dates, rows[matched], Fields(groups.drop_null()), cells.filter(matched))
                rows, cells = rows[~matched], cells.filter(~matched)
        return dates

    def _fill(self, dates: Dates, rows: NDArray[np.intp], fields: Fields, cells: pa.Array) -> None:
        day, month = self._day_and_month(fields, cells)
        days, real_day = _days(fields, day, month)
        seconds, real_clock = seconds_of_day(fields)
        if fields.has("yday"):
            days += fields.number("yday") - 1
        dates.seconds[rows] = days * 86_400 + seconds
        dates.nanoseconds[rows] = fields.nanoseconds()
        dates.valid[rows] = real_day & real_clock
        dates.zoned |= not fields.equals("zone", "").all()

    def _day_and_month(self, fields: Fields, cells: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        ones = np.ones(len(cells), np.int64)
        day = fields.number("day") if fields.has("day") else ones
        if fields.has("name"):
            month = pc.index_in(fields.text("name"), pa.array(_MONTHS)).to_numpy().astype(np.int64) + 1
            return day, month
        if not fields.has("first"):
            return day, fields.number("month") if fields.has("month") else ones
        first, other = fields.number("first"), fields.number("other")
        undecided = np.flatnonzero((first != other) & (first <= 12) & (other <= 12))
        if not self.learn(cells) and len(undecided):
            raise AmbiguousError.of(
                "In column {!r}, {!r} may have the day or the month first, and no other date settles it. "
                "Pass {--date-order dmy} or {--date-order mdy}.",
                self.name,
                cells[undecided[0]].as_py(),
            )
        day, month = (other, first) if self.order == "mdy" else (first, other)
        swapped = np.flatnonzero((month > 12) & (month <= 31) & (day <= 12))
        if len(swapped):
            # Skipping only these rows would leave their neighbours misread.
            raise AmbiguousError.of(
                "Column {!r} is read in the order {}, which {!r} does not fit. "
                "Check {--date-order}, or write all dates one way.",
                self.name,
                self.order,
                cells[swapped[0]].as_py(),
            )
        return day, month


def _is_uniform(cells: pa.Array) -> bool:
    """Whether the cells are ASCII and differ in nothing but their digits."""
    widths = pc.min_max(pc.binary_length(cells)).as_py()
    if len(cells) < 100 or widths["min"] != widths["max"] or not cells[0].as_py().isascii():
        return False
    start = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset]
    letters = np.frombuffer(cells.buffers()[2], np.uint8, len(cells) * widths["max"], start)
    shapes = np.where(letters - np.uint8(ord("0")) < 10, np.uint8(ord("0")), letters)
    return bool((shapes[widths["max"] :] == shapes[: -widths["max"]]).all())


def _extract(cells: pa.Array, pattern: str, uniform: bool) -> pa.StructArray:
    """Each cell's named groups, null where it does not match. Slicing is many times quicker than a regex."""
    if not uniform:
        return pc.extract_regex(cells, pattern)
    match = re.match(pattern, cells[0].as_py())
    if match is None:
        return pa.nulls(len(cells), pa.struct([]))
    names = [name for name, text in match.groupdict().items() if text]
    columns = [
        pc.binary_slice(cells.view(pa.binary()), *match.span(name)).view(pa.string()) for name in names
    ]
    return pa.StructArray.from_arrays(columns, names)


class Fields:
    """The named groups of one spelling. A group that it lacks, or that did not match, is empty or 0."""

    def __init__(self, groups: pa.StructArray) -> None:
        self._groups = groups

    def has(self, name: str) -> bool:
        return bool(self._groups.type.get_field_index(name) >= 0)

    def text(self, name: str) -> pa.Array:
        return self._groups.field(name)

    def number(self, name: str) -> NDArray[np.int64]:
        if not self.has(name):
            return np.zeros(len(self._groups), np.int64)
        return np.asarray(pc.ascii_lpad(self.text(name), 1, "0").cast(pa.int64()).to_numpy(), dtype=np.int64)

    def nanoseconds(self) -> NDArray[np.int64]:
        if not self.has("fraction"):
            return self.number("fraction")
        return np.asarray(pc.ascii_rpad(self.text("fraction"), 9, "0").cast(pa.int64()).to_numpy())

    def equals(self, name: str, text: str) -> Mask:
        if not self.has(name):
            return np.full(len(self._groups), text == "")
        return as_mask(pc.equal(self.text(name), text))


def _days(fields: Fields, day: NDArray[np.int64], month: NDArray[np.int64]) -> tuple[NDArray[np.int64], Mask]:
    year = fields.number("year")
    short = pc.binary_length(fields.text("year")).to_numpy() == 2
    year = np.where(short, year + np.where(year < CENTURY_TURNS, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    following = months + np.timedelta64(1, "M")
    start, end = (edge.astype("datetime64[D]").astype(np.int64) for edge in (months, following))
    return start + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)


def seconds_of_day(fields: Fields) -> tuple[NDArray[np.int64], Mask]:
    hour, minute, second = (fields.number(name) for name in ("hour", "minute", "second"))
    hour = np.where(fields.equals("half", "am") & (hour == 12), 0, hour)
    hour = np.where(fields.equals("half", "pm") & (hour < 12), hour + 12, hour)
    clock = hour * 3600 + minute * 60 + second
    offset = fields.number("zh") * 3600 + fields.number("zm") * 60
    real = (minute < 60) & (second <= 60) & (clock <= 86_400) & (offset < 86_400)
    return clock - np.where(fields.equals("sign", "-"), -offset, offset), real
