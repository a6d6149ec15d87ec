"""Record batches on their way to Parquet.

A Parquet file is unreadable until its footer is written, so committed rows wait in a journal of
checksummed Arrow frames, and become a Parquet file in one step.
"""

from __future__ import annotations

import itertools
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from scan_connectors.errors import DataError
from scan_connectors.outputs.event_versions import FORMAT_VERSION, upgraded
from scan_connectors.outputs.journal import Journal, hidden_beside, publish
from scan_connectors.outputs.writer import check_version

_FRAME = struct.Struct("<4sIQI")  # magic, format version, length, CRC-32
_MAGIC = b"SSEV"
VERSION_KEY = b"scan_stream.version"
_RUN_KEY = b"scan_stream.run"
_ROW_GROUP = 65_536


class Spool(Journal):
    def add(self, records: pa.RecordBatch) -> None:
        buffer = pa.BufferOutputStream()
        with pa.ipc.new_stream(buffer, records.schema) as stream:
            stream.write_batch(records)
        body = buffer.getvalue().to_pybytes()
        self.append(_FRAME.pack(_MAGIC, FORMAT_VERSION, len(body), zlib.crc32(body)) + body)

    def keep_whole_frames(self) -> None:
        """Carry on after a crash, without the frame that it cut short."""
        self.keep(sum(_FRAME.size + len(body) for body in self._frames()))

    def batches(self) -> Iterator[pa.RecordBatch]:
        for body in self._frames():
            yield from pa.ipc.open_stream(body)

    def _frames(self) -> Iterator[bytes]:
        left = self.path.stat().st_size
        with self.path.open("rb") as file:
            while left >= _FRAME.size:
                magic, version, length, crc = _FRAME.unpack(file.read(_FRAME.size))
                if magic != _MAGIC:
                    raise self._damaged()
                check_version(version, str(self.path))
                left -= _FRAME.size + length
                if left < 0:
                    return
                body = file.read(length)
                if zlib.crc32(body) != crc:
                    raise self._damaged()
                yield body

    def _damaged(self) -> DataError:
        return DataError(f"{self.path} is damaged. Delete it to go on without the events that it held.")


def write_parquet(
    path: Path, batches: Iterable[pa.RecordBatch], *, run: str, empty: pa.Schema | None = None
) -> None:
    """Write `path` atomically, in the current version. `empty` is its schema if there are no rows."""
    groups = _row_groups(map(upgraded, batches), path)
    first = next(groups, None) or _no_rows(empty or pa.schema([]))
    schema = first.schema.with_metadata({VERSION_KEY: str(FORMAT_VERSION), _RUN_KEY: run})
    draft = hidden_beside(path, "tmp")
    try:
        with draft.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
            for table in itertools.chain([first], groups):
                writer.write_table(table)
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _no_rows(schema: pa.Schema) -> pa.Table:
    return upgraded(pa.RecordBatch.from_pylist([], schema)).schema.empty_table()


def _row_groups(batches: Iterable[pa.RecordBatch], path: Path) -> Iterator[pa.Table]:
    group: list[pa.RecordBatch] = []
    rows, schema = 0, None
    for batch in batches:
        schema = schema or batch.schema
        if batch.schema != schema:
            raise DataError(f"Cannot add to {path}: its columns have other types. Choose another --to.")
        group.append(batch)
        rows += batch.num_rows
        if rows >= _ROW_GROUP:
            yield pa.Table.from_batches(group)
            group, rows = [], 0
    if rows:
        yield pa.Table.from_batches(group)


class Published(NamedTuple):
    run: str
    rows: int
    schema: pa.Schema


def describe(path: Path) -> Published:
    """Check that `path` is an event file that this release can add to."""
    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file)
        schema = parquet.schema_arrow
        labels = schema.metadata or {}
        check_version(int(labels[VERSION_KEY]), str(path))
        return Published(labels.get(_RUN_KEY, b"").decode(), parquet.metadata.num_rows, schema)
    except (pa.ArrowException, KeyError, ValueError):
        raise DataError(
            f"Cannot add to {path}: it is damaged, or is not a file of events. Choose another --to."
        ) from None


def first_rows(path: Path, rows: int) -> Iterator[pa.RecordBatch]:
    if rows == 0:
        return
    with path.open("rb") as file:
        for batch in pq.ParquetFile(file).iter_batches():
            yield batch.slice(0, rows)
            rows -= batch.num_rows
            if rows <= 0:
                return
