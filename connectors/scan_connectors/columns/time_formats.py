"""Spellings of time that are named by a format: those of --time-format, and numbers that stand for dates."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.columns.clocks import DAY
from scan_connectors.columns.dates import MONTH_NAME, OFFSET, DateParser
from scan_connectors.errors import UsageError

SERIAL = "excel"  # days since the end of 1899, as spreadsheets count them
MOST = 0.9  # of a column's cells must fit, since a total or a zero may stand among them
_SERIAL_OF_1970 = 25_569
_SERIAL_RANGE = (32_874, 54_789)  # 1990 to 2050

_DIRECTIVES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d\d)",
    "m": r"(?P<month>\d\d?)",
    **dict.fromkeys("bB", MONTH_NAME),
    "d": r"(?P<day>\d\d?)",
    "j": r"(?P<yday>\d{1,3})",
    **dict.fromkeys("HI", r"(?P<hour>\d\d?)"),
    "M": r"(?P<minute>\d\d?)",
    "S": r"(?P<second>\d\d?)",
    "f": r"(?P<fraction>\d{1,9})\d*",
    "p": r"(?P<half>[ap]m)",
    "z": rf"(?P<zone>z|{OFFSET})",
    **dict.fromkeys("aAZ", r"[a-z]+"),
    "%": "%",
}
# By their number of digits.
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%f"}
# Ten digits are also an epoch of the 2030s, but hardly 20 such epochs would all spell a day and an hour.
_HOURS_TO_PROVE = 20


def pattern_of(format: str) -> str:
    """The regular expression, for tidied text, of a format as `strptime` writes it."""
    pieces = re.split(r"(%-?.?)", format.strip().replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"))
    pattern = "^"
    for at, piece in enumerate(pieces):
        if at % 2 == 0:
            pattern += " +".join(map(re.escape, re.split(" +", piece.lower())))
        elif len(piece) > 1 and piece[-1] in _DIRECTIVES:
            pattern += _DIRECTIVES[piece[-1]]
        else:
            known = " ".join(f"%{letter}" for letter in _DIRECTIVES)
            raise UsageError.of(
                "{--time-format} does not know {}. It takes {}, or is '{}'.", piece, known, SERIAL
            )
    groups = re.findall(r"\?P<(\w+)>", pattern)
    dated = {"month", "name", "day", "yday"} & set(groups)
    if len(set(groups)) < len(groups) or not groups or bool(dated) != ("year" in groups):
        raise UsageError.of(
            "{--time-format} needs a date with its year, a time of day, or both, and each part once: "
            "'%d.%m.%Y %H:%M', for example. To take the rows as they come, pass {--time none} instead."
        )
    return pattern + "$"


def has_date(pattern: str) -> bool:
    return "?P<year>" in pattern


def format_of_numbers(numbers: NDArray[Any], *, named_date: bool) -> str | None:
    """The format in which these numbers are dates, if they are no mere counts. Epochs need none."""
    if not len(numbers):
        return None
    middle = np.median(numbers)
    alike = numbers[(numbers >= middle / 2) & (numbers <= middle * 2)]
    if len(alike) < MOST * len(numbers):
        return None
    numbers = alike
    return _compact_format(numbers) or (SERIAL if _are_serials(numbers, named_date) else None)


def _compact_format(numbers: NDArray[Any]) -> str | None:
    if numbers.min() < 10**7 or numbers.max() >= 10**17 or (numbers % 1).any():
        return None
    distinct = np.unique(numbers.astype(np.int64))
    first, last = str(distinct[0]), str(distinct[-1])
    format = _COMPACT.get(len(first))
    if not format or len(last) != len(first) or not "19" <= first[:2] <= last[:2] <= "20":
        return None
    if len(first) == 10 and len(distinct) < _HOURS_TO_PROVE:
        return None
    # A float has lost the last of 17 digits, so only the first 14 are judged.
    texts = pa.array([str(number)[:14] for number in distinct.tolist()])
    parser = DateParser("", None, pattern_of(format.removesuffix("%f")))
    return format if parser.parse(texts).valid.all() else None


def in_serial_range(numbers: NDArray[Any]) -> bool:
    return bool(len(numbers) and _SERIAL_RANGE[0] <= numbers.min() <= numbers.max() < _SERIAL_RANGE[1])


def _are_serials(numbers: NDArray[Any], named_date: bool) -> bool:
    """Seconds can lie in the same range, but they step by round decimals, and days by 1/24 or 1/1440."""
    if not in_serial_range(numbers):
        return False
    steps = np.diff(np.unique(numbers))
    if named_date or not len(steps):
        return named_date
    step = float(np.median(steps))
    seconds = round(step * DAY)
    fits_the_clock = seconds > 0 and (3600 % seconds == 0 or seconds % 3600 == 0)
    is_round = abs(step * 1000 - round(step * 1000)) < 1e-4
    return fits_the_clock and not is_round and abs(step * DAY - seconds) < 0.5


def serial_seconds(days: NDArray[Any]) -> NDArray[np.float64]:
    """Seconds since 1970. A serial that is a whole second, as far as its decimals go, gives that second."""
    seconds = (days - _SERIAL_OF_1970) * float(DAY)
    whole = np.rint(seconds)
    exact = np.zeros(len(days), np.bool_)
    for decimals in (5, 6, 7, 8):
        exact |= np.abs(np.round(whole / DAY + _SERIAL_OF_1970, decimals) - days) < 1e-10
    return np.asarray(np.where(exact, whole, np.round(seconds, 3)))
