"""A pipe as a live source: rows flow in the order that they arrive."""

from __future__ import annotations

import io
import logging
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from scan_connectors.columns.numbers import AmbiguousError
from scan_connectors.columns.roles import choose_columns
from scan_connectors.columns.tables import TableReader
from scan_connectors.contract import Batch, Position, Source
from scan_connectors.files.arrivals import Arrivals
from scan_connectors.files.dataset import read_rows
from scan_connectors.files.listing import PARQUET_START, File
from scan_connectors.files.order import OrderCheck
from scan_connectors.files.raw import Raw, chunks, reading
from scan_connectors.files.relay import Relay
from scan_connectors.files.replay import FileSource, refuse_foreign_flags
from scan_connectors.files.text_part import HEAD, make_parser, take_sample
from scan_connectors.formats.rows import Parser
from scan_connectors.formats.text import Text
from scan_connectors.options import Options

log = logging.getLogger(__name__)

_READ = 2**18
# Rows that can be read in two ways are held for later rows to settle, up to these bounds.
_HOLD_BYTES = 2**26
_HOLD_SECONDS = 10.0
_WATCHED_POINTS = 2**22  # disorder shows early, and watching for ever would remember every series


class PipeSource(Source):
    ordered = False
    resumable = False

    def __init__(self, path: Path | None, options: Options) -> None:
        self.endless = options.follow or options.format == "line-protocol"
        self._path = path
        self._where = "stdin" if path is None else str(path)
        self._options = options
        self._text = Text(self._where, options.encoding, options.format, set())
        self._arrivals: Arrivals | Relay | None = None

    def read(self, position: Position | None) -> Iterator[Batch]:
        return self._relay() if self._options.pass_through else self._read()

    def _relay(self) -> Iterator[Batch]:
        refuse_foreign_flags("line-protocol", self._options)
        yield from self._watch_order(self._read_lines(self._relayed()))

    def _relayed(self) -> Iterator[bytes]:
        """A generator, so that nothing is copied until the parser has accepted the flags."""
        self._arrivals, empty = Relay(self._blocks(self._chunks())), True
        for block in self._arrivals:
            empty = empty and not block
            yield block
        if empty:
            log.warning("%s is empty.", self._where)

    def _read(self) -> Iterator[Batch]:
        self._arrivals = Arrivals(self._chunks())
        bursts = iter(self._arrivals)
        while (first := next(bursts, None)) == b"":
            yield Batch.empty()
        if first is None:
            log.warning("%s is empty.", self._where)
        elif first.startswith(PARQUET_START) or self._options.format == "parquet":
            yield from self._read_parquet(chain([first], bursts))
        else:
            yield from self._watch_order(self._read_text(chain([first], bursts)))

    def close(self) -> None:
        if self._arrivals:
            self._arrivals.close()

    def _chunks(self) -> Iterator[bytes]:
        with reading(self._where):
            stream = io.FileIO(self._path) if self._path else io.FileIO(sys.stdin.fileno(), closefd=False)
            with stream:
                yield from chunks(Raw(stream), self._where, _READ, live=True)

    def _read_parquet(self, bursts: Iterable[bytes]) -> Iterator[Batch]:
        """Parquet starts at its end, so it has to arrive whole."""
        with reading(self._where), tempfile.NamedTemporaryFile(prefix="scan-stream-") as spool:
            for burst in bursts:
                spool.write(burst)
                yield Batch.empty()
            spool.flush()
            file = File(Path(spool.name), spool.tell(), self._where, self._where)
            for batch in FileSource([file], self._options, self._where).read(None):
                yield replace(batch, position=None)

    def _read_text(self, bursts: Iterable[bytes]) -> Iterator[Batch]:
        blocks = self._blocks(bursts)
        while (first := next(blocks, None)) == b"":
            yield Batch.empty()
        if first is None or self._text.format is None:
            return
        refuse_foreign_flags(self._text.format, self._options)
        if self._text.format == "line-protocol":
            yield from self._read_lines(chain([first], blocks))
        else:
            rows = _LiveRows(self._text.format, self._options, self._where)
            yield from map(rows.feed, chain([first], blocks))
            yield rows.feed(b"", last=True)

    def _blocks(self, bursts: Iterable[bytes]) -> Iterator[bytes]:
        yield from map(self._text.feed, bursts)
        yield self._text.feed(b"", last=True)

    def _read_lines(self, blocks: Iterable[bytes]) -> Iterator[Batch]:
        from scan_connectors.files.lines import LineReader

        reader, line = LineReader(self._options), 0
        for block in blocks:
            yield reader.read(block, self._where, line) if block else Batch.empty()
            line += block.count(b"\n")
        if not self._options.pass_through:
            reader.finish()

    def _watch_order(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        check, points = OrderCheck(), 0
        while self._options.lateness is None and points < _WATCHED_POINTS and (batch := next(batches, None)):
            yield batch
            points += len(batch.values)
            if batch.times is not None and not check.accepts(batch.series, batch.times):
                log.warning(
                    "Times step back in %s, and a pipe is taken as it arrives. To have it sorted, "
                    "give a file or use '< FILE'. To reorder a live stream, pass --lateness.",
                    self._where,
                )
                break
        del check
        yield from batches


class _LiveRows:
    """CSV or JSON Lines, whose layout and columns are settled by the first rows to arrive."""

    def __init__(self, format: str, options: Options, where: str) -> None:
        self._format = format
        self._options = options
        self._where = where
        self._reading: tuple[Parser, TableReader] | None = None
        self._held = bytearray()
        self._retry_at = 0  # bytes held; doubling it keeps the retries' cost linear
        self._give_up_at: float | None = None
        self._line = self._row = 0

    def feed(self, block: bytes, *, last: bool = False) -> Batch:
        self._held += block
        overdue = self._give_up_at is not None and time.monotonic() > self._give_up_at
        last_try = last or overdue or len(self._held) > _HOLD_BYTES
        if not self._held or (block and len(self._held) < self._retry_at and not last_try):
            return Batch.empty()
        try:
            return self._read(bytes(self._held), last)
        except AmbiguousError:
            if last_try:
                raise
            self._retry_at = 2 * len(self._held)
            self._give_up_at = self._give_up_at or time.monotonic() + _HOLD_SECONDS
            return Batch.empty()

    def _read(self, block: bytes, last: bool) -> Batch:
        self._reading = self._reading or self._start(block, last or len(block) > HEAD)
        if self._reading is None:
            return Batch.empty()
        parser, reader = self._reading
        rows = parser.parse(block, self._line, reader.columns.names)
        batch = read_rows(reader, rows, self._where, self._row)
        self._line += block.count(b"\n")
        self._row += rows.table.num_rows
        self._held.clear()
        self._retry_at, self._give_up_at = 0, None
        return batch

    def _start(self, head: bytes, enough: bool) -> tuple[Parser, TableReader] | None:
        parser = make_parser(self._format, head, self._options, self._where)
        if not parser.has_data and not enough:
            return None
        sample = take_sample(parser, head, self._where)
        if not (sample.num_rows and sample.num_columns):
            log.warning("%s has no rows.", self._where)
            return None
        columns = choose_columns(sample, self._options, self._where, untyped=True)
        reader = TableReader(columns, self._options, untyped=True)
        if reader.times is not None:
            reader.times.learn_date_order(reader.time_cells(parser.parse(head, 0, columns.names).table))
        reader.check(sample, self._where)
        return parser, reader
