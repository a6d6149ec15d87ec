"""Sinks for standard output, pipes and devices. What they have written cannot be taken back."""

from __future__ import annotations

import io
import math
import sys
import time
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.contract import Position, Sink
from scan_connectors.outputs import standard_output
from scan_connectors.outputs.disk_errors import reporting_disk_errors
from scan_connectors.outputs.routine import RoutineFilter
from scan_connectors.outputs.terminal import printable_lines
from scan_connectors.outputs.text_formats import TEXT_FORMATS

_PAGE_ROWS = 10_000
_PAGE_SECONDS = 3.0


class StreamSink(Sink):
    """Writes whole lines and flushes them at once. `path` is None for standard output.

    `shared` says that another thread writes to standard output too.
    """

    def __init__(self, path: Path | None, format: str, *, shared: bool = False) -> None:
        self._path, self._format, self._shared = path, format, shared
        self._name = str(path or "standard output")
        self._file: io.BufferedWriter | None = None
        self._started = False

    @property
    def takes_windows(self) -> bool:
        return self._format in ("jsonl", "table")

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        if self._path:
            with reporting_disk_errors(self._name):
                self._file = self._path.open("ab")

    def write(self, events: pa.RecordBatch) -> None:
        format = TEXT_FORMATS[self._format]
        header = b"" if self._started else format.header(events.schema)
        self._started = True
        self._send(header + (format.rows(events) if events.num_rows else b""))

    def write_windows(self, windows: pa.RecordBatch) -> None:
        self.write(windows)

    def _send(self, lines: bytes) -> None:
        if not lines:
            return
        with reporting_disk_errors(self._name):
            if self._file:
                self._file.write(lines)
                self._file.flush()
            elif self._shared:
                standard_output.in_turn(lambda: _print(lines))
            else:
                _print(lines)

    def commit(self) -> Position | None:
        return None

    def finish(self) -> None:
        self._close()

    def abort(self) -> None:
        self._close()

    def _close(self) -> None:
        if self._file:
            with suppress(OSError):  # every write was flushed, so any failure is already reported
                self._file.close()


def _print(lines: bytes) -> None:
    if sys.stdout.isatty():
        # As text, which lets a progress bar on the same terminal step aside.
        sys.stdout.write(printable_lines(lines.decode()))
        sys.stdout.flush()
    else:
        standard_output.write_all(lines)


class TableSink(StreamSink):
    """Holds the rows of a source that ends for a moment, to show them aligned and grouped by series."""

    def __init__(self, path: Path | None, *, show_routine: bool, shared: bool = False) -> None:
        from scan_connectors.outputs.table import TextTable

        super().__init__(path, "table", shared=shared)
        self._table = TextTable()
        self._filter = None if show_routine else RoutineFilter()
        self._events: list[pa.RecordBatch] = []
        self._windows: list[pa.RecordBatch] = []
        self._held_rows = 0
        self._held_since = math.inf

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        super().open(position, resumable=resumable, endless=endless)
        self._resumable, self._endless = resumable, endless
        self._show_status = self._show_detail = False  # once shown they stay, so that the columns keep still

    @property
    def routine_left_out(self) -> int:
        return self._filter.left_out if self._filter else 0

    def write(self, events: pa.RecordBatch) -> None:
        self._hold(self._events, self._filter.apply(events) if self._filter else events)

    def write_windows(self, windows: pa.RecordBatch) -> None:
        self._hold(self._windows, windows)

    def _hold(self, page: list[pa.RecordBatch], records: pa.RecordBatch) -> None:
        if records.num_rows:
            self._held_since = min(self._held_since, time.monotonic())
            page.append(records)
            self._held_rows += records.num_rows
        if self._endless or self._held_rows >= _PAGE_ROWS:
            self._show()

    def _show(self) -> None:
        from scan_connectors.outputs.table import event_columns, window_columns

        text = ""
        if self._windows:
            text += self._table.render(window_columns(pa.Table.from_batches(self._windows)))
        if self._events:
            events = pa.Table.from_batches(self._events)
            self._show_status |= any(status != "final" for status in events["status"].to_pylist())
            by_series = pc.sort_indices(events["series"].cast(pa.string()))  # a stable sort
            columns = event_columns(events.take(by_series), show_status=self._show_status)
            self._show_detail |= any(columns["detail"])
            if not self._show_detail:
                del columns["detail"]
            text += self._table.render(columns)
        self._events, self._windows, self._held_rows, self._held_since = [], [], 0, math.inf
        self._send(text.encode())

    def commit(self) -> Position | None:
        if self._resumable or time.monotonic() - self._held_since >= _PAGE_SECONDS:
            self._show()
        return None

    def finish(self) -> None:
        self._show()
        super().finish()
