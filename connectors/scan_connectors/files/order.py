"""Whether each series is already in time order and, if not, why."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.stretches import clock_step, is_shuffled
from scan_connectors.contract import Batch
from scan_connectors.durations import PER_SECOND
from scan_connectors.support.zones import as_strings

# A line of line protocol with no timestamp means "now", which is after everything in a log.
NO_TIME = np.iinfo(np.int64).max
_KEPT = 2**19  # times of one series, on each side of its first step back, by which that is judged


class Stamps(NamedTuple):
    file: int
    series: pa.DictionaryArray | None
    times: pa.Array


class ClockStep(NamedTuple):
    before: str
    after: str
    newest_first: bool


def ticks(times: pa.Array) -> NDArray[Any]:
    """Times as plain numbers that sort as they do."""
    if pa.types.is_timestamp(times.type):
        times = times.view(pa.int64())
    return np.asarray((times.fill_null(NO_TIME) if times.null_count else times).to_numpy())


class Numbering:
    """Gives each series one number for all batches."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._latest: tuple[pa.Array, NDArray[np.int32]] | None = None

    @property
    def names(self) -> list[str]:
        return list(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def of(self, names: pa.Array) -> NDArray[np.int32]:
        if self._latest is None or not self._latest[0].equals(names):
            numbers = self._numbers
            found = [numbers.setdefault(name, len(numbers)) for name in names.to_pylist()]
            self._latest = names, np.array(found, np.int32)
        return self._latest[1]


class OrderCheck:
    def __init__(self) -> None:
        self._numbering = Numbering()
        self._last: NDArray[Any] = np.empty(0, np.int64)  # each series' latest time
        self._seen = np.empty(0, np.bool_)
        self._rows = self._moments = 0
        self.culprit: str | None = None  # a series that stepped back

    @property
    def rows_a_time(self) -> float:
        """How many rows share a time, on average, of those that were judged as one."""
        return self._rows / max(self._moments, 1)

    def accepts(self, series: pa.DictionaryArray | None, times: pa.Array) -> bool:
        """Whether these rows carry on in order. With no `series`, all rows are judged as one."""
        if not len(times):
            return True
        stamps = ticks(times)
        if series is None:
            rises = bool((stamps[1:] >= stamps[:-1]).all())
            self._rows += len(stamps)
            self._moments += int(np.count_nonzero(stamps[1:] != stamps[:-1])) + 1
            return not self._steps_back(np.zeros(1, np.int32), stamps[:1], stamps[-1:]).any() and rises
        codes = series.indices.to_numpy()
        if (codes[1:] < codes[:-1]).any():
            order = _group(codes, len(series.dictionary))
            codes, stamps = codes[order], stamps[order]
        turns = codes[1:] != codes[:-1]
        ends = np.append(np.flatnonzero(turns), len(codes) - 1)
        starts = np.append(0, ends[:-1] + 1)
        numbers = self._numbering.of(series.dictionary)[codes[ends]]
        within = codes[1:][(stamps[1:] < stamps[:-1]) & ~turns]
        between = codes[ends][self._steps_back(numbers, stamps[starts], stamps[ends])]
        for code in (*between[:1], *within[:1]):
            self.culprit = series.dictionary[code].as_py()
        return not len(within) and not len(between)

    def _steps_back(
        self, numbers: NDArray[np.int32], first: NDArray[Any], last: NDArray[Any]
    ) -> NDArray[np.bool_]:
        if (more := int(numbers.max()) + 1 - len(self._last)) > 0:
            self._last = np.append(self._last, np.zeros(more, last.dtype))
            self._seen = np.append(self._seen, np.zeros(more, np.bool_))
        back: NDArray[np.bool_] = self._seen[numbers] & (first < self._last[numbers])
        self._last[numbers], self._seen[numbers] = last, True
        return back


def find_clock_step(log: Iterable[Stamps], name: str | None) -> Generator[Batch, None, ClockStep | None]:
    """Follow one series that steps back. None if it is merely out of order. Yields only to let a run stop."""
    stamps, files, kind = np.empty(0, np.int64), np.empty(0, np.int32), pa.int64()
    for file, series, times in log:
        if series is not None:
            times = times.filter(pc.equal(series.indices, pc.index(series.dictionary, name)))
        if len(times := times.drop_null()):
            kind = times.type
            stamps = np.append(stamps, ticks(times))
            files = np.append(files, np.full(len(times), file, np.int32))
            falls, rises = (np.flatnonzero(turn(stamps[1:], stamps[:-1])) for turn in (np.less, np.greater))
            # Only local time can step back in a log that is written newest first, which is not worth a pass.
            is_local = pa.types.is_timestamp(kind) and kind.tz is None
            against = rises if is_local and len(falls) > len(rises) else falls
            if is_shuffled(len(against), len(stamps)):
                return None
            first = int(against[0]) if len(against) else len(stamps)
            if len(stamps) - first > _KEPT:
                break
            stamps, files = stamps[max(first - _KEPT, 0) :], files[max(first - _KEPT, 0) :]
        yield Batch.empty()
    return judge_clock(stamps, files, kind)


def judge_clock(stamps: NDArray[Any], files: NDArray[np.int32], kind: pa.DataType) -> ClockStep | None:
    backwards = bool((stamps[1:] < stamps[:-1]).sum() > (stamps[1:] > stamps[:-1]).sum())
    if backwards:
        stamps, files = stamps[::-1], files[::-1]
    at = clock_step(stamps, files, PER_SECOND[kind.unit] if pa.types.is_timestamp(kind) else None)
    if at is None:
        return None
    times = pa.array(stamps[at - 1 : at + 1].copy()).view(kind)
    shown = times.cast(pa.timestamp("s", kind.tz), safe=False) if pa.types.is_timestamp(kind) else times
    before, after = as_strings(shown).to_pylist()
    return ClockStep(before, after, backwards)


def _group(codes: NDArray[np.int32], count: int) -> NDArray[np.intp]:
    """A stable order by code. numpy sorts 16-bit keys by radix, many times quicker than wider ones."""
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    if count > 2**16:
        order = order[np.argsort((codes[order] >> 16).astype(np.uint16), kind="stable")]
    return order
