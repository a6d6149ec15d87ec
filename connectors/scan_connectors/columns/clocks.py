"""Times of day without a date, and times elapsed, as seconds."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.dates import CLOCK, ZONE, Fields, seconds_of_day
from scan_connectors.columns.numbers import Mask, as_mask

DAY = 86_400
_HOUR = 3600
_FRACTION = r"[.,](?P<fraction>\d{1,9})\d*"
_REST = rf":(?P<minute>\d\d):(?P<second>\d\d)(?:{_FRACTION})?$"
DOTTED = rf"^(?P<hour>[01]?\d|2[0-4])\.(?P<minute>[0-5]\d)\.(?P<second>[0-5]\d)(?:{_FRACTION})?$"
# Cells are lower case by now.
_SPELLINGS = (
    rf"^(?P<minute>\d{{1,6}}):(?P<second>\d\d){_FRACTION}$",  # a stopwatch
    rf"^{CLOCK}{ZONE}$",
    rf"^(?P<hour>\d{{3,6}}){_REST}",
    rf"^(?P<days>\d{{1,5}})(?: days?,? |d ?|[.:])(?P<hour>\d\d?){_REST}",
)


def looks_like_clock(texts: pa.Array) -> Mask:
    """Which tidied cells are a time with no date. `DOTTED` ones may be dates too, and do not count."""
    found = np.zeros(len(texts), np.bool_)
    if pc.match_substring(texts, ":").true_count:
        for pattern in _SPELLINGS:
            found |= as_mask(pc.match_substring_regex(texts, pattern))
    return found


def clock_seconds(texts: pa.Array, pattern: str | None = None) -> NDArray[np.float64]:
    """NaN where a tidied cell is no such time."""
    seconds = np.full(len(texts), np.nan)
    rows = np.flatnonzero(as_mask(texts.is_valid()))
    cells = texts.drop_null()
    for spelling in [pattern] if pattern else (*_SPELLINGS, DOTTED):
        groups = pc.extract_regex(cells, spelling)
        matched = as_mask(groups.is_valid())
        fields = Fields(groups.drop_null())
        whole = seconds_of_day(fields)[0] + DAY * fields.number("days")
        seconds[rows[matched]] = whole + fields.nanoseconds() / 1e9
        rows, cells = rows[~matched], cells.filter(~matched)
    return seconds


class Midnights:
    """Makes a time of day count on through midnight, in a log that runs forwards or backwards."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._days = 0

    def unwrap(self, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        known = ~np.isnan(seconds)
        if not known.any():
            return seconds
        clock = seconds[known]
        steps = np.diff(clock, prepend=clock[0] if self._last is None else self._last)
        # A long step forward is far more often a gap, so only one across midnight itself turns a day back.
        onward = (steps < -DAY / 2) & (clock - steps <= DAY)
        back = (steps >= DAY - _HOUR) & (clock <= DAY)
        days = self._days + np.cumsum(onward) - np.cumsum(back)
        self._last, self._days = float(clock[-1]), int(days[-1])
        seconds[known] = clock + DAY * days
        return seconds
