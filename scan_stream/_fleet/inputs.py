"""A batch's series and times, in the forms that detectors and the watch for silence take."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_core.jit import Ints
from scan_stream._engine.clock import Clock
from scan_stream._state.records import NO_TIME


def codes_and_names(series: pa.DictionaryArray) -> tuple[NDArray[Any], list[str]]:
    """Of the series that rows refer to, in the order of their first rows. The dictionary may hold others."""
    codes = series.indices.unique()
    return codes.to_numpy(), series.dictionary.take(codes).to_pylist()


def timestamps_of(times: pa.Array | None, count: int, clock: Clock | None) -> tuple[Ints, Clock | None]:
    """The times of `count` rows as the engine keeps them, and their clock, which the first times set."""
    if times is None or pa.types.is_null(times.type):
        return np.full(count, NO_TIME), clock
    clock = clock or Clock.of(times.type)
    return clock.encode(times), clock
