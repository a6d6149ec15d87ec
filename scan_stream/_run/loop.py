"""The one loop that joins any source to any sinks."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pyarrow.compute as pc

from scan_connectors.contract import Batch, PartitionedSource, Sink, Source
from scan_connectors.errors import UsageError
from scan_stream._engine.fleet import Output
from scan_stream._fleet.tuning import Rule, Tuning
from scan_stream._run.metrics import serve_metrics
from scan_stream._run.partitions import Partitions
from scan_stream._run.setup import MAX_SERIES, Setup, check_joint
from scan_stream._run.stats import Stats
from scan_stream._run.stores import Store, open_store
from scan_stream._settings import Settings

Emit = Literal["final", "all", "windows"]

COMMIT_SECONDS = 1.0
LIVE_COMMIT_SECONDS = 0.1  # while events from a live source wait, unless commits are slow
COMMIT_SHARE = 0.1  # of the run's time: about the most that those early commits may take
PARTITION_MAX_SERIES = 100_000
PARTITION_IDLE_EXPIRY = 7 * 86_400.0  # a topic has no end at which its one-off keys would go


def run(
    source: Source,
    sinks: Sequence[Sink],
    settings: Settings,
    *,
    rules: Sequence[Rule] = (),
    silence: float = 0.0,
    allow_restart: bool = False,
    joint: bool = False,
    emit: Emit | None = None,
    checkpoint: Path | None = None,
    lateness: float | None = None,
    idle_expiry: float | None = None,
    max_series: int | None = None,
    threads: int = 1,
    metrics_address: tuple[str, int] | None = None,
    stop: threading.Event | None = None,
    on_progress: Callable[[Stats], None] | None = None,
) -> Stats:
    """Detect changes until the source ends or `stop` is set. Releases the source and each open sink."""
    stats = Stats()
    stop = stop or threading.Event()
    emit = emit or ("all" if source.endless else "final")
    partitioned = isinstance(source, PartitionedSource)
    tuning = Tuning(settings, rules, silence)
    if partitioned and idle_expiry is None:
        idle_expiry = max([PARTITION_IDLE_EXPIRY, *(2 * span for span in tuning.silences)])
    setup = Setup(
        tuning=tuning,
        joint=joint,
        windows=emit == "windows",
        lateness=None if source.ordered else lateness,
        idle_expiry=idle_expiry,
        max_series=max_series or (PARTITION_MAX_SERIES if partitioned else MAX_SERIES),
        live=source.endless,
        stop_at_limit=not (source.endless or partitioned),
        resumable=partitioned or checkpoint is not None,
        replayed=partitioned,
        allow_restart=allow_restart,
        threads=threads,
    )
    partitions = Partitions(setup, stats)

    with ExitStack() as cleanup:
        cleanup.callback(source.close)
        if joint:
            check_joint(setup)
        if emit == "windows" and not all(sink.takes_windows for sink in sinks):
            raise UsageError.of(
                "One of the sinks cannot take {--emit windows}. Write them to stdout or a file."
            )
        store = cleanup.enter_context(closing(open_store(source, sinks, partitions, checkpoint, emit)))
        if metrics_address:
            cleanup.enter_context(serve_metrics(metrics_address, stats, source))
        delivery = cleanup.enter_context(closing(_Delivery(store, emit, stats, live=source.endless)))
        for sink in sinks:
            sink.stop = stop
        delivery.open(sinks, resumable=setup.resumable)
        delivery.commit(last=False)  # so that a crash in the first second has a place to go back to

        for batch in cleanup.enter_context(closing(store.read())):
            if outputs := partitions.feed(batch):
                origin = replace(source.origin, run=source.origin.run + partitions.run_of(batch.partition))
                for sink in sinks:
                    sink.origin = origin
            delivery.write(batch, outputs)
            if on_progress:
                on_progress(stats)
            if stop.is_set():
                stats.stopped = True
                break
            if delivery.due():
                delivery.commit(last=False)

        delivery.commit(last=True)
        # Half of a file's events must not pass for all of them. A live source has no other ending.
        if not stats.stopped or source.endless or partitioned:
            delivery.finish()
        if not stats.stopped or source.endless:
            partitions.short.warn()
            tuning.warn_of_idle_rules()
    return stats


class _Delivery:
    """Takes events to the sinks, and positions to the store, in that order."""

    def __init__(self, store: Store, emit: Emit, stats: Stats, *, live: bool) -> None:
        self._store = store
        self._emit = emit
        self._stats = stats
        self._live = live
        self._sinks: list[Sink] = []  # opened, and not yet finished
        self._waiting = False
        self._committed_at = time.monotonic()
        self._commit_took = 0.0

    def open(self, sinks: Sequence[Sink], *, resumable: bool) -> None:
        for sink, position in zip(sinks, self._store.sink_positions, strict=True):
            sink.open(position, resumable=resumable, endless=self._live)
            self._sinks.append(sink)

    def write(self, batch: Batch, outputs: list[Output]) -> None:
        for output in outputs:
            finals = output.events.filter(pc.equal(output.events["status"], "final"))
            events = finals if self._emit == "final" else output.events
            self._stats.changes += len(finals)
            self._stats.events += len(events)
            self._waiting |= bool(len(events) or output.windows)
            for sink in self._sinks:
                if output.windows is not None:
                    sink.write_windows(output.windows)
                sink.write(events)
        for sink in self._sinks if batch.ends else ():
            sink.drain()
        self._store.advance(batch, raised=bool(outputs))

    def due(self) -> bool:
        elapsed = time.monotonic() - self._committed_at
        soonest = max(LIVE_COMMIT_SECONDS, self._commit_took / COMMIT_SHARE)
        return elapsed >= COMMIT_SECONDS or (self._live and self._waiting and elapsed >= soonest)

    def commit(self, *, last: bool) -> None:
        """The commit order. A crash between any two steps loses nothing.

        1. Every sink makes its events durable.
        2. The store saves, in one atomic step, the source's position, the sinks' positions and the state.

        After a crash between them the run goes back to the previous save and raises the same events
        again. A sink that can roll back to its position, or that shares the store's transaction, shows
        each event once. Any other sees the same ids twice.
        """
        started = time.monotonic()
        positions = [sink.commit() for sink in self._sinks]
        self._store.save(positions, last=last)
        self._waiting = False
        self._committed_at = time.monotonic()
        self._commit_took = self._committed_at - started

    def finish(self) -> None:
        while self._sinks:
            self._sinks[0].finish()
            del self._sinks[0]

    def close(self) -> None:
        with ExitStack() as each:
            for sink in self._sinks:
                each.callback(sink.abort)
