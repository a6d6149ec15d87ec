"""A new group holds a partition's first messages back, until they show how its messages are to be read."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.records.notices import RecordNotices
from scan_connectors.columns.records.sample import Sample

HOLD_SECONDS = 10.0  # for a slow topic, whose first run should not seem to hang
_MOST_MESSAGES = 5000
_MOST_BYTES = 2**23


class Sampler:
    def __init__(self, new_sample: Callable[[], Sample], notices: RecordNotices) -> None:
        self._new_sample = new_sample
        self._notices = notices
        self.learnt: Learnt | None = None
        self.forget()

    def forget(self) -> None:
        """Drop what is held, since the consumer will fetch it again."""
        self._sample = self._new_sample()
        self._held: list[Any] = []
        self._judged = self._bytes = 0
        self._deadline: float | None = None

    def release(self, records: list[Any], *, last: bool) -> list[Any] | None:
        """The messages that may now be read, or None while they are held."""
        self._held += records
        for record in records:
            if self._is_full():
                break
            self._sample.add([record])
            self._judged += not self._sample.is_empty
            self._bytes += 0 if self._sample.is_empty else len(record.value or b"")
        if not self._sample.is_empty:
            self._deadline = self._deadline or time.monotonic() + HOLD_SECONDS
            if not (last or self._is_full() or self._sample.is_enough or time.monotonic() >= self._deadline):
                return None
            self.learnt = self._sample.learn(self._notices)
        held, self._held = self._held, []  # unreadable ones teach nothing, and are reported at once
        return held

    def _is_full(self) -> bool:
        return self._judged >= _MOST_MESSAGES or self._bytes >= _MOST_BYTES
