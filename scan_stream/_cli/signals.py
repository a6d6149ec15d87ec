"""SIGINT and SIGTERM: a request to stop where there is work to save, and an exception everywhere else."""

from __future__ import annotations

import select
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# A loop that is turning notices the request sooner than this. One that is compiling or sorting does not.
_GRACE_SECONDS = 0.3
# Compilers and C callbacks can swallow an exception, and clean-up can wait on a busy thread.
_REPEAT_SECONDS = 1.0


class Interrupted(BaseException):
    """Unwinds the run as a failure would, so every output is left whole and any checkpoint valid."""


class _Handler:
    def __init__(self) -> None:
        self.received: int | None = None
        self.stop: threading.Event | None = None
        self.worth_waiting: Callable[[], bool] = lambda: False

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        again = self.received is not None
        self.received = self.received or number
        if self.stop is None or again:
            self.worth_waiting = lambda: False
            _set_alarm(_REPEAT_SECONDS)
            raise Interrupted
        self.stop.set()
        _set_alarm(_GRACE_SECONDS)

    def on_broken_pipe(self, number: int, frame: FrameType | None) -> None:
        if self.received is None and _stdout_is_closed():  # and not a server's socket
            self.received = number
            _set_alarm(_GRACE_SECONDS)

    def on_alarm(self, number: int, frame: FrameType | None) -> None:
        if not self.worth_waiting():
            raise Interrupted


_handler = _Handler()


def _set_alarm(seconds: float) -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, _handler.on_alarm)
        signal.setitimer(signal.ITIMER_REAL, seconds, _REPEAT_SECONDS)


def _stdout_is_closed() -> bool:
    poll = select.poll()
    poll.register(sys.stdout, select.POLLOUT)
    return any(state & (select.POLLERR | select.POLLHUP) for _, state in poll.poll(0))


def install() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _handler.on_signal)
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if _handler.received else report(lost)


def ignore_from_now() -> None:
    """For the last moments of the process, when there is nothing left to stop."""
    _set_alarm(0)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def exit_code() -> int | None:
    """What a shell would report for the signal that came, if one did."""
    return None if _handler.received is None else 128 + _handler.received


@contextmanager
def stop_requests(worth_waiting: Callable[[], bool], *, relaying: bool = False) -> Iterator[threading.Event]:
    """Turn the first signal into a request. It is enforced unless `worth_waiting`, or by a second signal.

    While `relaying`, it is another thread that finds standard output closed. A loop that is compiling would
    not hear of that for minutes, so it is stopped likewise.
    """
    _handler.stop, _handler.worth_waiting = threading.Event(), worth_waiting
    watches_pipe = relaying and sys.platform != "win32"
    if watches_pipe:
        signal.signal(signal.SIGPIPE, _handler.on_broken_pipe)
    try:
        yield _handler.stop
    finally:
        if watches_pipe:
            signal.signal(signal.SIGPIPE, signal.SIG_IGN)
        _set_alarm(0)
        _handler.stop = None
