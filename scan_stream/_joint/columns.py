"""The detectors of a joint series' columns, and the latest rows, which are read back out of them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scan_core.check.candidate import FIRM
from scan_core.jit import Floats, Ints
from scan_core.numerics.ring import unroll
from scan_stream._engine import stored
from scan_stream._engine.clock import Clock
from scan_stream._engine.engine import engine_for
from scan_stream._engine.intake import is_usable
from scan_stream._engine.latest import Latest, latest_in
from scan_stream._engine.positions import positions_of
from scan_stream._joint.channels import BLOCK
from scan_stream._settings import Settings
from scan_stream._state.plan import Plan
from scan_stream._state.records import NO_TIME, Record, as_array
from scan_stream._state.row import head_of, in_doubt, unpack_in_python

_LONGEST_BRIDGE = 2 * BLOCK  # missing rows that a straight line may stand in for
_SIDES_KEPT = 3  # of the five that a column's own ring holds


@functools.lru_cache(maxsize=64)
def column_settings(settings: Settings) -> Settings:
    """Fewer window sizes pay for the joint view. The largest stays, since it sets how much the views see."""
    if settings.vote == "elbow" or settings.merge or not settings.check:
        raise ValueError(
            "Several columns cannot be watched jointly with vote='elbow', merge=True or check=False, which "
            "belong to the paper's method for one. Pass one column at a time, or leave those out."
        )
    sizes = settings.windows
    # The views see the faint, lasting changes that only the large windows would.
    windows = {*sizes[:FIRM], *(size for size in sizes[1::2] if size <= sizes[-1] // 4), sizes[-1]}
    # A switch that was hidden here would be found again by the joint view, as news.
    return dataclasses.replace(settings, windows=tuple(windows), routine="report")


class ColumnDetectors:
    def __init__(self, settings: Settings) -> None:
        self.settings = column_settings(settings)
        self._engine = engine_for(self.settings)
        self.clock: Clock | None = None
        self.seen = 0
        self.last_time = NO_TIME  # of the latest row
        self.names: list[str] = []
        self.kept = _SIDES_KEPT * self.plan.side // BLOCK * BLOCK  # rows that can be read back
        self._rows: list[Ints] = []
        self._rings: list[Floats] = []
        # A ring of the rows that a column lacks, if it has any.
        self._absent: dict[str, NDArray[np.bool_]] = {}

    @property
    def plan(self) -> Plan:
        return self._engine.plan

    @property
    def missing(self) -> int:
        return sum(head_of(row).missing for row in self._rows)

    @property
    def empty(self) -> int:
        """How many have had no reading yet. Whether those are known depends on the chunks."""
        return sum(not head_of(row).taken for row in self._rows)

    @property
    def in_doubt(self) -> bool:
        return any(map(in_doubt, self._rows))

    def set_clock(self, clock: Clock | None) -> None:
        if clock != self.clock:
            self.clock, self._engine = clock, engine_for(self.settings, clock)

    def add(self, name: str) -> None:
        """As if it had been missing so far."""
        row = self._engine.new_row()
        head_of(row).seen = head_of(row).missing = self.seen
        self.names.append(name)
        self._rows.append(row)
        self._rings.append(unpack_in_python(self.plan, row).values)
        if self.seen:
            self._absent[name] = np.arange(self.kept) < self.seen

    def feed(self, x: Floats, timestamps: Ints) -> list[tuple[str, Record]]:
        """`x` has a contiguous row for each column, of at most `kept` points. Return the columns' events."""
        self._note(x, timestamps)
        positions = positions_of(timestamps, self.clock, self.settings)
        return [
            (name, event)
            for name, row, values in zip(self.names, self._rows, x, strict=True)
            for event in self._engine.feed(row, values, timestamps, positions).events
        ]

    def _note(self, x: Floats, timestamps: Ints) -> None:
        start, self.seen = self.seen, self.seen + x.shape[1]
        self.last_time = int(timestamps[-1]) if timestamps.size else NO_TIME
        usable = is_usable(x, self.settings.transform)
        if usable.all() and not self._absent:
            return
        slots = np.arange(start, self.seen) % self.kept
        for name, has in zip(self.names, usable, strict=True):
            if not has.all() and name not in self._absent:
                self._absent[name] = np.zeros(self.kept, np.bool_)
            if name in self._absent:
                self._absent[name][slots] = ~has

    def settle(self) -> list[tuple[str, Record]]:
        rows = zip(self.names, self._rows, strict=True)
        return [(name, event) for name, row in rows for event in self._engine.end(row)]

    def reading_from(self, name: str, index: int) -> tuple[int, int]:
        """The index and time of a column's first reading from there on, of those that it can report."""
        state = unpack_in_python(self.plan, self._rows[self.names.index(name)])
        taken, size = int(state.head[0]["taken"]), state.times.size
        places = np.arange(max(taken - size, 0), taken)
        indexes = places + state.skipped[places % size]
        at = min(int(indexes.searchsorted(index)), places.size - 1)
        return int(indexes[at]), int(state.times[places[at] % size]) ^ NO_TIME

    def latest_of(self, name: str) -> Latest:
        return latest_in(self.plan, self._rows[self.names.index(name)])

    def period_of(self, name: str) -> float:
        """Of the cycle that a column follows, in its own readings; or 0."""
        head = head_of(self._rows[self.names.index(name)])
        return float(head.period / head.spacing) if head.period else 0.0

    def latest(self) -> tuple[int, list[str], Floats]:
        """The index at which they start, and the names and rows of the columns that are whole and move."""
        start = max(-(-(self.seen - self.kept) // BLOCK) * BLOCK, 0)
        names, x = list[str](), np.empty((len(self.names), self.seen - start))
        for number in sorted(range(len(self.names)), key=self.names.__getitem__):
            if self._read(number, start, x[len(names)]):
                names.append(self.names[number])
        return start, names, x[: len(names)]

    def _read(self, number: int, start: int, out: Floats) -> bool:
        taken, absent = head_of(self._rows[number]).taken, self._absent.get(self.names[number])
        if taken >= out.size > 0 and (absent is None or not absent.any()):
            unroll(self._rings[number], taken - out.size, out)
            return bool(out[0] != out[-1] or out.min() < out.max())
        # A transform gives nothing for a column's first reading.
        places = np.arange(out.size)
        if absent is not None:
            places = places[~absent[(start + places) % self.kept]]
        places = places[max(places.size - taken, 0) :]
        if not places.size or np.diff(places, prepend=-1, append=out.size).max() > _LONGEST_BRIDGE + 1:
            return False
        unroll(self._rings[number], taken - places.size, values := np.empty(places.size))
        out[:] = np.interp(np.arange(out.size), places, values)
        return bool(values.min() < values.max())

    def dump(self) -> Iterator[bytes]:
        for name, row in zip(self.names, self._rows, strict=True):
            yield stored.dump(self.settings, row, name, self.clock, as_array([]))
            yield np.packbits(self._absent[name]).tobytes() if name in self._absent else b""

    def load(self, names: list[str], seen: int, blobs: Iterator[bytes]) -> None:
        """The settings may differ from those that were saved, if the rows are laid out alike."""
        for name in names:
            self.add(name)
            stored.restore(stored.read(next(blobs), None), self.plan, self._rows[-1])
            if absent := next(blobs):
                self._absent[name] = np.unpackbits(np.frombuffer(absent, np.uint8)).astype(np.bool_)
        self.seen = seen
