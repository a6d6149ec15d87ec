"""A pipe as a live source: rows flow in the order that they arrive."""

from __future__ import annotations

import io
import logging
import sys
import tempfile
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from scan_connectors.columns.screening import Screen
from scan_connectors.contract import Batch, Position, Source
from scan_connectors.errors import DataError
from scan_connectors.files.arrivals import Arrivals
from scan_connectors.files.lines import LineReader
from scan_connectors.files.live_rows import LiveRows
from scan_connectors.files.order import OrderCheck
from scan_connectors.files.raw import Raw, chunks
from scan_connectors.files.relay import Relay
from scan_connectors.files.replay import FileSource, refuse_foreign_flags
from scan_connectors.formats.detect import format_by_magic
from scan_connectors.formats.documents import is_document, is_json, starts_document
from scan_connectors.formats.file import File, reading
from scan_connectors.formats.line_protocol.parser import LineParser
from scan_connectors.formats.text import MAX_LINE, Text
from scan_connectors.options import Options
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)

_READ = 2**18
_WATCHED_POINTS = 2**22  # disorder shows early, and watching for ever would remember every series


class PipeSource(Source):
    ordered = False
    resumable = False

    def __init__(self, path: Path | None, options: Options) -> None:
        self.endless = options.follow or options.format == "line-protocol"
        self._path = path
        self._where = "stdin" if path is None else str(path)
        self._options = options
        self._text = Text(
            self._where, options.encoding, "jsonl" if options.format == "json" else options.format, set()
        )
        self._arrivals: Arrivals | Relay | None = None

    def read(self, position: Position | None) -> Iterator[Batch]:
        return self._relay() if self._options.pass_through else self._read()

    def _relay(self) -> Iterator[Batch]:
        refuse_foreign_flags("line-protocol", self._options)
        yield from self._watched(self._read_lines(self._relayed()))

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
            return
        head = bytearray(first)
        is_whole = format_by_magic(first) or self._options.format in ("parquet", "arrow")
        if is_whole or (yield from self._is_document(head, bursts)):
            yield from self._read_whole(chain([bytes(head)], bursts))
        else:
            pieces = (bytes(head[at : at + _READ]) for at in range(0, len(head), _READ))
            rest = [bytes(head)] if len(head) <= MAX_LINE else pieces
            yield from self._watched(self._read_text(chain(rest, bursts)))

    def _is_document(self, head: bytearray, bursts: Iterator[bytes]) -> Generator[Batch, None, bool]:
        """Read on into `head` until it is plain whether JSON comes a line at a time."""
        text = Text(self._where, self._options.encoding, "jsonl", set())
        start = text.decode(bytes(head)).lstrip()
        if self._options.format not in (None, "json", "jsonl") or not start.startswith((b"{", b"[")):
            return False
        ended = quiet = False
        # A whole first line is a record, unless a table is inside it and nothing more comes.
        while not ended and len(start) <= MAX_LINE:
            line, newline, rest = start.partition(b"\n")
            if newline and (rest.strip() or quiet or not (is_document(line) or starts_document(line))):
                break
            burst = next(bursts, None)
            ended, quiet = burst is None, not burst and is_json(line)
            head += burst or b""
            start += text.decode(burst or b"")
            yield Batch.empty()
        found = starts_document(start) or (ended and b"\n" not in start.strip() and is_document(start))
        if found and self._options.follow and not ended:
            raise DataError.of(
                "{} has JSON that runs over several lines, so {--follow} cannot tell where a record ends. "
                "Put each on a line of its own, for example with: jq -c --unbuffered .",
                self._where,
            )
        return found

    def close(self) -> None:
        if self._arrivals:
            self._arrivals.close()

    def _chunks(self) -> Iterator[bytes]:
        with reading(self._where):
            stream = io.FileIO(self._path) if self._path else io.FileIO(sys.stdin.fileno(), closefd=False)
            with stream:
                yield from chunks(Raw(stream), self._where, _READ, live=True)

    def _read_whole(self, bursts: Iterable[bytes]) -> Iterator[Batch]:
        """Parquet, archives and JSON documents can be read only once they have ended."""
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
            rows = LiveRows(self._text.format, self._options, self._where)
            yield from map(rows.feed, chain([first], blocks))
            yield rows.feed(b"", last=True)
            rows.finish()

    def _blocks(self, bursts: Iterable[bytes]) -> Iterator[bytes]:
        yield from map(self._text.feed, bursts)
        yield self._text.feed(b"", last=True)

    def _read_lines(self, blocks: Iterable[bytes]) -> Iterator[Batch]:
        reader, line = LineReader(LineParser(self._options, self._where, live=True)), 0
        for block in blocks:
            yield reader.read(block, self._where, line) if block else Batch.empty()
            line += block.count(b"\n")
        if not self._options.pass_through:
            reader.finish()

    def _watched(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        for batch in Screen(self._options).over(self._watch_order(batches)):
            caught_up = self._arrivals.pace.caught_up if self.endless and self._arrivals else None
            yield batch if caught_up is None else replace(batch, caught_up=caught_up)

    def _watch_order(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        check, points = OrderCheck(), 0
        while self._options.lateness is None and points < _WATCHED_POINTS and (batch := next(batches, None)):
            yield batch
            points += len(batch.values)
            if batch.times is not None and not check.accepts(batch.series, batch.times):
                log.warning(
                    "Times step back in %s, and a pipe is taken as it arrives. To have it sorted, give a "
                    "file or use '< FILE'. To reorder a live stream, pass %s. "
                    "If another series starts there, name the column that tells with %s.",
                    self._where,
                    Mention("lateness"),
                    Mention("key"),
                )
                break
        del check
        yield from batches
