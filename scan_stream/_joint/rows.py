"""Lining up readings that arrive one at a time into the rows of a joint series."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, kernel
from scan_stream._joint.inputs import MOST_COLUMNS

UNNAMED = "all"  # the joint series of names that have no key
# Of the time between two readings of a column. Sensors that are polled in turn pause for half at most.
_PAUSE = 0.75
_PART = re.compile(r"((?:[^/\\]|\\.?)*)(/?)", re.DOTALL)


class ColumnReadings(NamedTuple):
    columns: Ints
    values: Floats
    timestamps: Ints
    seconds: Floats  # NaN where there is no time


class JointRows(NamedTuple):
    x: Floats  # a row for each column
    timestamps: Ints
    closers: Ints  # which of the new readings ended each


def split_name(series: str) -> tuple[str, str]:
    """The joint series and the column: "pump-1/temp" is the column "temp" of "pump-1"."""
    if "/" not in series or series.endswith("}"):  # a Prometheus label may hold a slash
        return UNNAMED, series
    *keys, column = _parts(series)
    return UNNAMED if not keys else _plain(keys[0]) if len(keys) == 1 else "/".join(keys), _plain(column)


def _parts(series: str) -> list[str]:
    parts = []
    for part, slash in _PART.findall(series):
        parts.append(part)
        if not slash:
            break
    return parts


def _plain(part: str) -> str:
    return re.sub(r"\\([\\/])", r"\1", part)


class LineUp:
    """A row takes readings until a column comes again, so the fastest column sets the pace."""

    def __init__(self, stored: list[list[Any]] | None = None) -> None:
        kinds = (np.int64, np.float64, np.int64, np.float64)
        self._open = ColumnReadings._make(map(np.array, stored or [[]] * 4, kinds))

    def to_json(self) -> list[list[Any]]:
        return [part.tolist() for part in self._open]

    def push(self, new: ColumnReadings, width: int) -> JointRows:
        held = self._open.columns.size
        readings = ColumnReadings._make(map(np.concatenate, zip(self._open, new, strict=True)))
        edges, closers = _edges(readings.columns, readings.seconds)
        return self._close(readings, edges, closers - held, width)

    def drain(self, width: int) -> JointRows:
        edges = np.unique([0, self._open.columns.size])
        return self._close(self._open, edges, np.full(edges.size - 1, -1), width)

    def _close(self, readings: ColumnReadings, edges: Ints, closers: Ints, width: int) -> JointRows:
        used, x = edges[-1], np.full((width, closers.size), np.nan)
        x[readings.columns[:used], np.arange(closers.size).repeat(np.diff(edges))] = readings.values[:used]
        self._open = ColumnReadings._make(part[used:].copy() for part in readings)
        return JointRows(x, readings.timestamps[edges[:-1]], closers)


@kernel
def _edges(columns: Ints, seconds: Floats) -> tuple[Ints, Ints]:
    """Where the rows begin and end, and the reading that showed each to be over."""
    edges, closers = np.zeros(columns.size + 1, np.int64), np.empty(columns.size, np.int64)
    last, count = np.zeros(MOST_COLUMNS, np.int64), 0  # for each column, one past its latest reading
    for i, column in enumerate(columns):
        if last[column] > edges[count]:
            # What came after a pause belongs with the new reading, or one lost message would shift a column.
            cut, waited = i, seconds[i] - seconds[last[column] - 1]
            for j in range(last[column], i):
                if seconds[j] - seconds[j - 1] > _PAUSE * waited > 0:
                    cut = j
            edges[count + 1], closers[count] = cut, i
            count += 1
        last[column] = i + 1
    return edges[: count + 1], closers[:count]
