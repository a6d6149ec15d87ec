"""The changes of each series, from the same detectors as in a run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_core.jit import Ints
from scan_stream._detectors.offline import detect
from scan_stream._engine.events import event_schema
from scan_stream._engine.intake import is_usable
from scan_stream._fleet.detectors import Detectors
from scan_stream._fleet.joint import JointDetectors
from scan_stream._fleet.tuning import Tuning
from scan_stream._run.period import check_period
from scan_stream._settings import Settings
from scan_stream.plot._gather import Gathering, Series


@dataclass(eq=False)
class Detected:
    """What is kept of every series, whether or not the page has room for its changes."""

    series: Series
    settings: Settings
    usable: Ints  # how many readings of each column are not missing
    switches: Ints  # the index of each routine switch
    points: int = 0
    changes: int = 0  # that are not routine

    @property
    def missing(self) -> int:
        return self.points - int(self.usable.sum())

    @property
    def is_too_short(self) -> bool:
        return bool(self.usable.max() < 2 * min(self.settings.windows))


def find_changes(
    gathering: Gathering, tuning: Tuning, threads: int, on_chunk: Callable[[int, int], None]
) -> Iterator[tuple[Detected, pa.Table]]:
    """Each series with its final events. `on_chunk` hears how many more points and events are done."""
    detectors = JointDetectors(tuning) if gathering.joint else Detectors(tuning, threads=threads)
    for series in gathering.series:
        settings = tuning.of(series.name).settings
        found = Detected(series, settings, np.zeros(len(series.columns), np.int64), np.empty(0, np.int64))
        names = pa.array(list({column: name for name, column in series.members.items()}.values()))
        needs_whole, batches = settings.vote == "elbow", []
        for columns, values, timestamps in gathering.chunks(series):
            check_period(settings, times := gathering.times(timestamps))
            found.points += values.size
            found.usable += np.bincount(columns[is_usable(values, settings.transform)], minlength=len(names))
            if not needs_whole:
                members = pa.DictionaryArray.from_arrays(columns.astype(np.int32), names)
                batches.append(_finals(detectors.feed(members, values, times).events))
            on_chunk(values.size, 0 if needs_whole else len(batches[-1]))
        if needs_whole:
            name, values, times = gathering.whole(series)
            result = detect(values, settings, times=times, series=name, threads=threads)
            found.settings = result.settings  # with the vote that was chosen
            events = result.to_arrow().cast(event_schema(gathering.clock and gathering.clock.type))
        else:
            events = pa.Table.from_batches([*batches, _finals(detectors.flush(series.members).events)])
        on_chunk(0, len(events) - sum(map(len, batches)))
        found.switches = np.sort(events["index"].filter(events["routine"]).to_numpy())
        found.changes = len(events) - found.switches.size
        yield found, events


def _finals(events: pa.RecordBatch) -> pa.RecordBatch:
    return events.filter(pc.equal(events["status"], "final"))
