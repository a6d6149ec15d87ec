"""What one object of events holds. An object cannot be added to, so it is kept here and written whole."""

from __future__ import annotations

import zlib
from typing import Protocol

import pyarrow as pa
import pyarrow.parquet as pq

from scan_connectors.errors import DataError
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from scan_connectors.outputs.spool import VERSION_KEY
from scan_connectors.outputs.text_formats import TEXT_FORMATS
from scan_connectors.outputs.writer import check_version

Mark = list[int]  # a length, and a checksum of that much


class Content(Protocol):
    def add(self, records: pa.RecordBatch) -> None: ...

    def mark(self) -> Mark: ...

    def dump(self) -> bytes: ...

    def load(self, stored: bytes, length: int | None) -> None:
        """Carry on from what `dump` gave: from all of it, or from the length of a mark."""


def new_content(format: str, where: str) -> Content:
    return _Parquet(where) if format == "parquet" else _Text(format, where)


def _foreign(where: str) -> DataError:
    return DataError(
        f"Cannot add to {where}: it is damaged, or holds no events like these. Choose another --to."
    )


class _Text:
    def __init__(self, format: str, where: str) -> None:
        self._format, self._where = TEXT_FORMATS[format], where
        self._text = bytearray()

    def add(self, records: pa.RecordBatch) -> None:
        header = self._format.header(records.schema)
        if self._text and not self._text.startswith(header):
            raise _foreign(self._where)
        self._text += (b"" if self._text else header) + (self._format.rows(records) if len(records) else b"")

    def mark(self) -> Mark:
        return [len(self._text), zlib.crc32(self._text)]

    def dump(self) -> bytes:
        return bytes(self._text)

    def load(self, stored: bytes, length: int | None) -> None:
        if stored and not stored.startswith(self._format.first_bytes):
            raise _foreign(self._where)
        self._text = bytearray(stored[:length])


class _Parquet:
    def __init__(self, where: str) -> None:
        self._where = where
        self._tables: list[pa.Table] = []
        self._mark = [0, 0]

    def add(self, records: pa.RecordBatch | pa.Table) -> None:
        if not self._mark[0]:
            self._tables.clear()  # an empty one has only lent its columns
        elif not len(records):
            return
        elif records.schema != self._tables[0].schema:
            raise _foreign(self._where)
        self._tables.append(pa.table(records))
        ids = "".join(records["id"].to_pylist()) if len(records) else ""
        self._mark = [self._mark[0] + len(records), zlib.crc32(ids.encode(), self._mark[1])]

    def mark(self) -> Mark:
        return self._mark

    def dump(self) -> bytes:
        table = pa.concat_tables(self._tables) if self._tables else pa.table({})
        buffer = pa.BufferOutputStream()
        pq.write_table(
            table.replace_schema_metadata({VERSION_KEY: str(FORMAT_VERSION)}), buffer, compression="zstd"
        )
        return bytes(buffer.getvalue())

    def load(self, stored: bytes, length: int | None) -> None:
        try:
            table = pq.ParquetFile(pa.BufferReader(stored)).read()
            check_version(int((table.schema.metadata or {})[VERSION_KEY]), self._where)
        except (pa.ArrowException, OSError, KeyError, ValueError):
            raise _foreign(self._where) from None
        self._mark = [0, 0]
        self.add(table.replace_schema_metadata(None).slice(0, length))
