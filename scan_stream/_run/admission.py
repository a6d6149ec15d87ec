"""Which series a pipeline holds, and which it turns away."""

from __future__ import annotations

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.contract import Batch
from scan_connectors.errors import DataError
from scan_connectors.phrases import Phrase
from scan_connectors.support.throttle import Throttle
from scan_stream._fleet.retuning import TunedFleet
from scan_stream._joint.inputs import MOST_COLUMNS
from scan_stream._run.rows import names_in_use, take
from scan_stream._run.setup import Setup
from scan_stream._run.stats import Stats

_warn = Throttle(logging.getLogger(__name__))


class Admission:
    def __init__(self, setup: Setup, detectors: TunedFleet) -> None:
        self.last_seen: dict[str, int] = {}  # every series held, and the epoch of its latest point
        self.newcomers: list[str] = []  # the series that the latest batch started
        self._setup = setup
        self._detectors = detectors

    def admit(self, batch: Batch, epoch: int, stats: Stats) -> Batch:
        names, tuning = names_in_use(batch.series), self._detectors.tuning
        new = [name for name in names if name not in self.last_seen]
        if tuning.rules and (ignored := [name for name in new if tuning.of(name).ignore]):
            kept = _without(batch, ignored)
            stats.ignored += len(batch.values) - len(kept.values)
            return self.admit(kept, epoch, stats)
        if wide := self._detectors.without_room(new):
            kept = self._refuse_columns(batch, wide)
            stats.refused += len(batch.values) - len(kept.values)
            return self.admit(kept, epoch, stats)
        room = max(self._setup.max_series - len(self.last_seen), 0)
        if len(new) > room:
            if self._setup.stop_at_limit:
                raise DataError.of(
                    "There are more than {:,} series. "
                    "Check that {--key} names the right columns, or raise {--max-series}.",
                    self._setup.max_series,
                )
            kept = _without(batch, new[room:])
            stats.refused += len(batch.values) - len(kept.values)
            batch, names = kept, names_in_use(kept.series)
        self.newcomers += new[:room]
        self.last_seen.update(dict.fromkeys(names, epoch))
        return batch

    def _refuse_columns(self, batch: Batch, names: list[str]) -> Batch:
        problem = Phrase(
            "{!r} has more than {} columns, the most for {--joint}. "
            "Choose some with {--value}, or part them with {--key}.",
            self._detectors.series_of(names[0]),
            MOST_COLUMNS,
        )
        if self._setup.stop_at_limit:
            raise DataError(problem)
        _warn("%s Dropping the points of %r.", problem, names[0])
        return _without(batch, names)


def _without(batch: Batch, names: list[str]) -> Batch:
    unwanted = pc.is_in(batch.series.dictionary, pa.array(names, batch.series.dictionary.type))
    return take(batch, np.flatnonzero(pc.invert(unwanted.take(batch.series.indices))))
