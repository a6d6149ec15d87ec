"""The pipelines of one process: one for a plain source, one per partition for a partitioned source."""

from __future__ import annotations

import logging
import math

from scan_connectors.contract import Batch, PartitionKey, Silenced, topic_of
from scan_connectors.phrases import CommandOnly, Mention, Phrase
from scan_connectors.support.throttle import Throttle
from scan_stream._engine.fleet import Output
from scan_stream._run.pipeline import Pipeline
from scan_stream._run.setup import Setup
from scan_stream._run.short_series import ShortSeries
from scan_stream._run.stats import Stats

log = logging.getLogger(__name__)


class Partitions:
    """Implements `scan_connectors.contract.States`."""

    def __init__(self, setup: Setup, stats: Stats) -> None:
        self._setup = setup
        self._stats = stats
        self._pipelines: dict[PartitionKey, Pipeline] = {}
        self._warn = Throttle(log)
        self._told: set[str] = set()  # retunings, which every partition goes through
        self.short = ShortSeries(2 * min(min(each.settings.windows) for each in setup.tuning.treatments()))

    def load(self, partition: PartitionKey, state: bytes | None) -> None:
        self._pipelines[partition] = Pipeline(self._setup, state)
        self._count_series()

    def resume(self, partition: PartitionKey, silenced: Silenced) -> bool:
        pipeline, tuning = self._pipelines[partition], self._setup.tuning
        pipeline.recall(silenced)
        if (saved := pipeline.tuning) is not tuning:
            pipeline.retune()
            if (changes := tuning.changes_from(saved)) not in self._told:
                self._told.add(changes)
                log.warning("Retuned from here on: %s.", changes)
            if pipeline.retiring:
                log.warning("%s series will start afresh, or be ignored.", f"{pipeline.retiring:,}")
        self._count_series()
        return saved is not tuning

    def silenced(self, partition: PartitionKey) -> Silenced:
        return self._pipelines[partition].silenced

    def dump(self, partition: PartitionKey) -> bytes:
        return self._pipelines[partition].dump()

    def drop(self, partition: PartitionKey) -> None:
        self._pipelines.pop(partition, None)
        self._count_series()

    def run_of(self, partition: PartitionKey) -> str:
        return self._pipelines[partition].run

    def feed(self, batch: Batch) -> list[Output]:
        """Return what is to be delivered, which for a replayed batch is nothing."""
        outputs = self._take(batch)
        if batch.caught_up is not None and self._setup.tuning.silences:
            outputs += self._find_silent(batch.partition, batch.caught_up)
        return outputs

    def _find_silent(self, partition: PartitionKey, caught_up: float) -> list[Output]:
        fronts = [each.silence.front for each in self._pipelines.values() if each.silence]
        front = max(filter(math.isfinite, fronts), default=math.nan)
        outputs = self._pipelines[partition].find_silent(caught_up, front)
        self._count_series()
        return outputs

    def _take(self, batch: Batch) -> list[Output]:
        stats = Stats() if batch.replayed else self._stats
        stats.bad_records += batch.bad_records
        if batch.progress is not None:
            stats.progress = batch.progress
        if not len(batch.values) and not batch.ends:
            return []
        pipeline = self._pipelines[batch.partition]
        late, refused = stats.late, stats.refused
        outputs = pipeline.feed(batch, stats)
        self._count_series()
        if batch.replayed:
            return []
        self.short.count(batch, pipeline.admission.newcomers)
        if stats.late > late:
            self._warn(
                "Dropped %d points so far that came later than %s allows.", stats.late, Mention("lateness")
            )
        if stats.refused > refused and len(pipeline.admission.last_seen) >= self._setup.max_series:
            self._warn(
                "Dropped %d points so far of series beyond the first %d. "
                "Raise %s%s, unless the key is wrong (see %s).",
                stats.refused,
                self._setup.max_series,
                Mention("max_series"),
                CommandOnly(Phrase(" or shorten {--idle-expiry}")),
                Mention("key"),
            )
        self._warn_of_split_series(batch.partition, pipeline.admission.newcomers)
        return outputs

    def _count_series(self) -> None:
        self._stats.series = sum(len(pipeline.admission.last_seen) for pipeline in self._pipelines.values())
        self._stats.silent = sum(each.silence.silent for each in self._pipelines.values() if each.silence)

    def _warn_of_split_series(self, partition: PartitionKey, newcomers: list[str]) -> None:
        # Not an error: adding partitions to a topic moves keys, and the service must survive that.
        for other, pipeline in self._pipelines.items():
            is_sibling = other != partition and topic_of(other) == topic_of(partition)
            if is_sibling and (shared := pipeline.admission.last_seen.keys() & newcomers):
                self._warn(
                    "Series %r is in partitions %s and %s, and each share is watched as a series of its own. "
                    "Have the producer use the series as the message key.",
                    min(shared),
                    other,
                    partition,
                )
