"""Asking for less, when a server finds a range of time too large or too slow."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from scan_connectors.database import history
from scan_connectors.database.http import TooLargeError
from scan_connectors.database.retry import OutageError, TooSlowError
from scan_connectors.errors import UsageError
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)
T = TypeVar("T")

LEAP = 8  # the factor by which a range is cut, and the most by which it grows at once
RECOVERY = 1.25  # growth after a cut: slow, or every other request would be refused again


class Stride:
    """Sizes the time ranges of an API that has no paging, so that each holds about a page."""

    def __init__(self, first: int, longest: float = math.inf) -> None:
        self._length = first
        self._longest = longest
        self._trusted = math.inf  # a length that the server is expected to manage

    def fetch(self, left: int, request: Callable[[int], tuple[T, int]]) -> tuple[T, int]:
        """Call `request(length) -> (reply, points)` for at most `left`, and give the reply and its length."""
        while True:
            length = min(self._length, left)
            try:
                reply, points = request(length)
            except TooLargeError as error:
                if length == 1:
                    raise UsageError.of("{} That was for one instant: select fewer series.", error) from None
                self._trusted = self._length = max(length // LEAP, 1)
                continue
            except TooSlowError:
                self._trusted = self._length = max(length // LEAP, 1)
                raise
            except OutageError:
                self._length = max(length // 2, 1)  # a proxy's time-out can look like any other failure
                raise
            if length == self._length or points > history.PAGE_POINTS:
                self._trusted *= RECOVERY
                growth = min(history.PAGE_POINTS / max(points, 1), LEAP)
                self._length = int(min(max(length * growth, 1), self._longest, self._trusted))
            return reply, length


def in_parts(
    ask: Callable[[int, int], T], start: int, stop: int, *, shortest: int, backward: bool = False
) -> Iterator[T]:
    """`ask(start, stop)`, or if that is too much for the server, its answers for parts of the range in turn.

    A server that fails on a range of `shortest` is overloaded, and its error is raised.
    """
    warn, waiting = Throttle(log), [(start, stop)]
    while waiting:
        start, stop = waiting.pop()
        try:
            answer = ask(start, stop)
        except (TooLargeError, TooSlowError) as error:
            if stop - start <= shortest:
                raise
            if isinstance(error, TooSlowError):
                warn("%s Asking for less.", error)
            halves = [(start, middle := (start + stop) // 2), (middle, stop)]
            waiting += halves if backward else halves[::-1]
        else:
            yield answer
