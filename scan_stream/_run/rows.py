"""Small operations on batches that the stages of a pipeline share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.contract import Batch
from scan_connectors.durations import PER_SECOND
from scan_stream._fleet.inputs import codes_and_names


def take(batch: Batch, rows: NDArray[np.intp]) -> Batch:
    times = None if batch.times is None else batch.times.take(rows)
    return replace(batch, series=batch.series.take(rows), values=batch.values[rows], times=times)


def names_in_use(series: pa.DictionaryArray) -> list[str]:
    """The names that rows refer to, in the order of their first rows."""
    return codes_and_names(series)[1]


def time_numbers(times: pa.Array) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Times as int64 or float64, and which of them are present."""
    if pa.types.is_floating(times.type):
        numbers = times.to_numpy(zero_copy_only=False)
        return numbers, np.isfinite(numbers)
    return times.cast(pa.int64()).fill_null(0).to_numpy(), times.is_valid().to_numpy(zero_copy_only=False)


def units_per_second(time_type: pa.DataType) -> int:
    """A time column of plain numbers has no unit, so durations are taken to be in its own."""
    return PER_SECOND[time_type.unit] if pa.types.is_timestamp(time_type) else 1
