"""Unreadable messages: a warning for some, and an end to the run if there are no others."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from scan_connectors.errors import DataError
from scan_connectors.kafka.messages import Reject
from scan_connectors.phrases import CommandOnly
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

FEW_REJECTS = 10
MANY_REJECTS = 100_000
_ASK_SECONDS = 2.0  # between looks at other workers' partitions


class UnreadableError(DataError):
    """No message of a topic gives a point."""


class Rejects:
    def __init__(self, readable_elsewhere: Callable[[], bool | None] = lambda: False) -> None:
        """`readable_elsewhere` says whether other partitions have points, or None if it cannot tell now."""
        self.all_so_far = True  # no message has given a point yet, in this run or an earlier one
        self._readable_elsewhere = readable_elsewhere
        self._ask_at = 0.0
        self._count = 0
        self._first: Reject | None = None
        self._warn = Throttle(log)

    def report(self, rejects: list[Reject]) -> None:
        if rejects:
            self._count += len(rejects)
            # A tombstone says nothing of what is wrong with the flags.
            if self._first is None or self._first.record.value is None:
                self._first = min(rejects, key=lambda reject: reject.record.value is None)
            self._warn("Skipped %s: %s (%d so far).", rejects[0].origin, rejects[0].reason, self._count)

    def stop_if_hopeless(self, *, caught_up: bool, ended: bool) -> None:
        if not self.all_so_far or self._first is None:
            return
        is_enough = self._count >= (1 if ended else FEW_REJECTS if caught_up else MANY_REJECTS)
        if not (ended or ((is_enough or caught_up) and time.monotonic() >= self._ask_at)):
            return
        elsewhere = self._readable_elsewhere()
        self._ask_at = time.monotonic() + _ASK_SECONDS
        self.all_so_far = not elsewhere
        if is_enough and elsewhere is False:
            raise UnreadableError.of(
                "None of the {:,} messages so far can be read. At {}, {}. "
                "Check {--format}, {--value}, {--key} and {--time}.{}",
                self._count,
                self._first.origin,
                self._first.reason,
                CommandOnly(" No offset was moved."),
            )
