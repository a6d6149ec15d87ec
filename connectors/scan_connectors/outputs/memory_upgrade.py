"""Bringing an event file of an earlier version up to date in memory, for a store that writes it whole."""

from __future__ import annotations

import zlib
from io import BytesIO

import pyarrow as pa
import pyarrow.parquet as pq

from scan_connectors.outputs import csv_upgrade
from scan_connectors.outputs.event_versions import lacking, upgraded


def upgraded_file(stored: bytes, format: str, where: str) -> bytes:
    """Lines that name their fields stay as they are, and so does whatever holds no events."""
    if format == "csv" and csv_upgrade.is_narrow(file := BytesIO(stored)):
        return b"".join(csv_upgrade.widened_rows(file, where))
    return _upgraded_parquet(stored) if format == "parquet" else stored


def upgraded_mark(stored: bytes, format: str, mark: list[int]) -> list[int]:
    """Where a length and checksum from before the upgrade lie in the upgraded file.

    Only those of CSV move, since a mark in Parquet counts rows and sums their ids.
    """
    size = csv_upgrade.widened_size(BytesIO(stored), *mark) if format == "csv" else None
    return mark if size is None else [size, zlib.crc32(stored[:size])]


def _upgraded_parquet(stored: bytes) -> bytes:
    try:
        file = pq.ParquetFile(pa.BufferReader(stored))
        if not lacking(file.schema_arrow.names):
            return stored
        table = file.read()
    except (pa.ArrowException, OSError, ValueError):  # whoever loads it says what is wrong
        return stored
    buffer = pa.BufferOutputStream()
    pq.write_table(upgraded(table), buffer)
    return bytes(buffer.getvalue())
