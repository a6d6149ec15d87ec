"""Many interleaved series at once. Python works per series and per event, never per row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, KeysView
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from scan_core.jit import Floats, Ints, Records
from scan_stream._engine import stored
from scan_stream._engine.clock import Clock
from scan_stream._engine.engine import CHUNK, NO_PAIRS, NO_TIMES, engine_for
from scan_stream._engine.events import to_batch, to_pair_batch
from scan_stream._engine.fleet import Fleet, Output
from scan_stream._engine.groups import Groups, advance_groups, group
from scan_stream._engine.inputs import check_threads
from scan_stream._engine.latest import Latest, latest_in
from scan_stream._engine.pool import RowPool
from scan_stream._engine.positions import positions_of, require_times
from scan_stream._engine.progress import PAIR
from scan_stream._engine.threads import in_order
from scan_stream._errors import StateError
from scan_stream._settings import Settings
from scan_stream._state.records import Record, as_array
from scan_stream._state.row import head_of

_NO_EVENTS = as_array([])


class SeriesLimitError(ValueError):
    """A batch would bring more series than the runner may hold. None of it was fed."""


class _Raised(NamedTuple):
    """By some of a batch's series. Each event and pair has the row of the batch that raised it."""

    events: list[Record]
    event_rows: list[int]
    pairs: list[tuple[Records, Ints]]


