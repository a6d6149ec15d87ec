"""`run`: a frame, a path or a URL, through the command's loop, to a table."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from contextlib import closing
from time import monotonic
from typing import Any

import pyarrow as pa

from scan_connectors.errors import ConnectorError, UnavailableError
from scan_connectors.phrases import spelled
from scan_stream._cli.progress import summary
from scan_stream._cli.source_flags import options_from
from scan_stream._errors import concerning
from scan_stream._fleet.tuning import Tuning
from scan_stream._notebook.bar import open_bar
from scan_stream._notebook.ends import Guarded, MemorySink, open_finite
from scan_stream._notebook.keywords import addresses_in, read_keywords
from scan_stream._notebook.notices import Notices
from scan_stream._notebook.wording import IN_PYTHON, Finish
from scan_stream._run import loop
from scan_stream._run.stats import Stats
from scan_stream._settings import Settings, or_default


def run(
    source: Any,
    *,
    time: Any = None,
    value: Any = None,
    key: Any = None,
    settings: Settings | None = None,
    **flags: Any,
) -> pa.Table:
    """Find the changes in every series of a table, a file or a database.

    This is the command `scan-stream run` as a Python call. It says on standard error which columns it chose,
    and shows a progress bar on long work. The command's warnings, such as of skipped rows, are Python
    warnings. [Frames](frames.md) has more examples.

    Parameters
    ----------
    source
        A pandas, polars or Arrow table or series, or a dict of columns. It may also be a path, a pattern of
        paths or a URL that the command reads. A Kafka topic is read up to its present end.
    time
        The column of times, or `"none"` to take the rows as they come. By default it is inferred.
    value
        The column to watch, or a list of them. By default they are inferred.
    key
        The column that says which sensor a row is from, a list of such columns, or `"none"`. By default it
        is inferred.
    settings
        A `Settings`, if the defaults do not suit.
    **flags
        `joint=True` watches the columns of each key as one series. `quiet=True` hides all but warnings.
        These other [flags of the command](cli.md) are taken too: `time_unit`, `time_format`, `missing`,
        `decimal`, `date_order`, `format`, `encoding`, `delimiter`, `header_row`, `sheet`, `schema`,
        `schema_registry`, `kafka_config`, `start`, `end`, `lateness`, `silence`, `max_series`, `emit` and
        `threads`.

    Returns
    -------
    pyarrow.Table
        A row for each `Event`. For pandas, add `.to_pandas()`. For polars, pass it to `pl.DataFrame`.

    Raises
    ------
    TypeError
        A keyword is unknown, or an argument is of the wrong type.
    ValueError
        An argument is wrong, or the data cannot be read as it stands. The error's `options` names the
        keywords and the settings that its message mentions.
    OSError
        A file is not there, or a server or a disk failed.

    Examples
    --------
    >>> import scan_stream as ss
    >>> log = {"fan": ss.simulate.noise(2000, seed=1), "pump": ss.simulate.noise(2000, seed=0)}
    >>> log["pump"][1000:] += 8
    >>> ss.run(log, quiet=True).select(["series", "index"]).to_pylist()
    [{'series': 'pump', 'index': 1000}]
    """
    chosen, given = read_keywords({"time": time, "value": value, "key": key, **flags})
    tuning = Tuning(or_default(settings), (), chosen.get("silence", 0.0))
    if tuning.settings.vote == "elbow":
        refusal = ValueError("vote='elbow' needs a whole series at once. Give a number, or use detect().")
        raise concerning(refusal, "vote")
    source = os.fsdecode(source) if isinstance(source, os.PathLike) else source
    locations = [source] if isinstance(source, str) else []
    finish = Finish([*locations, *addresses_in(chosen)], of_frame=not locations)
    notices = Notices(finish, quiet=chosen.get("quiet", False))
    try:
        with notices.listening():
            return _run(source, tuning, chosen, given, notices)
    except (ConnectorError, FileNotFoundError) as error:
        message = spelled(error, IN_PYTHON)
        problem = concerning(_kind_of(error)(finish(message)), *message.options)
    raise problem  # out here it is not chained to the original, which may quote a password


def _kind_of(error: Exception) -> type[Exception]:
    if isinstance(error, ConnectorError):
        return OSError if isinstance(error, UnavailableError) else ValueError
    return FileNotFoundError


def _run(
    source: Any, tuning: Tuning, flags: Mapping[str, Any], given: Collection[str], notices: Notices
) -> pa.Table:
    started, sink = monotonic(), MemorySink()
    with closing(open_bar(enabled=not flags.get("quiet"))) as bar:

        def show(stats: Stats) -> None:
            notices.deliver()
            bar.update(stats)

        stats = loop.run(
            Guarded(open_finite(source, options_from(flags, tuning), given), notices.on_this_thread),
            [sink],
            tuning.settings,
            joint=flags.get("joint", False),
            silence=tuning.silence,
            emit=flags.get("emit"),
            lateness=flags.get("lateness"),
            max_series=flags.get("max_series"),
            threads=flags["threads"],
            on_progress=show,
        )
    notices.deliver()
    notices.say(summary(stats, monotonic() - started))
    return sink.table
