"""Whether a source's times can carry the period that was asked for."""

from __future__ import annotations

import pyarrow as pa

from scan_connectors.errors import UsageError
from scan_connectors.phrases import Mention, Phrase
from scan_stream._settings import Settings, period_seconds


def check_period(settings: Settings, times: pa.Array | None) -> None:
    if period_seconds(settings) is None or (times is not None and pa.types.is_timestamp(times.type)):
        return
    problem, remedy = "has no times", Phrase("Name a column of them with {--time}")
    if times is not None:
        problem, remedy = "has plain numbers for times", Phrase("Give their unit with {--time-unit}")
    raise UsageError.of(
        "{} is a duration, and this source {}. {}, or give {--period} as a number of points.",
        Mention("period", settings.period),
        problem,
        remedy,
    )
