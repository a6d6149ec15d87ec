"""Where a run keeps its place: nowhere, in a checkpoint file, or in the source itself."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path

from scan_connectors.contract import APPEND, Batch, PartitionedSource, Position, Sink, Source
from scan_connectors.errors import ConnectorError, DataError, RestartError, UsageError
from scan_stream._run.checkpoint import Checkpoint, CheckpointFile
from scan_stream._run.partitions import Partitions
from scan_stream._run.read_ahead import read_ahead

log = logging.getLogger(__name__)

# Saving may take a tenth of the run's time, so a large state is saved less often than a small one.
WORK_PER_SAVE = 9


def open_store(
    source: Source, sinks: Sequence[Sink], partitions: Partitions, checkpoint: Path | None, emit: str
) -> Store:
    if isinstance(source, PartitionedSource):
        if checkpoint:
            raise UsageError.of("Kafka keeps the state in a topic of its own. Leave out {--checkpoint}.")
        return SourceStore(source, sinks, partitions)
    if checkpoint is None:
        partitions.load(0, None)
        return Store(source, sinks)
    if not source.resumable:
        raise UsageError.of(
            "This source cannot be read a second time. Save it to a file, or drop {--checkpoint}."
        )
    return FileStore(source, sinks, partitions, checkpoint, emit)


class Store:
    """Keeps nothing: every run starts from the beginning."""

    def __init__(self, source: Source, sinks: Sequence[Sink]) -> None:
        self.sink_positions: list[Position | None] = [None] * len(sinks)
        self._source = source
        self._start: Position | None = None

    def read(self) -> Generator[Batch, None, None]:
        batches = self._source.read(self._start)
        # Reading ahead on a live source would only add delay.
        yield from batches if self._source.endless else read_ahead(batches)
        yield replace(Batch.empty(), ends=True, caught_up=math.inf)

    def advance(self, batch: Batch, *, raised: bool) -> None:
        """Note that the events of this batch, if it `raised` any, are with the sinks."""

    def save(self, sink_positions: list[Position | None], *, last: bool) -> None:
        """Store the place after the last batch. Only the `last` save of a run cannot be put off."""

    def close(self) -> None:
        pass


class SourceStore(Store):
    """Leaves it all to a source that owns its partitions."""

    _source: PartitionedSource

    def __init__(self, source: PartitionedSource, sinks: Sequence[Sink], partitions: Partitions) -> None:
        super().__init__(source, sinks)
        self.sink_positions = [APPEND] * len(sinks)
        source.attach(partitions, sinks)

    def read(self) -> Generator[Batch, None, None]:
        yield from self._source.read(None)

    def save(self, sink_positions: list[Position | None], *, last: bool) -> None:
        self._source.commit(last=last)


class FileStore(Store):
    """Keeps positions and state together in one checkpoint file."""

    def __init__(
        self, source: Source, sinks: Sequence[Sink], partitions: Partitions, path: Path, emit: str
    ) -> None:
        super().__init__(source, sinks)
        self._partitions = partitions
        self._job = {
            "source or columns": source.identity,
            "--to": " ".join(sink.identity for sink in sinks),
            "--emit": emit,
        }
        self._file = CheckpointFile(path)
        try:
            self._resume(path)
        except ConnectorError:
            self._file.close()
            raise
        self._position = self._start
        self._placed = True  # `_position` is where the source now stands
        self._unsaved = not path.exists()
        self._next_save = 0.0

    def _resume(self, path: Path) -> None:
        saved = self._file.read()
        if saved is None:
            self._partitions.load(0, None)
            return
        remedy = "Repeat the command that made it, or delete it to start again."
        if changed := [name for name, value in self._job.items() if saved.job.get(name) != value]:
            raise UsageError(f"The checkpoint {path} was made with another {' and '.join(changed)}. {remedy}")
        try:
            self._partitions.load(0, saved.state)
            self._partitions.resume(0, self._partitions.silenced(0))
        except RestartError as error:
            raise DataError.of("Cannot resume from the checkpoint {}: {}", path, error) from None
        except DataError as error:
            raise DataError.of("Cannot resume from the checkpoint {}: {} {}", path, error, remedy) from None
        self._start = saved.source
        self.sink_positions = saved.sinks

    def advance(self, batch: Batch, *, raised: bool) -> None:
        moved = batch.position is not None and batch.position != self._position
        if moved or len(batch.values):
            self._position, self._placed = batch.position, batch.position is not None
        self._unsaved |= moved or raised or batch.ends or len(batch.values) > 0

    def save(self, sink_positions: list[Position | None], *, last: bool) -> None:
        started = time.monotonic()
        if not self._unsaved or (started < self._next_save and not last):
            return
        if not self._placed:
            if last:
                log.warning("The source gave no position here, so the checkpoint was left as it was.")
            return
        self._file.write(Checkpoint(self._job, self._position, sink_positions, self._partitions.dump(0)))
        self._unsaved = False
        now = time.monotonic()
        self._next_save = now + WORK_PER_SAVE * (now - started)

    def close(self) -> None:
        self._file.close()
