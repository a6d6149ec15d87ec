"""The detectors of many joint series. Each is fed by the series that a source names, as its columns."""

from __future__ import annotations

import logging
from collections.abc import Iterable, KeysView
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock, seconds_of
from scan_stream._engine.column_findings import JointRecord
from scan_stream._engine.engine import NO_TIMES
from scan_stream._engine.events import to_batch
from scan_stream._engine.fleet import Output
from scan_stream._engine.intake import LARGEST_VALUE
from scan_stream._engine.latest import Latest
from scan_stream._fleet.inputs import codes_and_names, timestamps_of
from scan_stream._fleet.retuning import Restart, TunedFleet, needing_restart
from scan_stream._fleet.tuning import Tuning
from scan_stream._joint.detector import records_of
from scan_stream._joint.inputs import MOST_COLUMNS
from scan_stream._joint.rows import ColumnReadings, JointRows, LineUp, split_name
from scan_stream._joint.series import JointSeries
from scan_stream._joint.stored import pack, unpack

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Joint:
    name: str
    series: JointSeries
    line_up: LineUp = field(default_factory=LineUp)
    members: dict[str, int] = field(default_factory=dict)  # the source's names for its columns, if held

    def feed(self, rows: JointRows) -> list[tuple[int, str, JointRecord]]:
        seen, timestamps = (
            self.series.columns.seen,
            rows.timestamps if self.series.columns.clock else NO_TIMES,
        )
        events = self.series.feed(rows.x, timestamps)
        return [(int(rows.closers[each.detected_index - seen]), self.name, each) for each in events]

    def end(self) -> list[tuple[int, str, JointRecord]]:
        last = self.feed(self.line_up.drain(len(self.series.columns.names)))
        return last + [(-1, self.name, each) for each in self.series.settle()]

    def dump(self) -> bytes:
        return pack(self.series, {"members": self.members, "open": self.line_up.to_json()})


