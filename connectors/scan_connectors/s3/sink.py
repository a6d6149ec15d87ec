"""Events in one object, or in Parquet parts under a prefix. Each write replaces a whole object."""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import PurePosixPath

import pyarrow as pa
from pyarrow.fs import FileSelector, FileType

from scan_connectors.contract import APPEND, Position, Sink
from scan_connectors.database.retry import OutageError, retrying
from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_connectors.options import Options
from scan_connectors.outputs import layout, parquet_folder
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from scan_connectors.outputs.memory_upgrade import upgraded_file, upgraded_mark
from scan_connectors.outputs.writer import cannot_resume, reading_position
from scan_connectors.s3.content import Mark, new_content
from scan_connectors.s3.store import ObjectStore

PART_ROWS = 100_000  # the open part is written again at each commit, so it must stay small


class S3Sink(Sink):
    """One object appears when the run ends, from a hidden draft. Parts show from their first commit.

    Finished parts of an earlier version stay as they are. A store has no lock to keep other workers off them,
    and would announce each rewritten one to its readers as new.
    """

    def __init__(self, location: str, options: Options) -> None:
        self._location = location
        self._store = store = ObjectStore(location)
        self._path = PurePosixPath(store.path)
        self._is_prefix = location.endswith("/") or store.path == store.bucket
        self._format = "parquet" if self._is_prefix else layout.output_format(location, options)
        if self._format == "table":
            raise UsageError("A table is for reading, not for storing. Choose another --to-format.")
        with store.explaining_errors("reach"):
            if store.files.get_file_info(store.bucket).type == FileType.NotFound:
                raise UsageError(f"There is no bucket {store.bucket!r}. Create it, or check the address.")
        self._content = new_content(self._format, location)
        self._run, self._part = parquet_folder.new_run_name(), 0
        self._opened_at = time.monotonic()  # of the part

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        if endless and not self._is_prefix:
            raise UsageError(
                f"An object cannot be added to, and this source does not end. End {self._location} with a "
                "'/' to write Parquet files under it."
            )
        self._in_place = self._is_prefix or position == APPEND
        self._durable = resumable or endless
        with self._store.explaining_errors("read"):
            if position and position != APPEND:
                self._resume(position)
            elif position and not self._is_prefix and (stored := self._get(self._path)) is not None:
                self._content.load(upgraded_file(stored, self._format, self._location), None)
        self._saved = self._content.mark()

    def _resume(self, position: Position) -> None:
        with reading_position(position, self._location):
            self._run, self._part, mark = position["run"], position["part"], position["mark"]
        if self._is_prefix:
            self._take_back(mark)
        # The last run may have got as far as publishing.
        elif mark[0] and not any(self._load(path, mark) for path in (self._working_path(), self._path)):
            raise cannot_resume(self._location)
        elif mark[0]:
            self._put(self._working_path())

    def _take_back(self, mark: Mark) -> None:
        """Remove the rows after the position, since the run will write them again."""
        for info in self._store.files.get_file_info(FileSelector(str(self._path), allow_not_found=True)):
            run, _, part = info.base_name.removesuffix(".parquet").rpartition("-")
            if run == f"part-{self._run}" and part.isdecimal() and int(part) >= self._part + bool(mark[0]):
                self._store.files.delete_file(info.path)
        if mark[0]:
            if self._load(self._working_path(), mark):  # or else a reader has moved it away
                self._put(self._working_path())
            self._next_part()

    def _load(self, path: PurePosixPath, mark: Mark) -> bool:
        if (stored := self._get(path)) is not None:
            with suppress(DataError):  # it may be an unrelated object, yet to be replaced
                stored = upgraded_file(stored, self._format, self._location)
                mark = upgraded_mark(stored, self._format, mark)
                self._content.load(stored, mark[0])
        return self._content.mark() == mark

    def _working_path(self) -> PurePosixPath:
        if self._is_prefix:
            return self._path / f"part-{self._run}-{self._part:06d}.parquet"
        return self._path.with_name(f".{self._path.name}.partial")

    def _next_part(self) -> None:
        self._content, self._part = new_content(self._format, self._location), self._part + 1
        self._saved = self._content.mark()

    def write(self, events: pa.RecordBatch) -> None:
        if not self._content.mark()[0]:
            self._opened_at = time.monotonic()
        self._content.add(events)

    def commit(self) -> Position:
        if self._durable and self._content.mark() != self._saved:
            self._put(self._path if self._in_place and not self._is_prefix else self._working_path())
            self._saved = self._content.mark()
        is_old = time.monotonic() - self._opened_at >= parquet_folder.ROLL_SECONDS
        if self._is_prefix and self._saved[0] and (is_old or self._saved[0] >= PART_ROWS):
            self._next_part()
        return {"version": FORMAT_VERSION, "run": self._run, "part": self._part, "mark": self._saved}

    def finish(self) -> None:
        if self._is_prefix:
            if self._content.mark() != self._saved:
                self._put(self._working_path())
            return
        self._put(self._path)
        if self._durable and not self._in_place:
            with self._store.explaining_errors("write"), suppress(FileNotFoundError):
                self._store.files.delete_file(str(self._working_path()))

    def abort(self) -> None:
        """What was committed is in the store, and nothing else is."""

    def _get(self, path: PurePosixPath) -> bytes | None:
        with suppress(FileNotFoundError), self._store.files.open_input_file(str(path)) as stream:
            return bytes(stream.read())
        return None

    def _put(self, path: PurePosixPath) -> None:
        content = self._content.dump()

        def attempt() -> None:
            try:
                with (
                    self._store.explaining_errors("write"),
                    self._store.files.open_output_stream(str(path), compression=None) as stream,
                ):
                    stream.write(content)
            except UnavailableError as error:
                raise OutageError(str(error)) from None

        retrying(attempt, self.stop)
