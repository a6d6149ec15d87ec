"""Warnings for trouble that can repeat thousands of times a second."""

from __future__ import annotations

import logging
import time

QUIET_SECONDS = 30.0


class Throttle:
    """Logs each kind of warning at once, and then at most twice a minute."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._quiet_until: dict[str, float] = {}

    def __call__(self, template: str, *values: object) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(template, now):
            self._quiet_until[template] = now + QUIET_SECONDS
            self._log.warning(template, *values)
