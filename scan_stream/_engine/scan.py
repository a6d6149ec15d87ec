"""A whole series with its pair tests, kept so that a result can vote again and be drawn."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from scan_core.jit import Floats, Ints, Records
from scan_stream._engine.clock import Clock
from scan_stream._engine.engine import engine_for
from scan_stream._engine.expected import expected_values
from scan_stream._engine.intake import Outcomes, Points, take
from scan_stream._engine.positions import positions_of
from scan_stream._settings import Settings
from scan_stream._state.records import FINAL, as_array
from scan_stream._state.row import head_of


@dataclass(frozen=True)
class Scan:
    """A series and the outcome of all its pair tests: everything that does not depend on the vote."""

    points: Points
    outcomes: list[Outcomes]
    series: str
    clock: Clock | None
    seen: int
    missing: int
    times: Ints  # of every point, missing ones too; empty if there are none

    def vote(self, settings: Settings) -> Records:
        """The final changes under these settings."""
        return self._decide(settings, self.outcomes)

    def expected(self, settings: Settings) -> Floats:
        """The learnt cycle at each usable point, about zero; NaN where there was none."""
        engine = engine_for(settings, self.clock)
        return expected_values(engine.plan, engine.new_row(), self.points)

    def _decide(self, settings: Settings, parts: Iterable[Outcomes]) -> Records:
        engine = engine_for(settings, self.clock)
        row = engine.new_row()
        events = engine.decide(row, self.points, parts) + engine.end(row)
        return as_array(event for event in events if event.status == FINAL)


def scan_series(
    values: Floats, times: Ints, settings: Settings, series: str, clock: Clock | None, threads: int
) -> tuple[Scan, Records]:
    """The scan, and the final changes that it gives under these settings."""
    engine = engine_for(settings, clock)
    row = engine.new_row()
    points = take(engine.plan, engine.windows, row, values, times, positions_of(times, clock, settings))
    kept = points.times if points.times.size == times.size else times  # one copy, if none was skipped
    scan = Scan(points, [], series, clock, values.size, head_of(row).missing, kept)

    def parts() -> Iterator[Outcomes]:  # each is decided while the next are being tested
        for outcomes in engine.test_pairs(points, threads):
            scan.outcomes.append(outcomes)
            yield outcomes

    return scan, scan._decide(settings, parts())
