"""Silences and returns as events. They are the same however the silence came to light."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scan_connectors.durations import PER_SECOND
from scan_core.jit import Floats
from scan_stream._engine.clock import Clock
from scan_stream._engine.events import tag_of, to_batch
from scan_stream._engine.fleet import Output
from scan_stream._state.records import DETAILS, FINAL, NO_TIME, PROVISIONAL, RECORD, SILENCE
from scan_stream.views._registry import NO_VIEW

_LAST_TIMESTAMP = 2**63 - 1


def to_output(transitions: NDArray[Any], names: list[str], spans: Floats, clock: Clock | None) -> Output:
    """Each is certain at once, so its provisional event comes together with its final one."""
    if not len(transitions):
        return _nothing(clock)
    returns = ~np.isnan(transitions["after"])
    waits = np.where(returns, 0.0, spans).tolist()
    records = np.zeros(len(transitions), RECORD)
    for name in DETAILS:
        records[name] = np.nan
    records["kind"], records["support"], records["view"] = SILENCE, 1.0, NO_VIEW
    records["mean_before"], records["mean_after"] = transitions["before"], transitions["after"]
    records["index"] = records["detected_index"] = transitions["index"]
    records["time"] = timestamps = transitions["timestamp"].tolist()
    records["detected_time"] = [
        _later(timestamp, wait, clock) for timestamp, wait in zip(timestamps, waits, strict=True)
    ]
    keys = zip(returns.tolist(), transitions["index"].tolist(), timestamps, strict=True)
    records["tag"] = [_tag(*key, clock) for key in keys]
    pairs = records.repeat(2)
    pairs["status"] = np.tile([PROVISIONAL, FINAL], len(transitions))
    owners = [name for name in names for _ in range(2)]
    return Output(to_batch(pairs, owners, clock), transitions["row"].repeat(2), None)


@functools.cache
def _nothing(clock: Clock | None) -> Output:
    return Output(to_batch(np.empty(0, RECORD), [], clock), np.empty(0, np.int64), None)


def _later(timestamp: int, seconds: float, clock: Clock | None) -> int:
    if clock is None or timestamp == NO_TIME:
        return timestamp
    if clock.unit == "float64":
        return int((np.int64(timestamp).view(np.float64) + seconds).view(np.int64))
    return min(timestamp + round(seconds * clock.per_second), _LAST_TIMESTAMP)


def _tag(returns: bool, index: int, timestamp: int, clock: Clock | None) -> int:
    """Like a change's, it does not depend on the unit in which a timestamp is held."""
    tick = PER_SECOND["ns"] // PER_SECOND[clock.unit] if clock and clock.is_calendar else 1
    return tag_of(f"silence {returns} {index} {timestamp * tick}".encode())
