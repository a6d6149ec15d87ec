"""Resuming a replay. A position is a count of points and a checksum of them.

A resumed run reads those points again without delivering them. That costs far less than detection, works
for every format, sorted or not, and proves that the detectors' state was built from this very input.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Batch, Position
from scan_connectors.errors import DataError
from scan_connectors.files.order import ticks

VERSION = 1


class ChangedError(DataError):
    """The points before a position are not those that it was made from."""


def resumed(
    batches: Iterable[Batch], start: Position | None, where: str, on_match: Callable[[], None] = lambda: None
) -> Iterator[Batch]:
    """Give each batch its position, leaving out the points before `start`."""
    tally = _Tally()
    skip = 0 if start is None else _points_of(start)
    changed = ChangedError(
        f"{where} has changed in the part that the checkpoint has already read, or is read with other "
        "flags. Restore it as it was, or delete the checkpoint to start again."
    )
    for batch in batches:
        if tally.points < skip:
            count = min(skip - tally.points, len(batch.values))
            tally.add(_slice(batch, 0, count))
            if tally.points == skip:
                if tally.position() != start:
                    raise changed
                on_match()
            batch = replace(_slice(batch, count, len(batch.values)), bad_records=0)
        tally.add(batch)
        yield replace(batch, position=tally.position() if tally.points >= skip else start)
    if tally.points < skip:
        raise changed


def _points_of(position: Position) -> int:
    version, points = position.get("version"), position.get("points")
    if isinstance(version, int) and version > VERSION:
        raise DataError("The checkpoint was written by a newer scan-stream. Upgrade, or delete it.")
    if version != VERSION or not isinstance(points, int) or points < 0 or "checksum" not in position:
        raise DataError(
            "The checkpoint's position is damaged, or is not that of a file. Delete it to start again."
        )
    return points


def _slice(batch: Batch, start: int, stop: int) -> Batch:
    times = None if batch.times is None else batch.times[start:stop]
    return replace(batch, series=batch.series[start:stop], values=batch.values[start:stop], times=times)


class _Tally:
    """One running CRC per column, so that the checksum does not depend on where batches end."""

    def __init__(self) -> None:
        self.points = 0
        self._sums = [0, 0, 0]
        self._names = pa.nulls(0, pa.string())
        self._name_sums = np.empty(0, np.uint32)

    def add(self, batch: Batch) -> None:
        if not len(batch.values):
            return
        if not self._names.equals(batch.series.dictionary):
            self._names = batch.series.dictionary
            encoded = self._names.cast(pa.binary()).to_pylist()
            self._name_sums = np.fromiter(map(zlib.crc32, encoded), np.uint32, len(encoded))
        names = self._name_sums.take(batch.series.indices.to_numpy())
        columns = [names, batch.values, *([] if batch.times is None else [ticks(batch.times)])]
        for at, column in enumerate(columns):
            self._sums[at] = zlib.crc32(np.ascontiguousarray(column).data, self._sums[at])
        self.points += len(batch.values)

    def position(self) -> Position:
        checksum = "".join(f"{part:08x}" for part in self._sums)
        return {"version": VERSION, "points": self.points, "checksum": checksum}
