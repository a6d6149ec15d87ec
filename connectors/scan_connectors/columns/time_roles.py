"""Which column holds the time, or which columns do together, and how it is spelled."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.clocks import DOTTED, clock_seconds
from scan_connectors.columns.names import ELAPSED_NAME, TIME_HINT, TIME_NAME, TOTAL_NAME, listed, words
from scan_connectors.columns.survey import NUMERIC, ROWS_TO_JUDGE, ColumnSample, is_steady
from scan_connectors.columns.time_formats import MOST, SERIAL, format_of_numbers
from scan_connectors.columns.time_parts import Part
from scan_connectors.errors import UsageError

Parts = dict[Part, str]

# What each part may be called, and its range. "mm" is the month if that is still to find, or else the minute.
_PARTS: dict[Part, tuple[str, int, int]] = {
    "year": ("year|yr|yy|yyyy|jahr", 0, 2200),
    "month": ("month|mon|mo|mm|monat", 1, 12),
    "day": ("day|dy|dd|day of month|tag", 1, 31),
    "yday": ("doy|yday|jday|day|day of year|julian( day)?", 1, 366),
    "hour": ("hour|hours|hr|hh|stunde", 0, 24),
    "minute": ("minute|minutes|min|mn|mi|mm", 0, 59),
    "second": ("second|seconds|sec|ss", 0, 60),
}
_ZONE_NAME = r"( (utc|gmt|lst|local))?"
_PACKED_CLOCK_NAME = re.compile(rf"(time|hhmm|hhmmss|hrmn|hour minute){_ZONE_NAME}")
_EVEN_STEPS = 0.02  # how far from the usual one a clock's steps typically are; a counter's are further


def infer_time(survey: ColumnSample, taken: Collection[str]) -> str | None:
    free = [name for name in survey.names if name not in taken and name not in survey.partitions]
    named = [name for name in free if TIME_NAME.fullmatch(words(name))]
    dated = [name for name in free if _is_dated(survey, name, name in named)]
    found = dated or [name for name in named if words(name) != "t"]
    # Of several, prefer a finer time to a day, then a telling name, then a real type to text.
    for better in (
        lambda name: words(name) not in ("date", "day"),
        lambda name: name in named,
        lambda name: pa.types.is_temporal(survey.sample[name].type),
    ):
        found = list(filter(better, found)) or found
    if len(found) > 1:
        raise UsageError.of(
            "{} has several time columns: {}. Pick one with {--time}.", survey.where, listed(found)
        )
    found = found or [name for name in named if survey.is_steady(name)]
    if not found and "t" in named:
        raise UsageError.of(
            "In {}, column 't' may be the time or a reading. Pass {--time t} or {--time none}.", survey.where
        )
    found = found or [name for name in survey.partitions if name not in taken and survey.kind(name) == "date"]
    if not found and not survey.options.first_rules:
        found = _times_by_their_cells(survey, free)
    return found[0] if found else None


def _is_dated(survey: ColumnSample, name: str, is_named: bool) -> bool:
    return (
        survey.kind(name) == "date" or survey.fits_time_format(name) or (is_named and survey.is_epoch(name))
    )


def _times_by_their_cells(survey: ColumnSample, free: list[str]) -> list[str]:
    """Columns of any name that run like a clock. The last column of numbers is a reading all the same."""
    numeric = [name for name in free if survey.kind(name) in NUMERIC]
    spare = len(numeric) > 1 or bool(survey.options.values)
    found = [name for name in numeric if spare and counts_time(survey, name)]
    found += [name for name in numeric if spare and _counts_up(survey, name)]
    found += [name for name in free if survey.kind(name) == "clock" and is_steady(_seconds(survey, name))]
    return sorted(found, key=lambda name: not TIME_HINT.fullmatch(words(name)))


def _counts_up(survey: ColumnSample, name: str) -> bool:
    return bool(ELAPSED_NAME.fullmatch(words(name))) and survey.is_steady(name)


def counts_time(survey: ColumnSample, name: str) -> bool:
    """Whether numbers are dates. A counter may be as large as an epoch, but it rises unevenly."""
    numbers, format, spelled = survey.numbers(name), time_format(survey, name), words(name)
    if not (format or survey.is_epoch(name)) or TOTAL_NAME.fullmatch(spelled):
        return False
    if TIME_HINT.fullmatch(spelled):
        return True
    steps = np.diff(np.unique(numbers))
    if len(numbers) < ROWS_TO_JUDGE or not len(steps) or not is_steady(numbers):
        return False
    # So many valid dates are no chance. An event's time comes first, or is called "created" or "logged".
    if format not in (None, SERIAL) or name == survey.names[0] or spelled.endswith("ed"):
        return True
    usual = np.median(steps)
    return bool(np.median(np.abs(steps - usual)) <= _EVEN_STEPS * usual)


def _seconds(survey: ColumnSample, name: str) -> np.typing.NDArray[np.float64]:
    return clock_seconds(survey.texts(name))


def time_format(survey: ColumnSample, name: str) -> str | None:
    """The format of a column of numbers that stand for dates."""
    if survey.options.first_rules or survey.options.time_unit:
        return None
    named_date = bool(re.search(r"date|datum", words(name)))
    numbers = survey.cells(name)
    return format_of_numbers(numbers[np.isfinite(numbers)], named_date=named_date)


def time_parts(survey: ColumnSample, time: str | None, taken: Collection[str]) -> Parts:
    """The columns that give the time together, or nothing if `time` does alone."""
    free = [name for name in survey.names if name not in taken]
    if (pair := _date_and_clock(survey, time)) or survey.options.first_rules:
        return pair
    if time is not None and _PACKED_CLOCK_NAME.fullmatch(words(time)) and _packed_clock(survey, time):
        dates = (name for name in free if words(name) == "date" and _is_day(survey, name))
        time = next(dates, time)
    if time is not None and _is_day(survey, time):
        clock = _clock_parts(survey, [name for name in free if name != time])
        return {"date": time, **clock} if clock else {}
    day = _find_parts(survey, free, ("year", "month", "day"))
    if "day" not in day:
        day = _find_parts(survey, free, ("year", "yday")) if "month" not in day else day
    if len(day) < 2:
        return {}
    rest = [name for name in free if name not in day.values()]
    parts = day | (_clock_parts(survey, rest) if {"day", "yday"} & day.keys() else {})
    return parts if time is None or time in parts.values() else {}


def _date_and_clock(survey: ColumnSample, time: str | None) -> Parts:
    """Pair a column of dates with a column of times of day, as loggers write them."""
    if time is None or survey.kind(time) not in ("date", "clock"):
        return {}
    dates, clocks = ([n for n in survey.names if survey.kind(n) == kind] for kind in ("date", "clock"))
    if len(dates) == 2 and not clocks and _is_dotted(survey, dates[1]) and words(dates[1]) == "time":
        clocks = [dates.pop()]  # such as 08.10.11, which is a date in any other company
    if not dates and len(clocks) == 1:
        dates = [name for name in survey.names if time_format(survey, name) == "%Y%m%d"]
    if len(dates) != 1 or len(clocks) != 1 or _has_colons(survey, dates[0]):
        return {}
    return {"date": dates[0], "clock": clocks[0]}


def _is_dotted(survey: ColumnSample, name: str) -> bool:
    return not pc.match_substring_regex(survey.texts(name), DOTTED).false_count


def _has_colons(survey: ColumnSample, name: str) -> bool:
    return bool(pc.match_substring(survey.texts(name), ":").true_count)


def _is_day(survey: ColumnSample, name: str) -> bool:
    if survey.kind(name) != "date":
        return time_format(survey, name) == "%Y%m%d"
    return not pc.match_substring_regex(survey.texts(name), r":|\d[t_ ]\d\d[-.]?\d\d").true_count


def _clock_parts(survey: ColumnSample, free: list[str]) -> Parts:
    if parts := _find_parts(survey, free, ("hour", "minute", "second")):
        return parts
    for name in free:
        if survey.kind(name) == "clock" and TIME_NAME.fullmatch(words(name)):
            return {"clock": name}
        if _PACKED_CLOCK_NAME.fullmatch(words(name)) and (part := _packed_clock(survey, name)):
            return {part: name}
    return {}


def _packed_clock(survey: ColumnSample, name: str) -> Part | None:
    """Whether 830 is half past eight. It must mostly go forward, since "time" may be how long a job took."""
    numbers = survey.numbers(name)
    if not len(numbers) or (numbers % 1).any() or numbers.min() < 0 or numbers.max() > 240_000:
        return None
    steps = np.diff(numbers)
    if (numbers % 100 >= 60).any() or (numbers // 100 % 100 >= 60).any():
        return None
    if min((steps < 0).sum(), (steps > 0).sum()) > len(steps) / 4:
        return None
    if numbers.max() <= 24 and len(steps):
        return "hour"
    widest = pc.max(pc.binary_length(survey.texts(name))).as_py()
    return "hhmmss" if numbers.max() > 2400 or widest == len("hhmmss") else "hhmm"


def _find_parts(survey: ColumnSample, free: list[str], wanted: tuple[Part, ...]) -> Parts:
    """As many of the parts as there are, in their order."""
    parts: Parts = {}
    for part in wanted:
        pattern, low, high = _PARTS[part]
        for name in free:
            if name not in parts.values() and re.fullmatch(f"({pattern}){_ZONE_NAME}", words(name)):
                numbers = survey.numbers(name)
                fits = (numbers >= low) & (numbers < high + 1) & ((numbers % 1 == 0) | (part == "second"))
                if len(numbers) and fits.mean() >= MOST:
                    parts[part] = name
                    break
        else:
            break
    return parts
