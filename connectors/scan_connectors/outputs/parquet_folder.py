"""Rolling Parquet files: a folder that gains a whole file every so often and never shows part of one."""

from __future__ import annotations

import secrets
import time
from contextlib import closing, suppress
from pathlib import Path

import pyarrow as pa

from scan_connectors.contract import Position
from scan_connectors.errors import UsageError
from scan_connectors.outputs.folder_upgrade import upgrade_parts
from scan_connectors.outputs.journal import InUseError, hidden_beside
from scan_connectors.outputs.spool import Spool, describe, first_rows, write_parquet
from scan_connectors.outputs.writer import Mode, cannot_resume

ROLL_SECONDS = 60.0  # after a part's first row
ROLL_BYTES = 128 << 20


class ParquetFolder:
    """Parts are named after their run and numbered, so several workers can share a folder."""

    def __init__(self, folder: Path, position: Position | None, mode: Mode) -> None:
        if folder.is_file():
            raise UsageError(
                f"{folder} is a file, and a source that does not end writes a folder of Parquet files. "
                "Choose another --to."
            )
        folder.mkdir(parents=True, exist_ok=True)
        upgrade_parts(folder)
        self._folder, self._mode = folder, mode
        self._run: str = position["run"] if position else new_run_name()
        self._first_row_at = time.monotonic()
        self._next_sweep = 0.0
        if position:
            self._resume(position)
        else:
            self._start_part(0)
        self._sweep()

    def _start_part(self, part: int) -> None:
        self._part, self._rows, self._committed_rows = part, 0, 0
        self._spool = Spool(_spool_path(self._part_path(part)))

    def _part_path(self, part: int) -> Path:
        return self._folder / f"part-{self._run}-{part:06d}.parquet"

    def _resume(self, position: Position) -> None:
        """Take back the rows after the position, published or not: the run will write them again."""
        part, rows = position["part"], position["rows"]
        path = self._part_path(part)
        for later in self._folder.glob(f"*part-{self._run}-[0-9]*.parquet*"):
            if int(later.name.rpartition("-")[2].partition(".")[0]) > part:
                later.unlink()
        if rows and not path.exists() and _spool_path(path).exists():
            self._start_part(part)
            self._rows = self._committed_rows = rows
            if not self._spool.rewind(position):
                self._spool.close()
                raise cannot_resume(self._folder)
            return
        # A spool goes only once it is published, so if both are gone a reader has moved the part away.
        _spool_path(path).unlink(missing_ok=True)
        if rows == 0:
            path.unlink(missing_ok=True)
        elif path.exists() and describe(path).rows > rows:
            write_parquet(path, first_rows(path, rows), run=self._run)
        self._start_part(part + 1)

    def _sweep(self) -> None:
        """Deliver what killed workers had committed: their source will not send it again."""
        if not self._mode.append or time.monotonic() < self._next_sweep:
            return
        self._next_sweep = time.monotonic() + ROLL_SECONDS
        for path in sorted(self._folder.glob(".part-*.parquet.partial")):
            with suppress(InUseError, FileNotFoundError):
                # An empty spool may be one that a living worker is just about to lock.
                if self._run not in path.name and path.stat().st_size:
                    self._publish(Spool(path))

    def _publish(self, spool: Spool) -> None:
        with closing(spool):
            spool.keep_whole_frames()
            if spool.size:
                path = spool.path.with_name(spool.path.stem.removeprefix("."))
                write_parquet(path, spool.batches(), run=self._run)
            spool.delete()

    def write(self, records: pa.RecordBatch) -> None:
        if records.num_rows:
            if self._rows == 0:
                self._first_row_at = time.monotonic()
            self._spool.add(records)
            self._rows += records.num_rows

    def commit(self) -> Position:
        self._sweep()
        due = time.monotonic() - self._first_row_at >= ROLL_SECONDS or self._spool.size >= ROLL_BYTES
        if self._mode.endless and self._rows and due:
            self._publish(self._spool)
            self._start_part(self._part + 1)
        mark = self._spool.mark()
        self._committed_rows = self._rows
        return {"run": self._run, "part": self._part, "rows": self._rows, **mark}

    def finish(self) -> None:
        self._publish(self._spool)

    def abort(self) -> None:
        if self._mode.resumable and self._committed_rows:
            self._spool.close()
        elif self._mode.endless and not self._mode.resumable and not self._spool.file.closed:
            self.finish()  # nothing will send these events again, and a part is whole wherever it is cut
        else:
            self._spool.delete()


def new_run_name() -> str:
    return f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{secrets.token_hex(4)}"


def _spool_path(part: Path) -> Path:
    return hidden_beside(part, "partial")
