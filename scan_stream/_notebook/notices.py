"""What a run logs, brought to its caller: warnings as Python warnings, and the rest on standard error."""

from __future__ import annotations

import logging
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from scan_connectors.phrases import spelled, spelled_record
from scan_stream._notebook.wording import IN_PYTHON, Finish
from scan_stream._warn import warn

_LOGGERS = [logging.getLogger(package) for package in ("scan_connectors", "scan_stream")]


class Notices:
    """Records wait here for the caller's thread, where its warning filters and its notebook cell are."""

    def __init__(self, finish: Finish, *, quiet: bool) -> None:
        self.waiting: deque[logging.LogRecord] = deque()
        self._finish = finish
        self._quiet = quiet

    @contextmanager
    def listening(self) -> Iterator[None]:
        try:
            with _ROUTER.serving(self), self.on_this_thread():
                yield
        finally:
            self.deliver()

    @contextmanager
    def on_this_thread(self) -> Iterator[None]:
        before, _ROUTER.own.notices = getattr(_ROUTER.own, "notices", None), self
        try:
            yield
        finally:
            _ROUTER.own.notices = before

    def deliver(self) -> None:
        while self.waiting:
            record = self.waiting.popleft()
            message = spelled_record(record, IN_PYTHON)
            if record.levelno >= logging.WARNING:
                warn(self._finish(message))
            else:
                self.say(message)

    def say(self, message: str) -> None:
        if not self._quiet and sys.stderr:
            print(self._finish(spelled(message, IN_PYTHON)), file=sys.stderr, flush=True)


class _Router(logging.Handler):
    """Loggers belong to the process, and several threads may each have a run."""

    own: ClassVar = threading.local()

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._runs: list[Notices] = []
        self._changing = threading.Lock()
        self._before: list[tuple[int, bool]] = []

    def emit(self, record: logging.LogRecord) -> None:
        # A thread that a connector started is nobody's, and a warning too many is better than one lost.
        own = getattr(self.own, "notices", None)
        for notices in [own] if own else list(self._runs):
            notices.waiting.append(record)

    @contextmanager
    def serving(self, notices: Notices) -> Iterator[None]:
        with self._changing:
            if not self._runs:
                self._attach()
            self._runs.append(notices)
        try:
            yield
        finally:
            with self._changing:
                self._runs.remove(notices)
                if not self._runs:
                    self._detach()

    def _attach(self) -> None:
        self._before = [(logger.level, logger.propagate) for logger in _LOGGERS]
        for logger in _LOGGERS:
            logger.addHandler(self)
            logger.setLevel(logging.INFO)
            logger.propagate = False  # or the root's handlers would repeat each one, unmasked

    def _detach(self) -> None:
        for logger, (level, propagate) in zip(_LOGGERS, self._before, strict=True):
            logger.removeHandler(self)
            logger.setLevel(level)
            logger.propagate = propagate


_ROUTER = _Router()
