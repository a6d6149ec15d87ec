"""Put each series back in time order, within a bound.

A point is held until two points in a row of its series are at least `lateness` newer. It takes two so
that one wild timestamp moves nothing. A point older than one already released is late, and is dropped.
All of this depends on the order of a series' own points alone, never on how they were batched.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.contract import Batch
from scan_connectors.errors import UsageError
from scan_core.jit import kernel
from scan_stream._run.rows import time_numbers, units_per_second

MAX_HELD = 65_536  # points per series; past this the oldest goes early
# After this many late points in a row it is the series' clock that was wrong, so follow the new one.
MAX_LATE_RUN = 1_000

_PREVIOUS, _RELEASED, _LATE_RUN = range(3)


class _Held(NamedTuple):
    marks: NDArray[Any]  # previous time, last released time, late points in a row
    times: NDArray[Any]  # ascending
    values: NDArray[np.float64]


class Reorderer:
    def __init__(self, lateness: float) -> None:
        self.time_type: pa.DataType | None = None
        self._lateness = lateness
        self._held: dict[str, _Held] = {}

    def push(self, batch: Batch) -> tuple[Batch, NDArray[np.intp], NDArray[np.bool_]]:
        """Return the points that this batch releases, the row that released each, and which rows are late."""
        if batch.times is None:
            raise UsageError.of("{--lateness} needs times. Name their column with {--time}.")
        self.time_type = batch.times.type
        times, timed = time_numbers(batch.times)
        used, codes = np.unique(batch.series.indices.to_numpy(), return_inverse=True)
        names = batch.series.dictionary.take(used)
        keys = names.to_pylist()

        lowest = -np.inf if times.dtype.kind == "f" else np.iinfo(np.int64).min
        nothing = _Held(np.array([lowest, lowest, 0], times.dtype), times[:0], np.empty(0))
        held = [self._held.get(name, nothing) for name in keys]
        marks = np.array([each.marks for each in held])
        # Each series gets a stretch of the queue: what it holds now, then room for its new rows.
        counts = np.array([len(each.times) for each in held])
        sizes = counts + np.bincount(codes)
        heads = np.cumsum(sizes) - sizes
        tails = heads + counts
        queue_times, queue_values = np.empty(sizes.sum(), times.dtype), np.empty(sizes.sum())
        slots = np.arange(counts.sum()) + np.repeat(tails - np.cumsum(counts), counts)
        queue_times[slots] = np.concatenate([each.times for each in held])
        queue_values[slots] = np.concatenate([each.values for each in held])

        bound = times.dtype.type(min(self._lateness * units_per_second(self.time_type), 2**62))
        rows, out_times, out_values, late = _reorder(
            (codes, times, timed, batch.values),
            (queue_times, queue_values, heads, tails),
            marks,
            bound,
            lowest,
        )
        for name, mark, head, tail in zip(keys, marks, heads.tolist(), tails.tolist(), strict=True):
            # Copies, or one quiet series would keep a whole batch alive.
            self._held[name] = _Held(
                mark.copy(), queue_times[head:tail].copy(), queue_values[head:tail].copy()
            )
        series = pa.DictionaryArray.from_arrays(codes[rows].astype(np.int32), names)
        released_times = pa.array(out_times, self.time_type, mask=~timed[rows])
        return replace(batch, series=series, values=out_values, times=released_times), rows, late

    def drain(self, names: list[str]) -> Batch:
        """Release all that these series hold, and forget them."""
        held = {name: self._held.pop(name) for name in names if name in self._held}
        if not held:
            return Batch.empty()
        codes = np.repeat(np.arange(len(held), dtype=np.int32), [len(each.times) for each in held.values()])
        return Batch(
            pa.DictionaryArray.from_arrays(codes, pa.array(list(held))),
            np.concatenate([each.values for each in held.values()]),
            pa.array(np.concatenate([each.times for each in held.values()]), self.time_type),
            None,
        )

    def holding(self, name: str) -> tuple[int, int]:
        """How many points a series holds, and the 64 bits of the newest one's time."""
        times = self._held[name].times if name in self._held else np.empty(0)
        return len(times), int(times.view(np.int64)[-1]) if len(times) else 0

    def dump(self, name: str) -> bytes:
        return b"".join(part.tobytes() for part in self._held.get(name, ()))

    def load(self, name: str, data: bytes) -> None:
        if data:
            numbers = np.frombuffer(data, np.float64 if pa.types.is_floating(self.time_type) else np.int64)
            marks, times, values = np.split(numbers, [3, 3 + (len(numbers) - 3) // 2])
            self._held[name] = _Held(marks, times, values.view(np.float64))


@kernel
def _reorder(
    points: tuple[NDArray[np.intp], NDArray[Any], NDArray[np.bool_], NDArray[np.float64]],
    queue: tuple[NDArray[Any], NDArray[np.float64], NDArray[np.intp], NDArray[np.intp]],
    marks: NDArray[Any],
    bound: Any,
    lowest: Any,
) -> tuple[NDArray[np.intp], NDArray[Any], NDArray[np.float64], NDArray[np.bool_]]:
    """Return each released point's releasing row, time and value, and which rows are late."""
    codes, times, timed, values = points
    queue_times, queue_values, heads, tails = queue
    rows = np.empty(len(queue_times), np.intp)
    out_times, out_values = np.empty_like(queue_times), np.empty_like(queue_values)
    count, late = 0, np.zeros(len(codes), np.bool_)
    for row in range(len(codes)):
        series, time = codes[row], times[row]
        mark = marks[series]
        if not timed[row]:  # it has no place in the order, so it goes as it came
            rows[count], out_times[count], out_values[count] = row, time, values[row]
            count += 1
            continue
        if time < mark[_RELEASED]:
            if mark[_LATE_RUN] < MAX_LATE_RUN:
                mark[_LATE_RUN] += 1
                late[row] = True
                continue
            mark[_RELEASED] = lowest
        mark[_LATE_RUN] = 0

        head, slot = heads[series], tails[series]
        while slot > head and queue_times[slot - 1] > time:
            queue_times[slot], queue_values[slot] = queue_times[slot - 1], queue_values[slot - 1]
            slot -= 1
        queue_times[slot], queue_values[slot] = time, values[row]
        tails[series] += 1

        agreed = min(time, mark[_PREVIOUS])
        mark[_PREVIOUS] = time
        while head < tails[series] and (
            queue_times[head] + bound <= agreed or tails[series] - head > MAX_HELD
        ):
            rows[count], out_times[count], out_values[count] = row, queue_times[head], queue_values[head]
            mark[_RELEASED] = queue_times[head]
            count += 1
            head += 1
        heads[series] = head
    return rows[:count], out_times[:count], out_values[:count], late
