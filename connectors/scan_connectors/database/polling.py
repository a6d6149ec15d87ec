"""Backfill, follow, resume and retry, for any database."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

from scan_connectors.columns.screening import Screen
from scan_connectors.contract import Batch, Position, Source
from scan_connectors.database import retry
from scan_connectors.database.background import Background
from scan_connectors.database.history import History, Memo, Tick, just_after
from scan_connectors.database.lateness import Audit, Watermark
from scan_connectors.errors import ConnectorError, DataError, UsageError
from scan_connectors.options import Options
from scan_connectors.support.silences import RECOVERY_SECONDS

log = logging.getLogger(__name__)

POSITION_VERSION = 1


class PollingSource(Source):
    """A wrong URL is reported at once, before any output is touched. Later outages are retried."""

    def __init__(self, history: History, options: Options) -> None:
        self.endless = options.follow
        self.label = history.label
        self._history = history
        self._options = options
        self._background: Background | None = None
        try:
            self._start, self._end = _bounds(history, options)
        except ConnectorError:
            history.close()
            raise

    def read(self, position: Position | None) -> Iterator[Batch]:
        start, memo = (self._start, {}) if position is None else _unpack(position)
        self._halt()
        cursor = _Cursor(self._history, self._options, start, self._end, memo, resumed=start != self._start)
        self._background = Background(cursor.batches)
        return Screen(self._options).over(self._background.batches())

    def close(self) -> None:
        if self._halt():
            self._history.close()

    def _halt(self) -> bool:
        return self._background is None or self._background.stop(self._history.interrupt)


def greet(connect: Callable[[], History]) -> History:
    """Make first contact, and wait if the server names a time to come back."""
    return retry.retrying(connect, threading.Event(), first_contact=True)


class _Cursor:
    """One reading of the database. Its whole place is `_next`: everything earlier has been delivered."""

    def __init__(
        self,
        history: History,
        options: Options,
        start: Tick | None,
        end: Tick | None,
        memo: Memo,
        *,
        resumed: bool,
    ) -> None:
        self._history = history
        self._options = options
        self._next = start
        self._end = end
        self._memo = memo
        self._resumed = resumed
        self._first: Tick | None = None  # of this run's readings
        self._goal: Tick | None = None  # of a backfill
        self._greeted = False
        self._said_empty = False
        self._points = 0
        self._lateness = lateness = history.default_lateness if options.lateness is None else options.lateness
        self._watermark = Watermark(lateness, history.ticks_per_second)
        self._audit = Audit(history, lateness)

    def batches(self, stopping: threading.Event) -> Generator[Batch, None, None]:
        follow = self._options.follow
        backoff = retry.Backoff(math.inf if follow else retry.PATIENCE, stopping.wait)
        trusted_from = 0.0
        while not stopping.is_set():
            asked_at = time.time()
            try:
                yield from self._poll(backoff.reset)
            except retry.OutageError as error:
                trusted_from = time.monotonic() + RECOVERY_SECONDS
                if not stopping.is_set():
                    backoff.wait(error)
                continue
            if not follow:
                if not self._points:
                    self._warn_of_nothing("no new readings")
                return
            backoff.reset()
            if time.monotonic() >= trusted_from:
                yield replace(Batch.empty(self._position()), caught_up=asked_at - self._longest_hold())
            stopping.wait(self._options.poll_interval)

    def _longest_hold(self) -> float:
        """The watermark releases a row `lateness` after the poll that first saw it."""
        return self._lateness and self._lateness + self._options.poll_interval

    def _poll(self, on_progress: Callable[[], None]) -> Iterator[Batch]:
        if not self._greeted:
            untimed = self._count_untimed()
            self._greeted = True
            yield replace(Batch.empty(self._position()), bad_records=untimed)
        if self._first is None or not self._points:
            self._first = self._history.oldest(self._next)
            if self._first is None:
                if self._options.follow and not self._resumed:
                    self._warn_of_nothing("no readings so far")
                return
        # A follower's oldest row may yet be joined by an older one, so it is only a hint until one is read.
        start = self._next if self._points and self._next is not None else self._first
        stop = self._limit(start)
        if stop is not None and start < stop:
            with closing(self._history.pages(start, stop, self._memo)) as pages:
                for page in pages:
                    points = len(page.batch.values)
                    if self._options.follow:
                        self._audit.note(start, page.stop, points)
                    start = self._next = page.stop
                    self._memo = page.memo
                    self._points += points
                    on_progress()
                    yield replace(page.batch, position=self._position(), progress=self._progress(start))
            if self._options.follow and not self._points:
                self._warn_of_nothing("no readings so far")
        self._audit.check()

    def _count_untimed(self) -> int:
        try:
            untimed = self._history.untimed()
        except retry.TooSlowError as error:
            log.warning("%s Any rows without a time are skipped uncounted.", error)
            return 0
        if untimed:
            log.warning("Skipping %d row(s) of %s that have no time.", untimed, self._history.name)
        return untimed

    def _warn_of_nothing(self, what: str) -> None:
        """A follower of a misspelt query would otherwise look like one of a calm plant."""
        if not self._said_empty:
            self._said_empty = True
            log.warning("Found %s in %s. Check %s.", what, self._history.name, self._history.selectors)

    def _limit(self, start: Tick) -> Tick | None:
        """Where this poll stops reading."""
        if self._options.follow:
            # Times ahead of the clock wait for it. Otherwise one wrong stamp would carry us past the present.
            newest = self._history.newest(start, 0.0)
            return None if newest is None else self._watermark.advance(newest, time.monotonic())
        if self._goal is None and (newest := self._history.newest(start, self._options.lateness)) is not None:
            self._goal = just_after(newest) if self._end is None else min(just_after(newest), self._end)
        return self._goal

    def _progress(self, reached: Tick) -> float | None:
        if self._goal is None or self._first is None:
            return None
        return min((reached - self._first) / (self._goal - self._first), 1.0)

    def _position(self) -> Position:
        return {"version": POSITION_VERSION, "next": self._next, "memo": self._memo}


def _bounds(history: History, options: Options) -> tuple[Tick | None, Tick | None]:
    if options.follow and options.end is not None:
        raise UsageError.of("{--follow} never ends. Leave out either it or {--end}.")
    start = None if options.start is None else history.tick(options.start, "start")
    end = None if options.end is None else history.tick(options.end, "end")
    if start is not None and end is not None and start >= end:
        raise UsageError.of("{--start} must be earlier than {--end}.")
    return start, end


def _unpack(position: Position) -> tuple[Tick | None, Memo]:
    version, start, memo = position.get("version"), position.get("next", ""), position.get("memo")
    if isinstance(version, int) and version > POSITION_VERSION:
        raise DataError("The checkpoint was written by a newer scan-stream. Upgrade, or delete it.")
    if version != POSITION_VERSION or not isinstance(start, int | float | None) or not isinstance(memo, dict):
        raise DataError("The checkpoint's place in the database is damaged. Delete it to start again.")
    return start, memo
