"""Warnings of times that step back. Points are taken as given, so a reversed rise would pass for a fall.

Each check warns before it remembers anything, so a warning that is raised as an error changes nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from scan_core.jit import Ints
from scan_stream._engine.clock import Clock
from scan_stream._state.records import NO_TIME
from scan_stream._warn import warn

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_WARNINGS = 10  # from one call: a reversed table of 10,000 series must not bury a notebook


class OrderWatch:
    """Of one series. It warns once."""

    def __init__(self) -> None:
        self._last: float = -math.inf
        self._warned = False

    def resume(self, timestamp: int, clock: Clock | None) -> None:
        """Carry on from a stored state, whose last reading has this time."""
        self.check(np.array([timestamp]), clock, "")

    def check(
        self, timestamps: Ints, clock: Clock | None, series: str, seen: Callable[[], int] = lambda: 0
    ) -> None:
        """`seen` counts the points before these, and is asked only for a warning."""
        if self._warned or clock is None or not timestamps.size:
            return
        if (
            timestamps.size == 1 and timestamps.item() != NO_TIME
        ):  # a point at a time, where each numpy call counts
            time = timestamps.view(np.float64).item() if clock.unit == "float64" else timestamps.item()
            if time >= self._last:
                self._last = time
                return
        times, places = _known(timestamps, clock)
        if not times.size:
            return
        back = np.append(times[0].item() < self._last, times[1:] < times[:-1])
        if back.any():
            at = int(places[back.argmax()])
            warn(_message(series, f"position {seen() + at}", timestamps[at : at + 1], clock))
            self._warned = True
        self._last = times[-1].item()


class FleetOrderWatch:
    """Of many series whose points arrive mixed. It warns once of each."""

    def __init__(self) -> None:
        self._last: dict[str, float] = {}
        self._warned: set[str] = set()

    def resume(self, name: str, timestamp: int, clock: Clock) -> None:
        for time in _known(np.array([timestamp]), clock)[0].tolist():
            self._last[name] = time

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._last.pop(name, None)
            self._warned.discard(name)

    def check(self, series: pa.DictionaryArray, timestamps: Ints, clock: Clock) -> None:
        times, places = _known(timestamps, clock)
        if not times.size:
            return
        names = series.dictionary.to_pylist()
        # numpy sorts narrow keys by radix, many times quicker than wide ones.
        codes = series.indices.to_numpy()[places].astype(np.min_scalar_type(len(names)))
        order = codes.argsort(kind="stable")
        codes, times, places = codes[order], times[order], places[order]
        opens = np.concatenate([[True], codes[1:] != codes[:-1]])
        starts = opens.nonzero()[0]
        present = [names[code] for code in codes[starts].tolist()]
        back = np.concatenate([[False], times[1:] < times[:-1]])
        firsts = zip(present, times[starts].tolist(), strict=True)
        back[starts] = [time < self._last.get(name, time) for name, time in firsts]
        if back.any():
            culprits, first = np.unique(codes[back], return_index=True)
            found = zip(places[back][first].tolist(), (names[code] for code in culprits), strict=True)
            self._warn(
                sorted((at, name) for at, name in found if name not in self._warned), timestamps, clock
            )
        ends = np.concatenate([starts[1:], [times.size]]) - 1
        self._last.update(zip(present, times[ends].tolist(), strict=True))

    def _warn(self, steps: list[tuple[int, str]], timestamps: Ints, clock: Clock) -> None:
        for at, name in steps[:_MOST_WARNINGS]:
            warn(_message(name, f"position {at} of this call", timestamps[at : at + 1], clock))
        if more := len(steps[_MOST_WARNINGS:]):
            warn(f"The times of {more:,} more series are out of order too.")
        self._warned.update(name for _, name in steps)


def _known(timestamps: Ints, clock: Clock) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The times that are not missing, as numbers that sort as they do, and their places."""
    times: NDArray[Any] = timestamps.view(np.float64) if clock.unit == "float64" else timestamps
    places = ((timestamps != NO_TIME) & (times == times)).nonzero()[0]
    return times if places.size == times.size else times[places], places


def _message(series: str, place: str, timestamp: Ints, clock: Clock) -> str:
    whose = f" of {series!r}" if series else ""
    return (
        f"The times{whose} are out of order: at {place} they step back to {_shown(timestamp, clock)}. "
        "Points are taken in the order given, so a rise may be reported as a fall. "
        "Sort them by time first, as sort_index() or sort_values() does in pandas."
    )


def _shown(timestamp: Ints, clock: Clock) -> str:
    try:
        return str(clock.to_python(timestamp)[0])
    except (OverflowError, ValueError):  # beyond the years that Python has
        return f"{timestamp.item()} ({clock.type})"
