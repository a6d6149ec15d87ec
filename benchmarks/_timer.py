"""Times whichever scan-stream is on the path: a pickled job in, a line of seconds out.

It runs as a script beside old versions, so it uses only their public names.
"""

from __future__ import annotations

import pickle
import sys
import time
from typing import Any

import numpy as np

import scan_stream as ss


def detect(logs: Any, threads: int, **settings: Any) -> None:
    for values, times in logs:
        ss.detect(values, ss.Settings(**settings), times=times, threads=threads)


def level(logs: Any, threads: int) -> None:
    detect(logs, threads, views=["level"])


def fleet(logs: Any, threads: int) -> None:
    """All the logs at once, so that the threads share out the series."""
    keys = np.repeat(np.arange(len(logs)), [len(values) for values, _ in logs])
    values, times = (np.concatenate(each) for each in zip(*map(_in_microseconds, logs), strict=True))
    detector = ss.FleetDetector(threads=threads)
    detector.update(keys, values, times=times)
    detector.flush()


def _in_microseconds(log: Any) -> tuple[Any, Any]:
    """A fleet has one type of time. Plain numbers are seconds."""
    values, times = log[0], np.arange(len(log[0])) if log[1] is None else np.asarray(log[1])
    return values, (times if times.dtype.kind == "M" else (times * 1e6).astype(int)).astype("datetime64[us]")


def river(logs: Any, threads: int) -> None:
    from scan_stream.drift import SCAN

    for values, _ in logs:
        detector = SCAN()
        for value in values.tolist():
            detector.update(value)


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        work, logs, threads = pickle.load(sys.stdin.buffer)
        clock = time.process_time if threads == 1 else time.perf_counter
        started = clock()
        globals()[work](logs, threads)
        print(clock() - started, flush=True)