class Runner(Fleet):
    def __init__(
        self, settings: Settings, *, threads: int = 1, windows: bool = False, max_series: int = 1_000_000
    ) -> None:
        self.settings = settings
        self.points = self._missing = 0
        self._threads, self._with_pairs, self._max_series = check_threads(threads), windows, max_series
        self._engine = engine_for(settings)
        self._pool = RowPool(self._engine.plan)
        self._slots: dict[str, int] = {}
        self._clock: Clock | None = None
        self._no_events: pa.RecordBatch | None = None

    @property
    def time_type(self) -> pa.DataType | None:
        return self._clock.type if self._clock else None

    @time_type.setter
    def time_type(self, kind: pa.DataType | None) -> None:
        self._clock, self._no_events = None if kind is None else Clock.of(kind), None
        self._engine = engine_for(self.settings, self._clock)

    @property
    def missing(self) -> int:
        return self._missing

    @property
    def names(self) -> KeysView[str]:
        return self._slots.keys()

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, name: str) -> bool:
        return name in self._slots

    def feed(self, series: pa.DictionaryArray, values: Floats, times: pa.Array | None) -> Output:
        if len(series) != len(values) or (times is not None and len(times) != len(values)):
            raise ValueError("A batch needs one series, one value and at most one time per row.")
        if times is not None and pa.types.is_null(times.type):
            times = None
        if times is not None and self._clock is None:
            self.time_type = times.type
        if not len(values):
            return self._output([], [], NO_TIMES)
        timestamps = self._clock.encode(times) if self._clock and times is not None else NO_TIMES
        require_times(self.settings, self._clock)
        codes, names = _codes(series), series.dictionary.to_pylist()
        used = np.flatnonzero(np.bincount(codes, minlength=len(names)))
        # Groups go in slot order, so that those of one block lie together.
        claimed = np.array(self._claim([names[i] for i in used.tolist()]), np.int64)
        slots, order = np.unique(claimed, return_inverse=True)
        group_of = np.zeros(len(names), np.int64)
        group_of[used] = order
        groups = group(
            codes, group_of, slots.size, np.require(values, np.float64, ("C", "A", "W")), timestamps
        )
        parts = list(self._advance(slots, groups))
        self.points += len(values)
        self._missing += sum(missing for _, missing in parts)
        return self._output([raised for raised, _ in parts], names, codes)

    def flush(self, names: Iterable[str] | None = None) -> Output:
        """Settle what is open in these series, or in all, and forget them."""
        ending = sorted(self._slots if names is None else {name for name in names if name in self._slots})
        parts = [self._engine.end(self._row(name)) for name in ending]
        self.drop(ending)
        owners = [name for name, part in zip(ending, parts, strict=True) for _ in range(len(part))]
        events = self._events(as_array(event for part in parts for event in part), owners)
        return Output(events, np.full(len(owners), -1), self._output([], [], NO_TIMES).windows)

    def dump(self, name: str) -> bytes:
        if name not in self:
            return b""
        return stored.dump(self.settings, self._row(name), name, self._clock, _NO_EVENTS)

    def take_up(self, name: str, snapshot: stored.Snapshot) -> None:
        if snapshot.clock and self._clock and snapshot.clock != self._clock:
            raise StateError(
                f"The state holds times of type {snapshot.clock.type}, but this run's are {self.time_type}. "
                "Use the old time column, or start the series afresh."
            )
        self._claim([name])
        if snapshot.clock:
            self.time_type = snapshot.clock.type
        stored.restore(snapshot, self._engine.plan, self._row(name))

    def hand_over(self, name: str, other: Runner) -> None:
        """Move a series to a runner with other settings, whose rows are laid out alike."""
        other.take_up(name, stored.read(self.dump(name), other.settings))
        self.drop([name])

    def start_at(self, name: str, index: int) -> None:
        """Begin a series with no history, as if this many missing points had come."""
        self._claim([name])
        head = head_of(self._row(name))
        head.seen = head.missing = index

    def latest(self, name: str) -> Latest | None:
        return latest_in(self._engine.plan, self._row(name)) if name in self else None

    def newest(self, count: int) -> list[str]:
        """The last series to have joined."""
        return list(islice(reversed(self._slots), count))[::-1]

    def drop(self, names: Iterable[str]) -> None:
        for name in list(names):
            if name in self._slots:
                self._pool.release(self._slots.pop(name))

    def _row(self, name: str) -> Ints:
        return self._pool.row(self._slots[name])

    def _claim(self, names: list[str]) -> list[int]:
        new = dict.fromkeys(name for name in names if name not in self._slots)
        if len(self._slots) + len(new) > self._max_series:
            raise SeriesLimitError(
                f"There are more than {self._max_series:,} series. Check that the key names a sensor."
            )
        for name in new:
            self._slots[name] = self._pool.claim()
        return [self._slots[name] for name in names]

    def _advance(self, slots: Ints, groups: Groups) -> Iterator[tuple[_Raised, int]]:
        """Long series are threaded within themselves; short ones are shared out in runs of like cost.

        Each part comes with its count of missing values.
        """
        each, positions = self._pool.rows_each, positions_of(groups.times, self._clock, self.settings)
        long = np.diff(groups.edges) > 2 * CHUNK
        cuts = np.diff(slots // each) | np.diff(groups.edges[:-1] // CHUNK) | long[1:] | long[:-1]
        bounds = [0, *(np.flatnonzero(cuts) + 1).tolist(), slots.size]
        runs = [(first, stop) for first, stop in pairwise(bounds) if not long[first]]
        threads = self._threads if len(runs) > 1 and groups.values.size > CHUNK // 4 else 1
        yield from in_order(lambda run: self._advance_short(slots, groups, positions, *run), runs, threads)
        for g in np.flatnonzero(long).tolist():
            yield self._advance_long(self._pool.row(slots[g]), groups, positions, g)

    def _advance_short(
        self, slots: Ints, groups: Groups, positions: Floats, first: int, stop: int
    ) -> tuple[_Raised, int]:
        engine, raised, missing = self._engine, _Raised([], [], []), 0
        block = self._pool.blocks[slots[first] // self._pool.rows_each]
        rows = slots[first:stop] % self._pool.rows_each
        while rows.size:
            walk, fed, skipped = advance_groups(
                engine.plan,
                engine.windows,
                engine.hints,
                block,
                rows,
                first,
                groups,
                positions,
                self._with_pairs,
            )
            row, rows, first, missing = block[rows[fed - 1]], rows[fed:], first + fed, missing + skipped
            if walk is not None:
                _add(raised, groups, first - 1, row, engine.finish(row, walk).events, walk.pairs)
        return raised, missing

    def _advance_long(self, row: Ints, groups: Groups, positions: Floats, g: int) -> tuple[_Raised, int]:
        raised, missing, own = _Raised([], [], []), head_of(row).missing, slice(*groups.edges[g : g + 2])
        chunk = groups.values[own], groups.times[own], positions[own]
        for events, pairs in self._engine.feed_long(row, *chunk, self._threads, with_pairs=self._with_pairs):
            _add(raised, groups, g, row, events, pairs)
        return raised, head_of(row).missing - missing

    def _output(self, raised: list[_Raised], names: list[str], codes: Ints) -> Output:
        parts = [(as_array(each.events), np.array(each.event_rows)) for each in raised if each.events]
        events, rows = _by_row(parts, _NO_EVENTS)
        windows = None
        if self._with_pairs:
            pairs, pair_rows = _by_row([part for each in raised for part in each.pairs], NO_PAIRS)
            windows = to_pair_batch(pairs, names, codes[pair_rows], self._clock)
        return Output(self._events(events, [names[code] for code in codes[rows].tolist()]), rows, windows)

    def _events(self, records: Records, owners: list[str]) -> pa.RecordBatch:
        if owners:
            return to_batch(records, owners, self._clock)
        if self._no_events is None:  # most small batches raise nothing
            self._no_events = to_batch(records, owners, self._clock)
        return self._no_events


def _add(raised: _Raised, groups: Groups, g: int, row: Ints, events: list[Record], pairs: Ints) -> None:
    """What the series of group `g` raised. Its row has counted the whole group by now."""
    if events or pairs.size:
        offset = groups.edges[g + 1] - head_of(row).seen
        raised.events.extend(events)
        raised.event_rows.extend(groups.rows[offset + event.detected_index] for event in events)
        if pairs.size:
            records = pairs.view(PAIR)
            raised.pairs.append((records, groups.rows[offset + records["detected_index"]]))


def _codes(series: pa.DictionaryArray) -> Ints:
    if series.null_count or series.dictionary.null_count:
        raise ValueError("Every row needs the name of its series.")
    indices = series.indices
    kind = np.dtype(str(indices.type))
    return np.frombuffer(indices.buffers()[1], kind, len(indices), kind.itemsize * indices.offset).astype(
        np.int64
    )


def _by_row(parts: list[tuple[Records, Ints]], empty: Records) -> tuple[Records, Ints]:
    if not parts:
        return empty, NO_TIMES
    records, rows = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(rows, kind="stable")
    return records[order], rows[order]
