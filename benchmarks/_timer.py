"""Times `detect` in whichever scan-stream is on the path: a pickled job in, a line of CPU seconds out.

It runs as a script beside old versions, so it uses only what the first release had.
"""

from __future__ import annotations

import pickle
import sys
import time
from typing import Any

import scan_stream as ss


def seconds(values: Any, times: Any, views: list[str] | None) -> float:
    # A version from before the views has the level alone.
    settings = ss.Settings(views=views) if views and hasattr(ss.Settings(), "views") else ss.Settings()
    started = time.process_time()
    ss.detect(values, settings, times=times)
    return time.process_time() - started


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        print(seconds(*pickle.load(sys.stdin.buffer)), flush=True)
