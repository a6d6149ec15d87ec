"""The bytes of a pipe as they arrive, without ever blocking the run loop for long."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Iterator

WAIT = 0.25  # seconds, after which the loop gets its turn though nothing came
_LINGER = 0.003  # a pause this long ends a burst
_GATHER = 0.05  # no burst is gathered for longer
_BURST = 2**21
# While the reader is held up, the writer is too. Once both move again, its backlog takes a moment to show.
_STALL = _RECOVERY = 1.0


class Pace:
    """Whether the reader of a pipe keeps up with it: see `Batch.caught_up`."""

    def __init__(self) -> None:
        self.caught_up: float | None = None
        self._turn_at = 0.0
        self._trusted_from = math.inf

    def note(self, *, drained: bool) -> None:
        now = time.monotonic()
        if now - self._turn_at > _STALL:
            self._trusted_from = math.inf
        self._turn_at = now
        if drained:
            self._trusted_from = min(self._trusted_from, now + _RECOVERY)
        self.caught_up = time.time() if drained and now >= self._trusted_from else None


class Arrivals:
    """A thread does the blocking reads, since not every platform can poll a pipe."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._queue: queue.Queue[bytes | Exception | None] = queue.Queue(32)
        self._closed = False
        self.pace = Pace()
        threading.Thread(target=self._pump, args=(chunks,), name="pipe", daemon=True).start()

    def __iter__(self) -> Iterator[bytes]:
        """Yield each burst of bytes, or b"" after a wait, until the pipe ends."""
        while True:
            burst = bytearray()
            timeout, deadline = WAIT, None
            while len(burst) < _BURST and (deadline is None or time.monotonic() < deadline):
                try:
                    item = self._queue.get(timeout=timeout)
                except queue.Empty:
                    break
                if not isinstance(item, bytes):
                    if burst:
                        yield bytes(burst)
                    if item is not None:
                        raise item
                    return
                burst += item
                timeout, deadline = _LINGER, deadline or time.monotonic() + _GATHER
            self.pace.note(drained=self._queue.empty())
            yield bytes(burst)

    def close(self) -> None:
        self._closed = True
        while not self._queue.empty():
            self._queue.get()

    def _pump(self, chunks: Iterator[bytes]) -> None:
        try:
            for chunk in chunks:
                if self._closed:
                    return
                self._queue.put(chunk)
        except Exception as error:
            self._queue.put(error)
        else:
            self._queue.put(None)