class JointDetectors(TunedFleet):
    """A joint series ends with its last column."""

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.retiring: set[str] = set()  # joint series
        self._missing = 0
        self._clock: Clock | None = None
        self._joints: dict[str, _Joint] = {}
        self._homes: dict[str, _Joint] = {}  # by the source's name for each column
        self._has_warned = False

    @property
    def missing(self) -> int:
        return self._missing

    @property
    def names(self) -> KeysView[str]:
        return self._homes.keys()

    @property
    def time_type(self) -> pa.DataType | None:
        return self._clock.type if self._clock else None

    @time_type.setter
    def time_type(self, kind: pa.DataType | None) -> None:
        self._clock = None if kind is None else Clock.of(kind)

    def series_of(self, name: str) -> str:
        return split_name(name)[0]

    def without_room(self, names: list[str]) -> list[str]:
        columns: dict[str, set[str]] = {}
        refused = []
        for name in names:
            key, column = split_name(name)
            if key not in columns:
                columns[key] = set(self._joints[key].series.columns.names if key in self._joints else ())
            if column in columns[key] or len(columns[key]) < MOST_COLUMNS:
                columns[key].add(column)
            else:
                refused.append(name)
        return refused

    def feed(self, series: pa.DictionaryArray, values: Floats, times: pa.Array | None) -> Output:
        timestamps, self._clock = timestamps_of(times, len(values), self._clock)
        self._missing += len(values) - int(np.count_nonzero(np.abs(values) <= LARGEST_VALUE))
        joints, owners, columns = self._sort_out(series)
        readings = ColumnReadings(columns, values, timestamps, seconds_of(timestamps, self._clock))
        order = owners.argsort(kind="stable")
        raised = []
        for joint, own in zip(joints, np.split(order, np.bincount(owners).cumsum()), strict=False):
            joint.series.columns.set_clock(self._clock)
            new = readings if len(joints) == 1 else ColumnReadings._make(part[own] for part in readings)
            rows = joint.line_up.push(new, len(joint.series.columns.names))
            raised += joint.feed(rows._replace(closers=own[rows.closers]))
        return self._output(sorted(raised, key=lambda each: each[0]))

    def flush(self, names: Iterable[str]) -> Output:
        raised = []
        for name in sorted(self._homes.keys() & names):
            joint = self._homes.pop(name)
            del joint.members[name]
            if not joint.members:
                raised += self._joints.pop(joint.name).end()
                self.retiring.discard(joint.name)
        return self._output(raised)

    def latest(self, name: str) -> Latest | None:
        if name not in self._homes:
            return None
        columns = self._homes[name].series.columns
        return columns.latest_of(columns.names[self._homes[name].members[name]])

    def restart_under(self, tuning: Tuning) -> Restart | None:
        return Restart.of(
            {name: joint.series.settings for name, joint in self._joints.items()}, self.retiring, tuning
        )

    def retune(self, tuning: Tuning) -> None:
        self.tuning = tuning
        for joint in self._joints.values():
            if (
                not self._note_retiring(joint)
                and (new := tuning.of(joint.name).settings) != joint.series.settings
            ):
                joint.series = unpack(joint.dump(), new, retune=True)[0]

    def retire(self) -> Output:
        raised = []
        for joint in (self._joints[name] for name in sorted(self.retiring)):
            raised += joint.end()
            old, joint.series = joint.series.columns, JointSeries(self.tuning.of(joint.name).settings)
            joint.series.columns.seen = old.seen
            for column in old.names:
                joint.series.columns.add(column)
        self.retiring.clear()
        return self._output(raised)

    def dump(self, name: str) -> bytes:
        """A joint series is stored under its first column."""
        joint = self._homes.get(name)
        return joint.dump() if joint and name == next(iter(joint.members)) else b""

    def load(self, name: str, data: bytes) -> None:
        key = split_name(name)[0]
        series, header = unpack(data, self.tuning.of(key).settings)
        joint = _Joint(key, series, LineUp(header["open"]), header["members"])
        self._joints[joint.name] = joint
        self._homes |= dict.fromkeys(joint.members, joint)
        self._note_retiring(joint)

    def _note_retiring(self, joint: _Joint) -> bool:
        retires = bool(needing_restart(joint.series.settings, self.tuning.of(joint.name).settings))
        (self.retiring.add if retires else self.retiring.discard)(joint.name)
        return retires

    def _sort_out(self, series: pa.DictionaryArray) -> tuple[list[_Joint], Ints, Ints]:
        """The joint series in a batch, and for each reading the number of its own and of its column."""
        numbers: dict[_Joint, int] = {}
        places = np.zeros((2, len(series.dictionary)), np.int64)
        for code, name in zip(*codes_and_names(series), strict=True):
            joint = self._homes.get(name) or self._join(name)
            places[:, code] = numbers.setdefault(joint, len(numbers)), joint.members[name]
        codes = series.indices.to_numpy()
        return list(numbers), places[0][codes], places[1][codes]

    def _join(self, name: str) -> _Joint:
        key, column = split_name(name)
        settings = self.tuning.of(key).settings
        if key not in self._joints:
            self._joints[key] = _Joint(key, JointSeries(settings))
        if self.tuning.of(name).settings != settings and not self._has_warned:
            self._has_warned = True
            log.warning(
                "A rule's settings for %r do not apply, since it is a column of %r. Match that.", name, key
            )
        joint = self._homes[name] = self._joints[key]
        if column not in joint.series.columns.names:
            joint.series.columns.add(column)
        joint.members[name] = joint.series.columns.names.index(column)
        return joint

    def _output(self, raised: list[tuple[int, str, JointRecord]]) -> Output:
        records, parts = records_of([event for *_, event in raised])
        events = to_batch(records, [name for _, name, _ in raised], self._clock, parts)
        return Output(events, np.array([row for row, *_ in raised], np.int64), None)
