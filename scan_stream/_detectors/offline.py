"""The offline entry: the same stages over a whole series, keeping the pair tests for a second look."""

from __future__ import annotations

import dataclasses
from typing import Any

from scan_stream._detectors.disorder import OrderWatch
from scan_stream._detectors.labels import ChunkTimes, name_in
from scan_stream._detectors.result import Result
from scan_stream._engine.inputs import as_values, check_name, check_threads
from scan_stream._engine.positions import require_times
from scan_stream._engine.scan import scan_series
from scan_stream._joint.detector import Matrix
from scan_stream._joint.inputs import as_table, has_columns
from scan_stream._settings import Settings, or_default


def detect(
    values: Any,
    settings: Settings | None = None,
    *,
    times: Any = None,
    series: str | None = None,
    threads: int = 1,
) -> Result:
    """Find the changes in a whole series.

    Points are taken in the order given. For a file, or a table that holds many series, use `run`.

    Parameters
    ----------
    values
        A list of numbers, or a numpy, pandas, polars or Arrow vector. None, NaN and infinities are skipped,
        but still count towards the index. A matrix with a row for each moment, a data frame or a dict of
        columns is [watched as one series](joint.md).
    settings
        A `Settings`, if the defaults do not suit.
    times
        One datetime, pandas period, duration, ISO 8601 text or number for each value. Times label the
        changes, and let a daily or weekly cycle follow the clock. By default they are the time index of a
        pandas series. Times that step back get a warning.
    series
        A name to report with each change. By default it is the name of a pandas or polars series.
    threads
        How many cores to use. More than one helps from about 65,000 points, and never alters the result.

    Returns
    -------
    Result
        The changes, and ways to look at them.

    Examples
    --------
    >>> import scan_stream as ss
    >>> values = ss.simulate.noise(2000, seed=0)
    >>> values[1000:] += 8
    >>> ss.detect(values).change_points
    [1000]

    With a time for each value, here one a minute, a change says when it happened.

    >>> import numpy as np
    >>> times = np.datetime64("2026-01-01T00:00") + np.arange(2000)
    >>> print(ss.detect(values, times=times).changes[0].time)
    2026-01-01 16:40:00
    """
    settings = or_default(settings)
    table = as_table(values) if has_columns(values) else None
    array = as_values(values) if table is None else table.x.T
    name, threads = name_in(values) if series is None else check_name(series), check_threads(threads)
    timestamps, clock = ChunkTimes().read(values, times, len(array), None, is_first=True)
    if array.size:
        require_times(settings, clock)
    OrderWatch().check(timestamps, clock, name)
    if table is not None:
        return Result._of_matrix(Matrix(table, timestamps, clock), settings, name)
    scanning = dataclasses.replace(settings, vote=1.0) if settings.vote == "elbow" else settings
    scan, finals = scan_series(array, timestamps, scanning, name, clock, threads)
    result = Result._of(finals, scanning, name, clock, scan.seen, scan.missing, scan)
    return result.revote("elbow") if settings.vote == "elbow" else result
