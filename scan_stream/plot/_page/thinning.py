"""The readings of one column that go on the page. Each is a real one, at its own time."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, Ints
from scan_stream._engine.engine import NO_TIMES, NO_VALUES
from scan_stream._engine.intake import take
from scan_stream._engine.plan import make_plan
from scan_stream._settings import Settings
from scan_stream._state.row import row_words


class Lane:
    """Keeps the lowest and the highest of each `bucket` readings, and all within `reach` of a `centre`."""

    def __init__(self, settings: Settings, bucket: int, centres: Ints, reach: int) -> None:
        self._bucket, self._centres, self._reach = bucket, np.sort(centres), reach
        self._plan, self._windows = make_plan(settings)
        self._row = np.zeros(row_words(self._plan), np.int64)
        self._parts = [(np.empty(0), np.empty(0), np.empty(0, np.int64))]
        self._steps: list[float] = []

    def add(self, start: int, x: Floats, values: Floats) -> None:
        """The next stretch, whose first point has the index `start`."""
        # As the detector takes them in, transform and all, since that is what a change's figures describe.
        _, y, indexes, *_ = take(self._plan, self._windows, self._row, values, NO_TIMES, NO_VALUES)
        if not y.size:
            return
        x = x[indexes - start]
        kept = np.flatnonzero(self._extremes(y) | self._is_near(indexes))
        self._parts.append((x[kept], y[kept], np.diff(kept, prepend=-1) - 1))
        steps = np.diff(x)
        if steps.any():
            self._steps.append(float(np.median(steps[steps > 0])))

    def kept(self) -> tuple[Floats, Floats, Ints]:
        """The x and the value of each reading, and how many were left out just before it."""
        x, y, skipped = map(np.concatenate, zip(*self._parts, strict=True))
        return x, y, skipped

    @property
    def usual_step(self) -> float:
        """From one reading to the next. The chart tells a silence by it."""
        return float(np.median(self._steps)) if self._steps else 0.0

    def _extremes(self, y: Floats) -> np.typing.NDArray[np.bool_]:
        bucket = min(self._bucket, y.size)
        buckets = np.pad(y, (0, -y.size % bucket), "edge").reshape(-1, bucket)
        starts, chosen = np.arange(0, y.size, bucket), np.zeros(y.size, np.bool_)
        chosen[starts + buckets.argmin(axis=1)] = chosen[starts + buckets.argmax(axis=1)] = True
        chosen[[0, -1]] = True
        return chosen

    def _is_near(self, indexes: Ints) -> np.typing.NDArray[np.bool_]:
        begun = np.searchsorted(self._centres - self._reach, indexes, "right")
        return begun > np.searchsorted(self._centres + self._reach, indexes, "right")
