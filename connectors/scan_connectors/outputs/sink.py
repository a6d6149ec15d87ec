"""The sink for a path or "-"."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from scan_connectors.contract import APPEND, Position, Sink
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options
from scan_connectors.outputs import layout
from scan_connectors.outputs.disk_errors import reporting_disk_errors
from scan_connectors.outputs.event_versions import FORMAT_VERSION
from scan_connectors.outputs.parquet_file import ParquetFile
from scan_connectors.outputs.parquet_folder import ParquetFolder
from scan_connectors.outputs.streams import StreamSink, TableSink
from scan_connectors.outputs.text_file import TextFile
from scan_connectors.outputs.text_formats import TEXT_FORMATS
from scan_connectors.outputs.writer import Mode, Writer, reading_position


def open_file_sink(location: str, options: Options) -> Sink:
    format = layout.output_format(location, options)
    if not layout.is_stream(location):
        if format == "table":
            raise UsageError(f"A table is for reading, not for storing. Use '--to - > {location}'.")
        return FileSink(location, format)
    if format == "parquet":
        raise UsageError("Parquet cannot be written to a pipe or a terminal. Give --to a file name.")
    path = None if layout.is_stdout(location) else Path(location)
    if format == "table":
        return TableSink(path, show_routine=options.routine == "report", shared=options.pass_through)
    return StreamSink(path, format, shared=options.pass_through)


class FileSink(Sink):
    """Events in a file or folder, and window records with them or beside them."""

    def __init__(self, location: str, format: str) -> None:
        self._location, self._format = location, format
        self._path = Path(location).resolve()  # a link stays a link, and its target is replaced
        self._writers: dict[str, Writer] = {}
        if not self._path.parent.is_dir():
            raise UsageError(f"Cannot write {location}: the folder {self._path.parent} does not exist.")

    @property
    def takes_windows(self) -> bool:
        return self._format != "line-protocol"

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        self._mode = Mode(resumable=resumable, endless=endless, append=position == APPEND)
        self._folder = self._format == "parquet" and (endless or layout.is_folder(self._location))
        self._kind = "parquet folder" if self._folder else self._format
        try:
            with reporting_disk_errors(self._location):
                self._open_writers(position)
        except BaseException:
            self.abort()
            raise

    def _open_writers(self, position: Position | None) -> None:
        if position is None or self._mode.append:
            self._open_writer("events", None)
            return
        with reading_position(position, self._location):
            if position["kind"] != self._kind:
                raise DataError(
                    f"The checkpoint has {self._location} as {position['kind']}, and this run would write "
                    f"it as {self._kind}. Repeat the earlier command, or use a new checkpoint."
                )
            self._open_writer("events", position["events"])
            if "windows" in position:
                self._open_writer("windows", position["windows"])

    def _open_writer(self, role: str, position: Position | None) -> None:
        path = self._path if role == "events" else layout.windows_path(self._path, folder=self._folder)
        if self._format != "parquet":
            self._writers[role] = TextFile(path, position, self._mode, format=TEXT_FORMATS[self._format])
        else:
            self._writers[role] = (ParquetFolder if self._folder else ParquetFile)(path, position, self._mode)

    def write(self, events: pa.RecordBatch) -> None:
        with reporting_disk_errors(self._location):
            self._writers["events"].write(events)

    def write_windows(self, windows: pa.RecordBatch) -> None:
        role = "events" if self._format == "jsonl" else "windows"
        with reporting_disk_errors(self._location):
            if role not in self._writers:
                self._open_writer(role, None)
            self._writers[role].write(windows)

    def commit(self) -> Position:
        with reporting_disk_errors(self._location):
            positions = {role: writer.commit() for role, writer in self._writers.items()}
        return {"version": FORMAT_VERSION, "kind": self._kind, **positions}

    def finish(self) -> None:
        with reporting_disk_errors(self._location):
            for role in reversed(list(self._writers)):  # events last: their file is the sign of success
                self._writers[role].finish()
                del self._writers[role]

    def abort(self) -> None:
        while self._writers:
            # The failure that led here is the one to report.
            with suppress(OSError):
                self._writers.popitem()[1].abort()
