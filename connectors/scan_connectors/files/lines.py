"""Text in which each line is a message of its own: line protocol, and JSON that fits no table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from scan_connectors.columns.tables import BadRecords
from scan_connectors.contract import Batch
from scan_connectors.errors import DataError
from scan_connectors.files.order import Stamps
from scan_connectors.files.text_part import blocks
from scan_connectors.formats.file import File
from scan_connectors.formats.line_protocol.parser import Parsed
from scan_connectors.options import Options
from scan_connectors.phrases import Phrase


class Lines(Protocol):
    def parse(self, data: bytes) -> Parsed: ...

    def check_names(self) -> None:
        """At the end of the input, refuse a flag that named nothing."""


class LineReader:
    """Parses blocks and reports bad lines. Only the end of the input shows that none was good."""

    def __init__(self, parser: Lines) -> None:
        self._parser = parser
        self._bad = BadRecords()
        self._first_fault: str | None = None
        self._points = 0

    def read(self, block: bytes, where: str, line: int) -> Batch:
        parsed = self._parser.parse(block)
        self._points += len(parsed.batch.values)
        for row, reason in parsed.bad:
            fault = Phrase("{}, line {:,} cannot be read: {}", where, line + row + 1, reason)
            self._first_fault = self._first_fault or fault
            self._bad.report(Phrase("{}; line skipped", fault))
        return parsed.batch

    def finish(self) -> None:
        if self._first_fault and not self._points:
            raise DataError.of(
                "No line gave a reading. {}. Check {--format} and {--value}.", self._first_fault
            )
        self._parser.check_names()


class LineFiles:
    """`new_parser(where)` gives one that says what it reads, or with None, one that says nothing."""

    has_times = has_keys = True

    def __init__(
        self,
        files: Sequence[File],
        format: str,
        options: Options,
        where: str,
        new_parser: Callable[[str | None], Lines],
    ) -> None:
        self._files = files
        self._format = format
        self._encoding = options.encoding
        self._new_parser = new_parser
        self._reader = LineReader(new_parser(where))

    def stamps(self, *, keyed: bool) -> Iterator[Stamps]:
        parser = self._new_parser(None)
        for at, file in enumerate(self._files):
            for block, _, _ in blocks(file, self._encoding, self._format):
                batch = parser.parse(block).batch
                yield Stamps(at, batch.series if keyed else None, batch.times)

    def settle(self, rows_a_time: float | None) -> None:
        """Each line names its own series, so there is nothing to settle."""

    def batches(self) -> Iterator[Batch]:
        total, done = sum(file.size for file in self._files), 0
        for file in self._files:
            line = 0
            for block, share, _ in blocks(file, self._encoding, self._format):
                batch = self._reader.read(block, file.where, line)
                yield replace(batch, progress=(done + share * file.size) / max(total, 1))
                line += block.count(b"\n")
            done += file.size
        self._reader.finish()
