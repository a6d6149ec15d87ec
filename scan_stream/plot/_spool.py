"""Readings that arrive mixed, kept on disk so that they can be read back one series at a time."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

import numpy as np

from scan_connectors.errors import UnavailableError
from scan_core.jit import Floats, Ints

_HELD = 2**19  # readings in memory before they go to the file
_CHUNK = 2**17  # readings given at a time, roughly: enough to make the cost of each call slight
_FIELDS = 3
_BYTES = 8 * _FIELDS  # of a reading


class Chunk(NamedTuple):
    """Some readings of one series."""

    columns: Ints  # the number of each one's column, which is 0 unless the series is joint
    values: Floats
    timestamps: Ints  # their times, on the source's clock

    @classmethod
    def joined(cls, chunks: list[Chunk]) -> Chunk:
        return cls._make(map(np.concatenate, zip(*chunks, strict=True)))


class ReadingSpool:
    """The file is a row of blocks, in each of which the readings are grouped by series."""

    def __init__(self) -> None:
        self._held: list[tuple[Ints, Ints]] = []
        self._file: IO[bytes] | None = None
        self._edges: list[Ints] = []  # for each block, where each series begins in the file and the last ends

    def add(self, series: Ints, chunk: Chunk) -> None:
        """`series` has a number from 0 for each reading."""
        self._held.append(
            (series, np.column_stack([chunk.columns, chunk.values.view(np.int64), chunk.timestamps]))
        )
        if sum(numbers.size for numbers, _ in self._held) >= _HELD:
            self._write()

    def chunks(self, series: int) -> Iterator[Chunk]:
        """The readings of a series in the order of their arrival. Nothing may be added after this."""
        if self._held:
            self._write()
        data = bytearray()
        for start, stop in self._spans(series):
            assert self._file
            self._file.seek(start * _BYTES)
            data += self._file.read((stop - start) * _BYTES)
            if len(data) >= _CHUNK * _BYTES:
                yield _unpacked(data)
                data = bytearray()
        if data:
            yield _unpacked(data)

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # after a full disk it tries to write again, which would hide that error
                self._file.close()

    def _spans(self, series: int) -> Iterator[tuple[int, int]]:
        for edges in self._edges:
            if series + 1 < edges.size:
                start, stop = edges[series : series + 2].tolist()
                yield from ((at, min(at + _CHUNK, stop)) for at in range(start, stop, _CHUNK))

    def _write(self) -> None:
        series, readings = map(np.concatenate, zip(*self._held, strict=True))
        self._held = []
        start = self._edges[-1][-1] if self._edges else 0
        self._edges.append(start + np.append(0, np.bincount(series).cumsum()))
        # numpy sorts narrow keys by radix, many times quicker than wide ones.
        order = series.astype(np.min_scalar_type(series.max())).argsort(kind="stable")
        try:
            # It has no name, so not even a killed command leaves it behind. A small one stays in memory.
            self._file = self._file or tempfile.SpooledTemporaryFile(_HELD * _BYTES)  # noqa: SIM115
            self._file.write(readings.take(order, axis=0).data)
            self._file.flush()
        except OSError as error:
            raise UnavailableError(
                f"Cannot write the temporary file that holds the readings: {error.strerror}. "
                f"Set TMPDIR to a folder with {_BYTES} free bytes for each point."
            ) from None


def _unpacked(data: bytearray) -> Chunk:
    columns, values, timestamps = np.frombuffer(data, np.int64).reshape(-1, _FIELDS).T.copy()
    return Chunk(columns, values.view(np.float64), timestamps)
