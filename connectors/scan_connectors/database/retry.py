"""Back-off for a server that was there and has gone away."""

from __future__ import annotations

import logging
import random
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from scan_connectors.errors import UnavailableError

log = logging.getLogger(__name__)
T = TypeVar("T")

PATIENCE = 300.0  # seconds that a backfill or a sink waits for its server
FIRST_DELAY = 0.25
LONGEST_DELAY = 15.0
LONGEST_ASKED_DELAY = 3600.0  # a Retry-After beyond an hourly quota is more likely a wrong clock
NAP_SECONDS = 0.05


class OutageError(UnavailableError):
    """The server is down, restarting or overloaded, so the request is worth repeating."""

    retry_after: float | None = None  # seconds, if the server said when to come back


class TooSlowError(OutageError):
    """The server gave up on a query that ran too long. One for a shorter time range may not."""


class Backoff:
    """Spaces out the attempts during one outage."""

    def __init__(self, patience: float, sleep: Callable[[float], object]) -> None:
        self._patience = patience
        self._sleep = sleep
        self.reset()

    def reset(self) -> None:
        self._delay = FIRST_DELAY
        self._since: float | None = None

    def wait(self, error: OutageError) -> None:
        """Sleep before the next attempt, or give up."""
        if self._since is None:
            self._since = time.monotonic()
        if time.monotonic() - self._since >= self._patience:
            raise UnavailableError.of("{} Gave up after {:g} s.", error, self._patience) from None
        # Jitter keeps many workers from all coming back in the same instant.
        delay = max(self._delay * random.uniform(0.75, 1.0), min(error.retry_after or 0, LONGEST_ASKED_DELAY))
        log.warning("%s Trying again in %.1f s.", error, delay)
        self._sleep(delay)
        self._delay = min(2 * self._delay, LONGEST_DELAY)


def retrying(action: Callable[[], T], stop: threading.Event, *, first_contact: bool = False) -> T:
    """Repeat an idempotent request until it works. Once `stop` is set, the next failure is final.

    At `first_contact` a failure may well be a wrong URL, so we wait only if the server asks us to.
    """

    def sleep(seconds: float) -> None:
        # Not `stop.wait`: a signal handler sets it on this thread, and would deadlock on the event's lock.
        end = time.monotonic() + seconds
        while not stop.is_set() and time.monotonic() < end:
            time.sleep(NAP_SECONDS)

    backoff = Backoff(PATIENCE, sleep)
    while True:
        try:
            return action()
        except OutageError as error:
            if first_contact and (error.retry_after is None or stop.is_set()):
                raise
            if stop.is_set():
                raise UnavailableError.of(
                    "{} Stopped with events unwritten. No position was stored past them.", error
                ) from None
            backoff.wait(error)
