"""Files on disk, each series in time order."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from scan_connectors.contract import Batch, Position, Source
from scan_connectors.errors import UsageError
from scan_connectors.files.dataset import FILE_KEY, Dataset, sample_of
from scan_connectors.files.listing import PARQUET_START, File, format_by_name
from scan_connectors.files.order import OrderCheck
from scan_connectors.files.position import resumed
from scan_connectors.files.raw import open_raw
from scan_connectors.files.spill import sort_by_time
from scan_connectors.files.text_part import HEAD, TextPart, blocks
from scan_connectors.formats.rows import Part
from scan_connectors.options import Options

log = logging.getLogger(__name__)


class Log(Protocol):
    """Readings that can be read more than once."""

    @property
    def has_times(self) -> bool: ...

    @property
    def has_keys(self) -> bool: ...

    def stamps(self, *, keyed: bool) -> Iterator[tuple[pa.DictionaryArray | None, pa.Array]]: ...

    def batches(self) -> Iterator[Batch]: ...


class FileSource(Source):
    def __init__(self, files: Sequence[File], options: Options, where: str) -> None:
        self._where = where
        self._several = len(files) > 1
        self._log = _open_log(files, options, where)

    def read(self, position: Position | None) -> Iterator[Batch]:
        return resumed(self._in_time_order(), position, self._where)

    def _in_time_order(self) -> Iterator[Batch]:
        if self._log is None:
            return
        # Times alone settle it for most logs. Keys are read only if the times step back.
        ordered = not self._log.has_times or (yield from _check_order(self._log, keyed=False))
        if ordered or (self._log.has_keys and (yield from _check_order(self._log, keyed=True))):
            yield from self._log.batches()
            return
        hint = f" If each file is a series of its own, pass --key {FILE_KEY}."
        log.warning(
            "%s is not in time order, so it is sorted first; an index counts the sorted points.%s",
            self._where,
            hint if self._several and not self._log.has_keys else "",
        )
        yield from sort_by_time(self._log.batches())


def _check_order(readings: Log, *, keyed: bool) -> Generator[Batch, None, bool]:
    check = OrderCheck()
    for series, times in readings.stamps(keyed=keyed):
        if not check.accepts(series, times):
            return False
        yield Batch.empty()  # lets the run loop notice a request to stop
    return True


def _open_log(files: Sequence[File], options: Options, where: str) -> Log | None:
    for file in files:
        if not file.size:
            log.warning("%s is empty.", file.where)
    formats = [(file, _format_of(file, options)) for file in files if file.size]
    for format in {format for _, format in formats}:
        refuse_foreign_flags(format, options)
    lines = [file for file, format in formats if format == "line-protocol"]
    if lines and len(lines) < len(formats):
        raise UsageError(f"{where} mixes line protocol with other formats. Choose one with a glob.")
    if lines:
        from scan_connectors.files.lines import LineFiles

        return LineFiles(lines, options)
    parts = [part for file, format in formats if (part := _open_part(file, format, options)).names]
    sample = sample_of(parts)
    if sample is None:
        if formats:
            log.warning("%s has no rows.", where)
        return None
    return Dataset(parts, sample, options, where)


def refuse_foreign_flags(format: str, options: Options) -> None:
    if options.delimiter is not None and format not in ("csv", "tsv"):
        raise UsageError(f"--delimiter is for CSV, and this source is {format}. Leave it out.")
    if options.encoding is not None and format == "parquet":
        raise UsageError("--encoding is for text, and this source is parquet. Leave it out.")


def _format_of(file: File, options: Options) -> str:
    if options.format:
        return options.format
    with open_raw(file) as raw:
        if raw.magic() == PARQUET_START:
            return "parquet"
    return format_by_name(file.path) or next(blocks(file, options.encoding, None, size=HEAD))[2]


def _open_part(file: File, format: str, options: Options) -> Part:
    if format != "parquet":
        return TextPart(file, format, options)
    from scan_connectors.files.parquet import ParquetPart

    return ParquetPart(file, options)
