"""How far a follower may read without overtaking rows in flight, and how it notices those it has."""

from __future__ import annotations

import logging
import math
import time
from collections import deque

from scan_connectors.database.history import History, Tick, just_after
from scan_connectors.database.http import TooLargeError
from scan_connectors.database.retry import TooSlowError
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)

AUDIT_SECONDS = 10.0
AUDIT_REACH_SECONDS = 600.0


class Watermark:
    """A time is settled once the data has moved `lateness` past it, or it has been visible for that long.

    Either way a row that is written within `lateness` of its own time is there before we pass it. The first
    rule keeps up with a busy table; the second releases the last rows of one that has gone quiet.
    """

    def __init__(self, lateness: float, ticks_per_second: float) -> None:
        self._lateness = lateness
        self._ticks = lateness * ticks_per_second
        self._sightings: deque[tuple[float, Tick]] = deque()
        self._settled: Tick = -math.inf

    def advance(self, newest: Tick, now: float) -> Tick:
        """Note the newest time in the database. Everything before the result is settled."""
        if not self._sightings or self._sightings[-1][1] < newest:
            self._sightings.append((now, newest))
        behind = math.ceil(self._ticks) if isinstance(newest, int) else self._ticks
        self._settled = max(self._settled, newest - behind)
        while self._sightings and now - self._sightings[0][0] >= self._lateness:
            self._settled = max(self._settled, just_after(self._sightings.popleft()[1]))
        return self._settled


class Audit:
    """Counts the recent past again now and then, to warn of rows that came after we had passed their time."""

    def __init__(self, history: History, lateness: float) -> None:
        self._history = history
        self._lateness = lateness
        self._reach = max(AUDIT_REACH_SECONDS, 10 * lateness) * history.ticks_per_second
        self._spans: deque[tuple[Tick, Tick, int]] = deque()  # start, stop, points read
        self._due = time.monotonic() + AUDIT_SECONDS
        self._reported = 0

    def note(self, start: Tick, stop: Tick, points: int) -> None:
        self._spans.append((start, stop, points))

    def check(self) -> None:
        if not self._spans or time.monotonic() < self._due:
            return
        try:
            self._recount()
        except (TooLargeError, TooSlowError) as error:
            # Reading matters more than this warning does.
            log.warning("%s Late rows up to here go uncounted.", error)
            self._spans.clear()
            self._reported = 0
        self._due = time.monotonic() + AUDIT_SECONDS

    def _recount(self) -> None:
        if self._spans[0][1] < self._spans[-1][1] - 2 * self._reach:
            self._forget()  # after catching up: far too much to count again
        late = self._surplus() - self._reported
        if late > 0:
            log.warning(
                "%d reading(s) reached %s more than %g s late and were skipped. "
                "Raise %s, or backfill that time to include them.",
                *(late, self._history.name, self._lateness, Mention("lateness")),
            )
        self._reported += late

    def _forget(self) -> None:
        while self._spans[0][1] < self._spans[-1][1] - self._reach:
            self._spans.popleft()
        self._reported = self._reported and min(self._reported, self._surplus())

    def _surplus(self) -> int:
        stored = self._history.count(self._spans[0][0], self._spans[-1][1])
        return 0 if stored is None else max(stored - sum(points for _, _, points in self._spans), 0)
