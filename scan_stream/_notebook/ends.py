"""The two ends of a run in Python: a source that is sure to end, and a sink that keeps a table."""

from __future__ import annotations

import glob
import os
import threading
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import pyarrow as pa

from scan_connectors import registry
from scan_connectors.contract import Batch, Position, Sink, Source
from scan_connectors.errors import UsageError
from scan_connectors.frames.source import open_frame
from scan_connectors.options import Options
from scan_stream._cli.applicability import refuse_idle_flags, refuse_idle_flags_of_frame
from scan_stream._engine.events import event_schema


def open_finite(source: Any, options: Options, given: Collection[str]) -> Source:
    """`source` is a location as text, or a frame."""
    if not isinstance(source, str):
        refuse_idle_flags_of_frame(given)
        return open_frame(source, options)
    refuse_idle_flags(given, source)
    if registry.scheme_of(source) == "kafka":
        from scan_connectors.kafka.opening import open_look

        return open_look(source, replace(options, until_end=True))
    if not registry.scheme_of(source):
        _check_path(source, options)
    return registry.open_source(source, options)


def _check_path(location: str, options: Options) -> None:
    path = os.path.expanduser(location)
    if location == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)):
        raise UsageError(
            f"{location!r} is a pipe or a device, which may never end. Save it to a file, or use the command."
        )
    if location and not os.path.exists(path) and not glob.has_magic(path):
        raise FileNotFoundError(f"There is no file or folder {location}. Check the path.")
    if options.lateness is not None:
        raise UsageError.of(
            "Files are read to their end and sorted, so {--lateness} does not apply. Leave it out."
        )


class Guarded(Source):
    """Reads a source inside `context`, on whichever thread asks, and closes its batches along with it.

    The command leaves those to its exit. A notebook keeps the traceback of an interrupted cell, and with
    it the open and temporary files of an unfinished generator.
    """

    def __init__(self, source: Source, context: Callable[[], AbstractContextManager[None]]) -> None:
        self.ordered, self.origin = source.ordered, source.origin
        self._source, self._context = source, context
        self._batches: Iterator[Batch] = iter(())
        self._reading = threading.Lock()

    def read(self, position: Position | None) -> Iterator[Batch]:
        self._batches = self._source.read(position)
        return iter(self._next, None)

    def _next(self) -> Batch | None:
        with self._reading, self._context():
            return next(self._batches, None)

    def close(self) -> None:
        try:
            with self._reading:
                if isinstance(self._batches, Generator):
                    self._batches.close()
        finally:
            self._source.close()


class MemorySink(Sink):
    def __init__(self) -> None:
        self._schema = event_schema(None)
        self._tables: list[pa.Table] = []

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        self._tables = []

    def write(self, events: pa.RecordBatch) -> None:
        if not events.schema.equals(event_schema(None)):  # a partition with no rows knows no type of time
            self._schema = events.schema
        if len(events):
            self._tables.append(pa.Table.from_batches([events]))

    def commit(self) -> None:
        """Nothing outlives the process."""

    def finish(self) -> None:
        tables = self._tables or [self._schema.empty_table()]
        self.table = pa.concat_tables(tables, promote_options="permissive").combine_chunks()

    def abort(self) -> None:
        self._tables = []
