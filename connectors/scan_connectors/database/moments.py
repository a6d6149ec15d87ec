"""--start and --end: a date, an epoch, or a time relative to now."""

from __future__ import annotations

import time
from dataclasses import replace

import pyarrow as pa

from scan_connectors.columns.times import TimeReader
from scan_connectors.durations import seconds_in
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options
from scan_connectors.phrases import Mention


def nanoseconds_at(text: str, option: str, options: Options) -> int:
    """Nanoseconds since 1970. A date without a zone is in UTC."""
    ago = 0.0 if text == "now" else seconds_in(text.removeprefix("now").removeprefix("-"), needs_unit=True)
    if ago is not None and ago < time.time():
        return time.time_ns() - round(ago * 1e9)
    try:
        moment = TimeReader(option, replace(options, time_format=None), pa.timestamp("ns", "UTC")).read(
            pa.array([text])
        )[0]
    except DataError:
        moment = pa.scalar(None)
    if not moment.is_valid:
        raise UsageError.of(
            "Cannot read {} as a time. Write 2026-01-31T08:00:00Z, an epoch, or now-7d.",
            Mention(option, text, quoted=True),
        )
    return int(moment.value)
