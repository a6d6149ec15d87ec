"""The x axis of a series: dates, plain numbers or, where its times cannot serve, the index."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock, seconds_of
from scan_stream.plot._style import MOST_ASTRAY

_DAY = 86_400
_DRAWABLE_DAYS = (-680_000, 2_890_000)  # about the years 100 to 9900: ticks must stay inside 1 to 9999
_SHORTEST_DAYS = 0.001 / _DAY  # as floats, dates are good to about a microsecond


@dataclass(frozen=True)
class Axis:
    x: Floats  # of each place, never falling
    label: str
    is_calendar: bool = False
    zone: datetime.tzinfo | None = None

    def apply(self, ax: Axes, *, narrow: bool = False) -> None:
        ax.set_xlabel(self.label)
        if self.is_calendar:
            zone: Any = self.zone or datetime.UTC  # times without a zone are shown as they are written
            ax.xaxis_date(zone)
            most = 7 if narrow else 10
            locator = dates.AutoDateLocator(zone, minticks=3, maxticks=most)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
        elif self.label.startswith("index"):
            ax.xaxis.set_major_locator(
                ticker.MaxNLocator(5 if narrow else "auto", steps=[1, 2, 5, 10], integer=True)
            )
            ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def axis_of(indexes: Ints, timestamps: Ints, clock: Clock | None) -> Axis:
    """A time that is missing or steps back is drawn at the latest one before it, if there are few such."""
    if clock is None or indexes.size < 2:
        return Axis(indexes.astype(np.float64), "index")
    x = seconds_of(timestamps, clock) / (_DAY if clock.is_calendar else 1)
    steady = np.fmax.accumulate(x)
    if np.count_nonzero(steady != x) > MOST_ASTRAY * x.size:
        return Axis(indexes.astype(np.float64), "index (the times are missing or out of order)")
    first = int(np.isfinite(x).argmax())
    steady[:first] = x[first]
    if not _can_draw(steady[0], steady[-1], clock):
        return Axis(indexes.astype(np.float64), "index (the times do not fit on an axis)")
    if not clock.is_calendar:
        return Axis(steady, "time (s)" if clock.is_duration else "time")
    steady += dates.date2num(np.datetime64("1970-01-01"))  # type: ignore[no-untyped-call]
    zone = clock.to_python(timestamps[first : first + 1])[0].tzinfo
    return Axis(steady, f"time ({clock.zone})" if zone else "time", True, zone)


def _can_draw(first: float, last: float, clock: Clock) -> bool:
    if clock.is_calendar:
        return _DRAWABLE_DAYS[0] < first and last < _DRAWABLE_DAYS[1] and last - first >= _SHORTEST_DAYS
    return last - first > 1e-12 * max(abs(first), abs(last))
