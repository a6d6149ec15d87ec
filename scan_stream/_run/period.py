"""Whether a source's times can carry the period that was asked for."""

from __future__ import annotations

import pyarrow as pa

from scan_connectors.errors import UsageError
from scan_stream._settings import Settings, period_seconds


def check_period(settings: Settings, times: pa.Array | None) -> None:
    if period_seconds(settings) is None or (times is not None and pa.types.is_timestamp(times.type)):
        return
    problem, remedy = "has no times", "Name a column of them with --time"
    if times is not None:
        problem, remedy = "has plain numbers for times", "Give their unit with --time-unit"
    raise UsageError(
        f"--period {settings.period} is a duration, and this source {problem}. "
        f"{remedy}, or give --period as a number of points."
    )
