"""What `StreamDetector` and `detect` do when they are given several columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scan_core.jit import Ints, Records
from scan_stream._engine.clock import Clock
from scan_stream._engine.column_findings import JointRecord
from scan_stream._engine.engine import NO_VALUES, engine_for
from scan_stream._engine.events import Event, to_events
from scan_stream._engine.intake import take
from scan_stream._engine.scan import Scan
from scan_stream._engine.stored import check_settings
from scan_stream._joint.inputs import Table, check_count
from scan_stream._joint.series import JointSeries
from scan_stream._joint.stored import pack, unpack
from scan_stream._settings import Settings
from scan_stream._state.records import FINAL, as_array
from scan_stream._state.row import head_of


class JointDetector:
    def __init__(self, settings: Settings) -> None:
        self.series = JointSeries(settings)
        self.finals: list[JointRecord] = []  # those within the horizon

    @property
    def width(self) -> int:
        return len(self.series.columns.names)

    def check(self, table: Table) -> None:
        """Whatever may refuse a chunk, before anything has changed."""
        check_count(len({*self.series.columns.names, *(table.names or ())}))

    def feed(self, table: Table, timestamps: Ints, clock: Clock | None) -> list[JointRecord]:
        """A column that a chunk lacks is missing there, and one that is new was missing so far."""
        columns, x = self.series.columns, table.x
        columns.set_clock(clock)
        names = table.names if table.names is not None else columns.names or list(map(str, range(len(x))))
        if names != columns.names:
            for name in names:
                if name not in columns.names:
                    columns.add(name)
            x = np.full((self.width, x.shape[1]), np.nan)
            x[[columns.names.index(name) for name in names]] = table.x
        return self._kept(self.series.feed(x, timestamps))

    def settle(self) -> list[JointRecord]:
        return self._kept(self.series.settle())

    def _kept(self, events: list[JointRecord]) -> list[JointRecord]:
        oldest = self.series.columns.seen - self.series.settings.horizon
        finals = [*self.finals, *(each for each in events if each.status == FINAL)]
        self.finals = [each for each in finals if each.index >= oldest]
        return events

    def to_bytes(self, name: str, *, flushed: bool) -> bytes:
        finals = [[each.values(), each.columns] for each in self.finals]
        return pack(self.series, {"series": name, "flushed": flushed, "finals": finals}, self.finals)

    @classmethod
    def from_bytes(cls, data: bytes, wanted: Settings | None) -> tuple[JointDetector, dict[str, Any]]:
        series, header = unpack(data, wanted)
        check_settings(series.settings, wanted)
        detector = cls(series.settings)
        detector.series = series
        detector.finals = [JointRecord(*values, columns=columns) for values, columns in header["finals"]]
        return detector, header


@dataclass(frozen=True)
class Matrix:
    """A whole joint series, kept so that its result can be drawn, measured and voted on again."""

    table: Table
    timestamps: Ints
    clock: Clock | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            zip(("table", "timestamps", "clock"), state.values(), strict=True)
        )  # one had another name

    @property
    def names(self) -> list[str]:
        return self.table.names or list(map(str, range(len(self.table.x))))

    def finals(self, settings: Settings) -> tuple[list[JointRecord], int]:
        """The changes, and the count of missing values."""
        detector = JointDetector(settings)
        events = detector.feed(self.table, self.timestamps, self.clock) + detector.settle()
        return [each for each in events if each.status == FINAL], detector.series.columns.missing

    def scans(self, settings: Settings) -> Iterator[Scan]:
        """Each column's usable points, with no tests."""
        engine = engine_for(settings)
        for name, values in zip(self.names, self.table.x, strict=True):
            row = engine.new_row()
            points = take(engine.plan, engine.windows, row, values, self.timestamps, NO_VALUES)
            yield Scan(points, [], name, self.clock, values.size, head_of(row).missing, self.timestamps)


def records_of(events: Sequence[JointRecord]) -> tuple[Records, list[str]]:
    return as_array(events), [each.columns for each in events]


def events_of(events: Sequence[JointRecord], series: str, clock: Clock | None) -> list[Event]:
    if not events:
        return []
    records, parts = records_of(events)
    return to_events(records, series, clock, parts)
