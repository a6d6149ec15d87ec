"""The offline entry: the same stages over a whole series, keeping the pair tests for a second look."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock, read_times
from scan_stream._engine.closes import decide
from scan_stream._engine.expected import expected_values
from scan_stream._engine.inputs import as_values, check_name, check_threads
from scan_stream._engine.intake import Outcomes, Points, take
from scan_stream._engine.plan import make_plan
from scan_stream._engine.positions import on_clock, positions_of, require_times
from scan_stream._engine.result import Result
from scan_stream._engine.stages import NO_PAIRS, scan_stretches, settle
from scan_stream._engine.state import FINAL, head_of, row_words
from scan_stream._settings import Settings, or_default


def detect(
    values: Any, settings: Settings | None = None, *, times: Any = None, series: str = "", threads: int = 1
) -> Result:
    """Find the changes in a whole series.

    Args:
        values: A list, or a numpy, pandas or Arrow vector. None, NaN and infinities are skipped and counted.
        settings: The defaults, if not given.
        times: One datetime or number per value, to be reported with each change.
        series: A name to report with each change.
        threads: How many cores to use. The result does not depend on it.
    """
    settings = or_default(settings)
    array = as_values(values)
    words, clock = read_times(times, array.size, None)
    if array.size:
        require_times(settings, clock)
    scanning = dataclasses.replace(settings, vote=1.0) if settings.vote == "elbow" else settings
    result = _scan(array, words, scanning, check_name(series), clock, check_threads(threads))
    return result.revote("elbow") if settings.vote == "elbow" else result


@dataclass(frozen=True)
class Scan:
    """A series and the outcome of all its pair tests: everything that does not depend on the vote."""

    points: Points
    outcomes: list[Outcomes]
    series: str
    clock: Clock | None
    seen: int
    missing: int

    def vote(self, settings: Settings) -> Result:
        return self._decide(settings, self.outcomes)

    def expected(self, settings: Settings) -> Floats:
        """The learnt cycle at each usable point, about zero; NaN where there was none."""
        plan = on_clock(make_plan(settings)[0], self.clock)
        return expected_values(plan, np.zeros(row_words(plan), np.int64), self.points)

    def _decide(self, settings: Settings, stretches: Iterable[Outcomes]) -> Result:
        plan, windows = make_plan(settings)
        plan, row = on_clock(plan, self.clock), np.zeros(row_words(plan), np.int64)
        parts = [decide(plan, windows, row, self.points, outcomes, NO_PAIRS, False) for outcomes in stretches]
        records = np.concatenate([*parts, settle(plan, windows, row)])
        finals = records[records["status"] == FINAL]
        return Result._of(finals, settings, self.series, self.clock, self.seen, self.missing, self)


def _scan(
    values: Floats, times: Ints, settings: Settings, series: str, clock: Clock | None, threads: int
) -> Result:
    plan, windows = make_plan(settings)
    row = np.zeros(row_words(plan), np.int64)
    points = take(plan, windows, row, values, times, positions_of(times, clock, settings))
    scan = Scan(points, [], series, clock, values.size, head_of(row)["missing"])

    def stretches() -> Iterator[Outcomes]:  # each is decided while the next are being tested
        for outcomes in scan_stretches(plan, windows, points, threads):
            scan.outcomes.append(outcomes)
            yield outcomes

    return scan._decide(settings, stretches())
