"""Read the chosen series of a source, so that each can be gone through alone and in time order."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Batch, Source
from scan_connectors.errors import UsageError
from scan_connectors.files.order import judge_clock, ticks
from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock, seconds_of
from scan_stream._fleet.inputs import codes_and_names, timestamps_of
from scan_stream._joint.inputs import MOST_COLUMNS
from scan_stream._joint.rows import ColumnReadings, LineUp, split_name
from scan_stream._state.records import NO_TIME
from scan_stream.plot._choice import Choice, listed
from scan_stream.plot._spool import Chunk, ReadingSpool

log = logging.getLogger(__name__)

_PASSED_OVER = (-1, -1)


class TooManySeriesError(UsageError):
    """Its text lists some of them. The command knows what the limit is for, and words the rest."""


class Readings(NamedTuple):
    """A whole series, as `detect` takes it."""

    name: str
    values: Any  # of a joint series, a dict of columns
    times: pa.Array | None


@dataclass(eq=False)
class Series:
    name: str
    number: int
    members: dict[str, int] = field(default_factory=dict)  # the source's names for it, and each one's column
    columns: list[str] = field(default_factory=list)  # of a series that is not joint: its own name
    is_unsorted: bool = False


class Gathering:
    """The series that match a pattern, or all if there is none: in the patterns' order, then by name."""

    def __init__(
        self, patterns: Sequence[str], most: int, is_ignored: Callable[[str], bool], *, joint: bool
    ) -> None:
        self.joint = joint
        self.series: list[Series] = []
        self.clock: Clock | None = None
        self.points = 0
        self._choice, self._most, self._is_ignored = Choice(patterns), most, is_ignored
        self._found: dict[str, Series] = {}
        self._spool = ReadingSpool()

    def read(self, source: Source, on_batch: Callable[[Batch], None] = lambda batch: None) -> None:
        with closing(source.read(None)) as batches:  # type: ignore[type-var]
            for batch in batches:
                if len(batch.values):
                    self._add(batch)
                on_batch(batch)
        self._choice.check(self._found)
        self.series = [self._found[name] for name in sorted(self._found, key=self._choice.rank)]
        if self.clock and not source.ordered:  # a pipe or a topic gives points as they arrived
            for series in self.series:
                series.is_unsorted = self._steps_back(series) and self._can_sort(series)

    def chunks(self, series: Series) -> Iterator[Chunk]:
        """Only a series that must be sorted is held in memory whole."""
        if not series.is_unsorted:
            yield from self._spool.chunks(series.number)
            return
        whole = Chunk.joined(list(self._spool.chunks(series.number)))
        order = self._ticks(whole.timestamps).argsort(kind="stable")
        yield Chunk._make(part[order] for part in whole)

    def rows(self, series: Series) -> Iterator[tuple[Floats, Ints]]:
        """Stretches of values, an array for each column, with their times. They line up as in a run."""
        if not self.joint:
            yield from ((chunk.values[None], chunk.timestamps) for chunk in self.chunks(series))
            return
        line_up, width = LineUp(), len(series.columns)
        for chunk in self.chunks(series):
            rows = line_up.push(ColumnReadings(*chunk, seconds_of(chunk.timestamps, self.clock)), width)
            if rows.timestamps.size:
                yield rows.x, rows.timestamps
        rows = line_up.drain(width)
        yield rows.x, rows.timestamps

    def whole(self, series: Series) -> Readings:
        values, timestamps = map(np.hstack, zip(*self.rows(series), strict=True))
        columns = dict(zip(series.columns, values, strict=True)) if self.joint else values[0]
        return Readings(series.name, columns, self.times(timestamps))

    def times(self, timestamps: Ints) -> pa.Array | None:
        return self.clock.decode(timestamps) if self.clock else None

    def close(self) -> None:
        self._spool.close()

    def _add(self, batch: Batch) -> None:
        codes, members = codes_and_names(batch.series)
        places = np.zeros((len(batch.series.dictionary), 2), np.int64)
        places[codes] = list(map(self._place_of, members))
        if len(self._found) > self._most:
            raise TooManySeriesError(listed(self._found))
        timestamps, self.clock = timestamps_of(batch.times, len(batch.values), self.clock)
        numbers, columns = places.take(batch.series.indices.to_numpy(), axis=0).T
        if (chosen := numbers >= 0).any():
            self.points += int(chosen.sum())
            self._spool.add(numbers[chosen], Chunk(columns[chosen], batch.values[chosen], timestamps[chosen]))

    def _place_of(self, member: str) -> tuple[int, int]:
        """The numbers of the series and of the column that one of the source's names belongs to."""
        name, column = split_name(member) if self.joint else (member, member)
        if (series := self._found.get(name)) and member in series.members:
            return series.number, series.members[member]
        if self._is_ignored(member) or not self._choice.takes(name):
            return _PASSED_OVER
        series = self._found.setdefault(name, Series(name, len(self._found)))
        if column not in series.columns:
            series.columns.append(column)
        if len(series.columns) > MOST_COLUMNS:
            raise UsageError.of(
                "{--joint} takes at most {} columns. Choose some with {--value}.", MOST_COLUMNS
            )
        return series.number, series.members.setdefault(member, series.columns.index(column))

    def _steps_back(self, series: Series) -> bool:
        """Whether some column does. The columns of a joint series need not keep step with one another."""
        latest: dict[int, Any] = {}
        for chunk in self._spool.chunks(series.number):
            for column in np.unique(chunk.columns).tolist():
                stamps = self._ticks(chunk.timestamps[chunk.columns == column])
                if stamps[0] < latest.get(column, stamps[0]) or (stamps[1:] < stamps[:-1]).any():
                    return True
                latest[column] = stamps[-1]
        return False

    def _can_sort(self, series: Series) -> bool:
        assert self.clock
        whole = Chunk.joined(list(self._spool.chunks(series.number)))
        if (whole.timestamps == NO_TIME).any():
            return False
        stamps = self._ticks(whole.timestamps[whole.columns == 0])
        step = judge_clock(stamps, np.zeros(stamps.size, np.int32), self.clock.type)
        if step and not step.newest_first:
            log.warning(
                "The clock of %s steps back from %s to %s, so it is not sorted.",
                *(series.name, step.before, step.after),
            )
            return False
        log.warning(
            "%s is not in time order, so it is sorted first; an index counts the sorted points.", series.name
        )
        return True

    def _ticks(self, timestamps: Ints) -> Any:
        return ticks(self.times(timestamps))


def gather(
    source: Source,
    patterns: Sequence[str],
    most: int,
    is_ignored: Callable[[str], bool] = lambda name: False,
    *,
    joint: bool = False,
) -> Iterator[Readings]:
    """Each of the chosen series, whole."""
    with closing(Gathering(patterns, most, is_ignored, joint=joint)) as gathering:
        gathering.read(source)
        yield from map(gathering.whole, gathering.series)
