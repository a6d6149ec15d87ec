"""A text file of events: replaced in one step at the end of a run, or added to as a log."""

from __future__ import annotations

import logging
import mmap
import os
import shutil
import sys
from pathlib import Path

import pyarrow as pa

from scan_connectors.contract import Position
from scan_connectors.errors import DataError
from scan_connectors.outputs.journal import Journal, hidden_beside, publish
from scan_connectors.outputs.text_formats import TextFormat
from scan_connectors.outputs.writer import Mode, cannot_resume, check_version

log = logging.getLogger(__name__)


class TextFile:
    def __init__(self, path: Path, position: Position | None, mode: Mode, *, format: TextFormat) -> None:
        self._path, self._format, self._mode = path, format, mode
        self._in_place = mode.endless or mode.append
        self._keep_draft = position is not None
        self._header_checked = False
        draft = hidden_beside(path, "partial")
        if self._in_place and position and draft.exists():  # an unfinished backfill goes on as --follow
            publish(draft, path)
        self._journal = Journal(path if self._in_place else draft)
        try:
            (self._continue_log if self._in_place else self._continue_draft)(position)
            self._journal = format.upgrade(self._journal)
        except BaseException:
            self.abort()
            raise

    def _continue_log(self, position: Position | None) -> None:
        if position and self._format.rewind(self._journal, position):
            return
        self._journal.file.seek(0)
        start = self._journal.file.read(64)
        if not any(start.startswith(ours) or ours.startswith(start) for ours in self._format.first_bytes):
            raise DataError(f"Cannot add to {self._path}: it is not a file of events. Choose another --to.")
        if position:
            log.warning("%s was rotated or edited since the checkpoint; adding to it as it is.", self._path)
        self._journal.keep(self._end_of_last_event())

    def _end_of_last_event(self) -> int:
        """Where to carry on, unless a newer release wrote that event."""
        descriptor = self._journal.file.fileno()
        size = os.fstat(descriptor).st_size
        if size == 0:
            return 0
        with mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ) as text:
            end = text.rfind(b"\n") + 1
            last_line = text[text.rfind(b"\n", 0, max(end - 1, 0)) + 1 : end]
        if self._format.version and (found := self._format.version.search(last_line)):
            check_version(int(found[1]), str(self._path))
        if end < size:
            log.warning("Removed an unfinished last line of %d bytes from %s.", size - end, self._path)
        return end

    def _continue_draft(self, position: Position | None) -> None:
        if position is None:
            self._journal.keep(0)
        elif not self._format.rewind(self._journal, position):
            # The last run may have got as far as publishing.
            self._keep_draft = self._journal.path.stat().st_size > 0
            if not self._path.is_file():
                raise cannot_resume(self._path)
            shutil.copyfile(self._path, self._journal.path)
            if not self._format.rewind(self._journal, position):
                raise cannot_resume(self._path)

    def write(self, records: pa.RecordBatch) -> None:
        if not self._header_checked:
            self._write_or_check(self._format.header(records.schema))
            self._header_checked = True
        if records.num_rows:
            self._journal.append(self._format.rows(records))

    def _write_or_check(self, header: bytes) -> None:
        if self._journal.size == 0:
            self._journal.append(header)
            return
        self._journal.file.seek(0)
        if self._journal.file.read(len(header)) != header:
            raise DataError(f"Cannot add to {self._path}: it has other columns. Choose another --to.")

    def commit(self) -> Position:
        mark = self._journal.mark()
        self._keep_draft = self._mode.resumable
        return mark

    def finish(self) -> None:
        self._journal.mark()
        if not self._in_place:
            if sys.platform == "win32":  # cannot rename an open file
                self._journal.close()
            publish(self._journal.path, self._path)
        self._journal.close()

    def abort(self) -> None:
        if self._in_place or self._keep_draft:
            self._journal.close()
        else:
            self._journal.delete()
