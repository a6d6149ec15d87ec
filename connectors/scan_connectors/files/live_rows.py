"""CSV or JSON Lines on a pipe, whose layout and columns are settled by the first rows to arrive."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from scan_connectors.columns.numbers import AmbiguousError
from scan_connectors.columns.roles import choose_columns
from scan_connectors.columns.tables import TableReader
from scan_connectors.contract import Batch
from scan_connectors.errors import ConnectorError
from scan_connectors.files.dataset import read_rows
from scan_connectors.files.json_lines import JsonMessages, holds_messages
from scan_connectors.files.lines import LineReader
from scan_connectors.files.text_part import HEAD, make_parser, take_sample
from scan_connectors.formats.rows import Parser
from scan_connectors.options import Options

log = logging.getLogger(__name__)

# Rows that can be read in two ways are held for later rows to settle, up to these bounds.
HOLD_SECONDS = 10.0
_HOLD_BYTES = 2**26
_HEADER_LINES = 300  # as many as the layout is judged by


class LiveRows:
    def __init__(self, format: str, options: Options, where: str) -> None:
        self._format = format
        self._options = options
        self._where = where
        self._convert: Callable[[bytes], Batch] | None = None
        self._lines: LineReader | None = None
        self._first_keys: tuple[str, ...] | None = None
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
            return self._read(bytes(self._held), last, last_try)
        except AmbiguousError:
            if last_try:
                raise
            self._retry_at = 2 * len(self._held)
            self._give_up_at = self._give_up_at or time.monotonic() + HOLD_SECONDS
            return Batch.empty()

    def finish(self) -> None:
        if self._lines:
            self._lines.finish()

    def _read(self, block: bytes, last: bool, last_try: bool) -> Batch:
        self._convert = self._convert or self._start(block, last or len(block) > HEAD, last_try)
        if self._convert is None:
            return Batch.empty()
        batch = self._convert(block)
        self._line += block.count(b"\n")
        self._held.clear()
        self._retry_at, self._give_up_at = 0, None
        return batch

    def _start(self, head: bytes, enough: bool, last_try: bool) -> Callable[[bytes], Batch] | None:
        """None until there is a row. Raises `AmbiguousError` while more rows may change how they are read."""
        may_wait = not (enough or last_try)
        if self._format == "jsonl" and holds_messages(head, self._options, self._where):
            messages = JsonMessages(head, self._options, self._where)
            _wait_for_rows(may_wait and not messages.is_settled)
            self._lines = lines = LineReader(messages)
            return lambda block: lines.read(block, self._where, self._line)
        try:
            return self._start_table(head, enough, may_wait)
        except ConnectorError:
            # What has come so far may be only an instrument's settings.
            _wait_for_rows(may_wait and head.count(b"\n") < (self._options.header_row or 0) + _HEADER_LINES)
            raise

    def _start_table(self, head: bytes, enough: bool, may_wait: bool) -> Callable[[bytes], Batch] | None:
        options, where = self._options, self._where
        parser = make_parser(self._format, head, options, where)
        if not parser.has_data and not enough:
            return None
        sample = take_sample(parser, head, where)
        if not (sample.num_rows and sample.num_columns):
            log.warning("%s has no rows.", where)
            return None
        columns = choose_columns(sample, options, where, untyped=True, presumed=self._first_keys or ())
        # Series keep the names that they would have had without the wait.
        self._first_keys = columns.keys if self._first_keys is None else self._first_keys
        _wait_for_rows(may_wait and columns.needs_rows)
        reader = TableReader(columns, options, untyped=True)
        if reader.times is not None:
            reader.times.learn_date_order(reader.time_cells(parser.parse(head, 0, columns.names).table))
        reader.check(sample, where)
        columns.announce(where)
        return lambda block: self._read_rows(parser, reader, block)

    def _read_rows(self, parser: Parser, reader: TableReader, block: bytes) -> Batch:
        rows = parser.parse(block, self._line, reader.columns.names)
        batch = read_rows(reader, rows, self._where, self._row)
        self._row += rows.table.num_rows
        return batch


def _wait_for_rows(is_too_soon: bool) -> None:
    if is_too_soon:
        raise AmbiguousError("There are too few rows to tell how to read them.")
