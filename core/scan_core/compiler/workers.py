"""Compiling on several cores. Numba compiles one kernel at a time, so other processes fill the cache.

They only save time: whatever they fail to leave in the cache is compiled here afterwards.
"""

from __future__ import annotations

import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numba

from scan_core.compiler.entries import entries_of
from scan_core.compiler.listening import listen

_MOST_WORKERS = 3  # each takes some 300 MB, and more would only wait for the longest module
_ONE_AT_A_TIME = threading.Lock()
_READY: set[str] = set()


def compile_all(modules: Sequence[str]) -> None:
    with _ONE_AT_A_TIME, contextlib.ExitStack() as workers:
        waiting = deque(module for module in modules if module not in _READY)
        threads: list[threading.Thread] = []

        @functools.cache
        def start_workers() -> None:
            for _ in range(min(_spare_cores(modules), len(waiting))):
                with contextlib.suppress(OSError):
                    threads.append(workers.enter_context(_worker(waiting)))

        workers.callback(listen(start_workers))  # a run that finds everything cached starts none
        for module in _taken(waiting.popleft):
            _load(module)
        for thread in threads:
            thread.join()
        for module in modules:
            _load(module)


def _load(module: str) -> None:
    if module not in _READY:
        for entry in entries_of(module):
            entry.load()
        _READY.add(module)


def _taken(take: Callable[[], str]) -> Iterator[str]:
    with contextlib.suppress(IndexError):
        while True:
            yield take()


def _spare_cores(modules: Sequence[str]) -> int:
    """0 where there is no cache to share, or where Python is embedded in another program."""
    has_cache = any(each.dispatcher.stats.cache_path for module in modules for each in entries_of(module))
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    return int(min(numba.config.NUMBA_NUM_THREADS - 1, _MOST_WORKERS)) if has_cache and is_python else 0


@contextlib.contextmanager
def _worker(waiting: deque[str]) -> Iterator[threading.Thread]:
    """A process, and the thread that hands it modules until there are none left."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    if numba.config.CACHE_DIR:
        environment["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(command, 0, None, pipe, pipe, subprocess.DEVNULL, env=environment) as process:
        thread = threading.Thread(target=_hand_out, args=(waiting, process), daemon=True)
        thread.start()
        try:
            yield thread
        finally:
            process.kill()
            thread.join()


def _hand_out(waiting: deque[str], process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    assert process.stdout
    with contextlib.suppress(OSError):
        for module in _taken(waiting.pop):
            process.stdin.write(f"{module}\n".encode())
            if not process.stdout.readline():
                return


if __name__ == "__main__":
    for line in sys.stdin:
        _load(line.strip())
        print(flush=True)
