"""What `StreamDetector` and `detect` do when they are given several columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scan_connectors.errors import DataError
from scan_core.jit import Ints, Records
from scan_stream._engine.clock import Clock
from scan_stream._engine.events import Event, to_events
from scan_stream._engine.intake import take
from scan_stream._engine.plan import make_plan
from scan_stream._engine.scan import Scan
from scan_stream._engine.stages import NO_VALUES
from scan_stream._engine.state import FINAL, RECORD, head_of, row_words
from scan_stream._engine.stored import check_settings
from scan_stream._errors import StateError
from scan_stream._joint.inputs import Table, check_count
from scan_stream._joint.series import JointSeries, Told
from scan_stream._run import framing
from scan_stream._settings import Settings, from_dict, to_dict

MAGIC = b"SCANJONT"


class JointDetector:
    def __init__(self, settings: Settings) -> None:
        self.series = JointSeries(settings)
        self.finals: list[Told] = []  # those within the horizon

    @property
    def width(self) -> int:
        return len(self.series.columns.names)

    def check(self, table: Table) -> None:
        """Whatever may refuse a chunk, before anything has changed."""
        check_count(len({*self.series.columns.names, *(table.names or ())}))

    def feed(self, table: Table, words: Ints, clock: Clock | None) -> list[Told]:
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
        return self._kept(self.series.feed(x, words))

    def settle(self) -> list[Told]:
        return self._kept(self.series.settle())

    def _kept(self, told: list[Told]) -> list[Told]:
        oldest = self.series.columns.seen - self.series.settings.horizon
        finals = [*self.finals, *(each for each in told if each.record["status"] == FINAL)]
        self.finals = [each for each in finals if each.record["index"] >= oldest]
        return told

    def to_bytes(self, name: str, *, flushed: bool) -> bytes:
        finals = [[each.record.item(), each.columns] for each in self.finals]
        return pack(self.series, {"series": name, "flushed": flushed, "finals": finals})

    @classmethod
    def from_bytes(cls, data: bytes, wanted: Settings | None) -> tuple[JointDetector, dict[str, Any]]:
        series, header = unpack(data)
        check_settings(series.settings, wanted)
        detector = cls(series.settings)
        detector.series = series
        detector.finals = [Told(np.array([tuple(r)], RECORD)[0], parts) for r, parts in header["finals"]]
        return detector, header


@dataclass(frozen=True)
class Matrix:
    """A whole joint series, kept so that its result can be drawn, measured and voted on again."""

    table: Table
    words: Ints
    clock: Clock | None

    @property
    def names(self) -> list[str]:
        return self.table.names or list(map(str, range(len(self.table.x))))

    def finals(self, settings: Settings) -> tuple[list[Told], int]:
        """The changes, and the count of missing values."""
        detector = JointDetector(settings)
        told = detector.feed(self.table, self.words, self.clock) + detector.settle()
        return [each for each in told if each.record["status"] == FINAL], detector.series.columns.missing

    def scans(self, settings: Settings) -> Iterator[Scan]:
        """Each column's usable points, with no tests."""
        plan, windows = make_plan(settings)
        for name, values in zip(self.names, self.table.x, strict=True):
            row = np.zeros(row_words(plan), np.int64)
            points = take(plan, windows, row, values, self.words, NO_VALUES)
            yield Scan(points, [], name, self.clock, values.size, head_of(row)["missing"], self.words)


def records_of(told: Sequence[Told]) -> tuple[Records, list[str]]:
    return np.array([each.record for each in told], RECORD), [each.columns for each in told]


def events_of(told: Sequence[Told], series: str, clock: Clock | None) -> list[Event]:
    if not told:
        return []
    records, parts = records_of(told)
    return to_events(records, series, clock, parts)


def pack(series: JointSeries, more: dict[str, Any]) -> bytes:
    header, blobs = series.dump()
    header |= {"settings": to_dict(series.settings), "clock": series.columns.clock}
    return b"".join(framing.pack(MAGIC, header | more, blobs))


def unpack(data: bytes, settings: Settings | None = None) -> tuple[JointSeries, dict[str, Any]]:
    """With `settings`, the series goes on under them. They must need no new buffers."""
    try:
        header, blobs = framing.unpack(MAGIC, bytes(data))
    except DataError as error:
        raise StateError(f"Cannot restore a joint series: {error}") from None
    series = JointSeries(settings or from_dict(header["settings"]))
    series.columns.set_clock(header["clock"] and Clock(*header["clock"]))
    series.load(header, blobs)
    return series, header
