"""Files that can be read more than once, each series in time order."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from scan_connectors.columns.screening import Screen
from scan_connectors.contract import Batch, Position, Source
from scan_connectors.errors import ConnectorError, UsageError
from scan_connectors.files.dataset import FILE_KEY, Dataset, sample_of
from scan_connectors.files.json_lines import JsonMessages, holds_messages
from scan_connectors.files.lines import LineFiles
from scan_connectors.files.order import OrderCheck, Stamps, find_clock_step
from scan_connectors.files.position import ChangedError, resumed
from scan_connectors.files.raw import open_raw
from scan_connectors.files.spill import sort_by_time
from scan_connectors.files.text_part import HEAD, TextPart, blocks, head_of
from scan_connectors.files.unpack import unpack
from scan_connectors.formats.detect import format_by_magic, format_by_name
from scan_connectors.formats.file import File
from scan_connectors.formats.line_protocol.parser import LineParser
from scan_connectors.formats.rows import Part
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase

log = logging.getLogger(__name__)

_TEXT_FORMATS = ("csv", "jsonl", "line-protocol")


class Log(Protocol):
    """Readings that can be read more than once."""

    @property
    def has_times(self) -> bool: ...

    @property
    def has_keys(self) -> bool: ...

    def stamps(self, *, keyed: bool) -> Iterator[Stamps]: ...

    def settle(self, rows_a_time: float | None) -> None:
        """Make the choice of columns final, now that all times are seen. None if they are out of order."""

    def batches(self) -> Iterator[Batch]: ...


class FileSource(Source):
    def __init__(self, files: Sequence[File], options: Options, where: str) -> None:
        self._where = where
        self._options = options
        self._files = [each for file in files for each in unpack(file, options)]
        self._log = _open_log(self._files, options, where)
        if isinstance(self._log, Dataset):
            self.value_column = self._log.value_column

    def read(self, position: Position | None) -> Iterator[Batch]:
        return Screen(self._options).over(self._resumed(position))

    def _resumed(self, position: Position | None) -> Iterator[Batch]:
        try:
            yield from resumed(self._in_time_order(), position, self._where)
        except ChangedError as changed:
            # No point has been given yet. An earlier release may have inferred other columns or order.
            self._options = replace(self._options, first_rules=True)
            try:
                self._log = _open_log(self._files, self._options, self._where)
            except ConnectorError:
                raise changed from None
            yield from resumed(self._in_time_order(), position, self._where, self._warn_of_first_rules)

    def _warn_of_first_rules(self) -> None:
        log.warning(
            "%s is read as it was when the checkpoint was made, though a new run would read it otherwise. "
            "To start again the new way, delete the checkpoint.",
            self._where,
        )

    def _in_time_order(self) -> Iterator[Batch]:
        if (readings := self._log) is None:
            return
        # Times alone settle it for most logs. Keys are read only if the times step back.
        check = OrderCheck()
        ordered = not readings.has_times or (yield from _check_order(readings, check, keyed=False))
        readings.settle(check.rows_a_time if ordered else None)
        if not ordered and readings.has_keys:
            ordered = yield from _check_order(readings, check := OrderCheck(), keyed=True)
            if ordered and self._options.joint:
                yield from sort_by_time(readings.batches())
                return
        yield from readings.batches() if ordered else self._put_in_order(readings, check.culprit)

    def _put_in_order(self, readings: Log, culprit: str | None) -> Iterator[Batch]:
        step = None
        if not self._options.first_rules:
            step = yield from find_clock_step(readings.stamps(keyed=culprit is not None), culprit)
        several = len(self._files) > 1 and FILE_KEY not in self._options.keys
        hint = ""
        if several and not readings.has_keys:
            hint = Phrase(" If each file is a series of its own, pass {}.", Mention("key", FILE_KEY))
        if step is None:
            log.warning(
                "%s is not in time order, so it is sorted first; an index counts the sorted points.%s",
                self._where,
                hint,
            )
            yield from sort_by_time(readings.batches())
            return
        log.warning(
            "The clock in %s steps back from %s to %s, so rows are taken in the order of writing.%s",
            self._where,
            step.before,
            step.after,
            hint or Phrase(" If another series starts there, name the column that tells with {--key}."),
        )
        yield from sort_by_time(readings.batches(), by_row=True) if step.newest_first else readings.batches()


def _check_order(readings: Log, check: OrderCheck, *, keyed: bool) -> Generator[Batch, None, bool]:
    for _, series, times in readings.stamps(keyed=keyed):
        if not check.accepts(series, times):
            return False
        yield Batch.empty()  # lets the run loop notice a request to stop
    return True


def _open_log(files: Sequence[File], options: Options, where: str) -> Log | None:
    for file in files:
        if not file.size:
            log.warning("%s is empty.", file.where)
    formats = [(file, _format_of(file, options)) for file in files if file.size]
    kinds = {format for _, format in formats}
    for format in kinds:
        refuse_foreign_flags(format, options)
    filled = [file for file, _ in formats]
    if "line-protocol" in kinds:
        if len(kinds) > 1:
            raise UsageError(f"{where} mixes line protocol with other formats. Choose one with a glob.")
        return LineFiles(filled, "line-protocol", options, where, partial(LineParser, options))
    if kinds == {"jsonl"} and holds_messages(
        head := head_of(filled[0], options.encoding, "jsonl"), options, where
    ):
        return LineFiles(filled, "jsonl", options, where, partial(JsonMessages, head, options))
    parts = [part for file, format in formats if (part := _open_part(file, format, options)).names]
    sample = sample_of(parts)
    if sample is None:
        if formats:
            log.warning("%s has no rows.", where)
        return None
    return Dataset(parts, sample, options, where)


def refuse_foreign_flags(format: str, options: Options) -> None:
    for option, given in (("delimiter", options.delimiter), ("header_row", options.header_row)):
        if given is not None and format not in ("csv", "tsv"):
            raise UsageError.of(
                "{} is for CSV, and this source is {}. Leave it out.", Mention(option), format
            )
    if options.encoding is not None and format in ("parquet", "arrow"):
        raise UsageError.of("{--encoding} is for text, and this source is {}. Leave it out.", format)


def _format_of(file: File, options: Options) -> str:
    if format := file.format or options.format:
        return "jsonl" if format == "json" else format
    with open_raw(file) as raw:
        if format := format_by_magic(raw.magic()):
            return format
    # A "workbook" is often text under another name.
    if (format := format_by_name(file.path)) in (*_TEXT_FORMATS, "parquet", "arrow"):
        return format
    return next(blocks(file, options.encoding, None, size=HEAD))[2]


def _open_part(file: File, format: str, options: Options) -> Part:
    if format == "arrow":
        from scan_connectors.formats.arrow import ArrowPart

        return ArrowPart(file, options)
    if format == "parquet":
        from scan_connectors.formats.parquet import ParquetPart

        return ParquetPart(file, options)
    return TextPart(file, format, options)
