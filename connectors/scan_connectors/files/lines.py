"""Line protocol from files and pipes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from scan_connectors.columns.tables import BadRecords
from scan_connectors.contract import Batch
from scan_connectors.errors import DataError
from scan_connectors.files.listing import File
from scan_connectors.files.text_part import blocks
from scan_connectors.formats.line_protocol.parser import LineParser
from scan_connectors.options import Options


class LineReader:
    """Parses blocks and reports bad lines. Only the end of the input shows that none was good."""

    def __init__(self, options: Options) -> None:
        self._parser = LineParser(options)
        self._bad = BadRecords()
        self._first_fault: str | None = None
        self._points = 0

    def read(self, block: bytes, where: str, line: int) -> Batch:
        parsed = self._parser.parse(block)
        self._points += len(parsed.batch.values)
        for row, reason in parsed.bad:
            fault = f"{where}, line {line + row + 1:,} cannot be read: {reason}"
            self._first_fault = self._first_fault or fault
            self._bad.report(f"{fault}; line skipped")
        return parsed.batch

    def finish(self) -> None:
        if self._first_fault and not self._points:
            raise DataError(f"No line gave a reading. {self._first_fault}. Check --format and --value.")
        self._parser.check_names()


class LineFiles:
    has_times = has_keys = True

    def __init__(self, files: Sequence[File], options: Options) -> None:
        self._files = files
        self._options = options
        self._reader = LineReader(options)

    def stamps(self, *, keyed: bool) -> Iterator[tuple[pa.DictionaryArray | None, pa.Array]]:
        parser = LineParser(self._options)
        for file in self._files:
            for block, _, _ in blocks(file, self._options.encoding, "line-protocol"):
                batch = parser.parse(block).batch
                yield batch.series if keyed else None, batch.times

    def batches(self) -> Iterator[Batch]:
        total, done = sum(file.size for file in self._files), 0
        for file in self._files:
            line = 0
            for block, share, _ in blocks(file, self._options.encoding, "line-protocol"):
                batch = self._reader.read(block, file.where, line)
                yield replace(batch, progress=(done + share * file.size) / max(total, 1))
                line += block.count(b"\n")
            done += file.size
        self._reader.finish()
