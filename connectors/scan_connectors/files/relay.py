"""`--pass-through`: lines go on to standard output as they arrive, and then wait for the detector."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Iterable, Iterator

from scan_connectors.errors import UnavailableError
from scan_connectors.files.arrivals import WAIT, Pace
from scan_connectors.outputs import standard_output
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)

BACKLOG_BYTES = 2**28  # two minutes of compiling, at 20,000 lines of 100 bytes a second
_BLOCK = 2**21
_GATHER = 0.01  # seconds; lines often come one at a time, and a batch has a fixed cost
_PATIENCE = 2.0  # seconds that a stop waits for a reader who may never take the rest of a write


class Relay:
    """Copies blocks of whole records on a thread of its own, and hands them out afterwards.

    A thread is enough though compiling is mostly Python: the interpreter switches every few milliseconds.
    """

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._backlog = _Backlog()
        self._copying = threading.Lock()
        self._closed = False
        self.pace = Pace()
        self._failure: Exception | None = None
        threading.Thread(target=self._pump, args=(blocks,), name="relay", daemon=True).start()

    def __iter__(self) -> Iterator[bytes]:
        """Yield what has been copied, or b"" after a wait, until the input ends."""
        while (block := self._backlog.take()) is not None:
            self.pace.note(drained=self._backlog.is_empty)
            yield block
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Stop copying, at the end of a line."""
        self._closed = True
        self._backlog.drop()
        if self._copying.acquire(timeout=_PATIENCE):
            self._copying.release()
            standard_output.let_finish(_PATIENCE)

    def _pump(self, blocks: Iterable[bytes]) -> None:
        try:
            for block in filter(None, blocks):
                with self._copying:
                    if self._closed:
                        return
                    self._copy(block if block.endswith(b"\n") else block + b"\n")
                self._backlog.add(block)  # only now, so that no event comes before the line that raised it
        except Exception as error:
            self._failure = error
            if isinstance(error, BrokenPipeError):
                self._backlog.drop()  # the run is over, and should not first work through all that waits
        finally:
            self._backlog.end()

    def _copy(self, lines: bytes) -> None:
        try:
            standard_output.in_turn(lambda: standard_output.write_all(lines))
        except BrokenPipeError:
            raise
        except OSError as error:
            raise UnavailableError(
                f"Cannot copy the input to standard output: {error.strerror or error}. "
                "Check the file or the program that it leads to."
            ) from None


class _Backlog:
    """A queue that is bounded in bytes. It joins small blocks, so that its bytes are all that it costs."""

    def __init__(self) -> None:
        self._blocks: deque[bytearray] = deque()
        self._size = 0
        self._ended = self._warned = False
        self._changed = threading.Condition()

    @property
    def is_empty(self) -> bool:
        return not self._size

    def add(self, block: bytes) -> None:
        """Return once there is room for more."""
        with self._changed:
            if not self._blocks or len(self._blocks[-1]) >= _BLOCK:
                self._blocks.append(bytearray())
            self._blocks[-1] += block
            self._size += len(block)
            self._changed.notify_all()
            if self._size >= BACKLOG_BYTES:
                self._warn()
                self._changed.wait_for(lambda: self._size < BACKLOG_BYTES or self._ended)

    def take(self) -> bytes | None:
        """The oldest block, b"" if none comes soon, or None after the last."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._size or self._ended, WAIT):
                return b""
            self._changed.wait_for(lambda: self._size >= _BLOCK or self._ended, _GATHER)
            if not self._blocks:
                return None
            block = self._blocks.popleft()
            self._size -= len(block)
            self._changed.notify_all()
        return bytes(block)

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def drop(self) -> None:
        with self._changed:
            self._blocks.clear()
            self._size = 0
            self.end()

    def _warn(self) -> None:
        if not self._warned:
            self._warned = True
            log.warning(
                "%d MiB of lines wait for the detector, which is the limit, so the input is now copied only "
                "as fast as the detector takes it. If that lasts, send it fewer series or raise %s.",
                BACKLOG_BYTES >> 20,
                Mention("threads"),
            )
