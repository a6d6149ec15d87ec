"""The time field of a JSON message, as microseconds since 1970.

Unlike a file's time column, no value is judged by its neighbours, since a replay may batch them otherwise.
"""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from typing import Any

from scan_connectors.columns.times import CALENDAR_SECONDS
from scan_connectors.durations import PER_SECOND

NO_TIME = -(2**63)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_SECOND, _LAST_SECOND = CALENDAR_SECONDS


def all_microseconds(times: list[Any], unit: str | None) -> list[int]:
    if set(map(type, times)) == {int} and (rate := _rate(min(times), unit)) == _rate(max(times), unit):
        for extreme in (min(times), max(times)):
            microseconds(extreme, unit)  # checks the range
        return [time * 10**6 // rate for time in times]
    return [microseconds(time, unit) for time in times]


def _rate(time: float, unit: str | None) -> int:
    """Units to the second: seconds up to the year 5138, finer units from 1973 on."""
    if unit:
        return PER_SECOND[unit]
    return 1 if time < 1e11 else 10**3 if time < 1e14 else 10**6 if time < 1e17 else 10**9


def microseconds(time: Any, unit: str | None) -> int:
    kind = type(time)
    if kind is str:
        try:
            if time[4:5] == "-" or "T" in time:
                moment = datetime.fromisoformat(time)
                return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND
            time = int(time) if time.isdecimal() else float(time)
        except ValueError:
            raise ValueError(f"its time {time[:40]!r} is neither ISO 8601 nor an epoch") from None
    elif kind is not int and kind is not float:
        if kind is bool:
            raise ValueError("its time is true or false")
        return NO_TIME  # an array here belongs to other values of the message
    rate = _rate(time, unit)
    if not _FIRST_SECOND * rate <= time < _LAST_SECOND * rate:
        raise ValueError("its time is out of range (check --time-unit)")
    micros: int = time * 10**6 // rate if type(time) is int else round(time * (1e6 / rate))
    return micros
