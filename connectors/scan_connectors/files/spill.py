"""A stable sort by time in bounded memory: sorted runs go to a temporary file and are merged."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.contract import Batch
from scan_connectors.errors import UnavailableError
from scan_connectors.files.order import NO_TIME, Numbering, ticks
from scan_connectors.formats.rows import BATCH_POINTS

RUN_POINTS = 2**20  # held in memory while sorting, and again while merging

Points = NDArray[np.void]


def sort_by_time(batches: Iterable[Batch], *, by_row: bool = False) -> Iterator[Batch]:
    """Yield an empty batch for each one read, then all points in time order. Ties keep their order.

    `by_row` is for a log that is newest first, and whose times cannot be trusted: it is simply reversed.
    """
    with ExitStack() as cleanup:
        sorter = _Sorter(cleanup, by_row)
        bad = 0
        for batch in batches:
            sorter.add(batch)
            bad += batch.bad_records
            yield replace(Batch.empty(), progress=0.0)
        for batch in sorter.batches():
            yield replace(batch, bad_records=bad)
            bad = 0


class _Sorter:
    def __init__(self, cleanup: ExitStack, by_row: bool) -> None:
        self._cleanup = cleanup
        self._order, self._merge = (_reversed, _last_first) if by_row else (_sorted, _merge)
        self._numbering = Numbering()
        self._time_type: pa.DataType | None = None
        self._held: list[Points] = []
        self._runs: list[_Run] = []
        self._file: IO[bytes] | None = None
        self._total = 0

    def add(self, batch: Batch) -> None:
        if not len(batch.values):
            return
        assert batch.times is not None
        self._time_type, stamps = batch.times.type, ticks(batch.times)
        points = np.empty(len(stamps), [("time", stamps.dtype), ("value", "f8"), ("series", "i4")])
        points["time"], points["value"] = stamps, batch.values
        points["series"] = self._numbering.of(batch.series.dictionary)[batch.series.indices.to_numpy()]
        self._held.append(points)
        self._total += len(points)
        if sum(map(len, self._held)) >= RUN_POINTS:
            self._spill()

    def batches(self) -> Iterator[Batch]:
        if self._runs and self._held:
            self._spill()
        names, done = pa.array(self._numbering.names, pa.string()), 0
        for points in (
            self._merge(self._runs) if self._runs else [self._order(self._held)] if self._held else []
        ):
            for start in range(0, len(points), BATCH_POINTS):
                piece = points[start : start + BATCH_POINTS]
                done += len(piece)
                stamps = piece["time"].copy()
                untimed = stamps == NO_TIME
                times = pa.array(stamps, mask=untimed if untimed.any() else None).view(self._time_type)
                series = pa.DictionaryArray.from_arrays(piece["series"].copy(), names, safe=False)
                yield Batch(series, piece["value"].copy(), times, None, done / self._total)

    def _spill(self) -> None:
        points, self._held = self._order(self._held), []
        try:
            # It has no name, so not even a killed run leaves it behind.
            self._file = self._file or self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._runs.append(_Run(self._file, self._file.tell(), len(points), points.dtype))
            self._file.write(points.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise UnavailableError(
                f"Cannot write the temporary file that sorting needs: {error.strerror}. "
                "Set TMPDIR to a folder with 20 free bytes for each point."
            ) from None


class _Run:
    def __init__(self, file: IO[bytes], offset: int, size: int, dtype: np.dtype[Any]) -> None:
        self._file = file
        self._offset = offset
        self.unread = size
        self.points: Points = np.empty(0, dtype)

    def fill(self, size: int) -> None:
        count = min(size - len(self.points), self.unread)
        if count and 2 * len(self.points) <= size:
            self._file.seek(self._offset)
            data = self._file.read(count * self.points.itemsize)
            self.points = _joined([self.points, np.frombuffer(data, self.points.dtype)])
            self._offset += len(data)
            self.unread -= count

    def take(self, limit: Any, *, ties: bool) -> Points:
        if self.points[0]["time"] > limit:
            return self.points[:0]
        count = np.searchsorted(self.points["time"], limit, "right" if ties else "left")
        taken, self.points = self.points[:count], self.points[count:]
        return taken


def _merge(runs: list[_Run]) -> Iterator[Points]:
    size = max(RUN_POINTS // len(runs), RUN_POINTS >> 10, 2)
    ready: list[Points] = []
    while runs := [run for run in runs if run.unread or len(run.points)]:
        for run in runs:
            run.fill(size)
        # Nothing unread comes before the earliest end of a buffer. On a tie, earlier runs go first.
        ends = [(run.points[-1]["time"], at) for at, run in enumerate(runs) if run.unread]
        if ends:
            limit, owner = min(ends)
            taken = [run.take(limit, ties=at <= owner) for at, run in enumerate(runs)]
        else:
            taken, runs = [run.points for run in runs], []
        ready.append(_sorted([points for points in taken if len(points)]))
        if not ends or sum(map(len, ready)) >= BATCH_POINTS // 2:
            yield _joined(ready)
            ready = []


def _last_first(runs: list[_Run]) -> Iterator[Points]:
    while runs:
        run = runs.pop()
        run.fill(run.unread)
        yield run.points


def _reversed(pieces: list[Points]) -> Points:
    return _joined(pieces)[::-1].copy()


def _joined(pieces: list[Points]) -> Points:
    """As bytes, which is many times quicker than numpy's field-by-field copy."""
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)


def _sorted(pieces: list[Points]) -> Points:
    points = _joined(pieces)
    return points.take(np.argsort(points["time"], kind="stable"))
