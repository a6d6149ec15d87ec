"""From a source to the page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Batch, Source
from scan_connectors.outputs.terminal import printable
from scan_core.jit import Ints
from scan_stream._fleet.tuning import Tuning
from scan_stream._run.stats import Stats
from scan_stream.plot import _style
from scan_stream.plot._gather import Gathering
from scan_stream.plot._output import drafting
from scan_stream.plot._page import notes, ranking
from scan_stream.plot._page.budget import Budget, share_out
from scan_stream.plot._page.charts import chart_of
from scan_stream.plot._page.document import document, write_data
from scan_stream.plot._page.finding import Detected, find_changes
from scan_stream.plot._page.rows import rows_of

MOST_SERIES = 100_000  # each takes about a kilobyte of memory; so many are mostly a sign of the wrong key
_FEWEST_BUCKETS = 25  # on each side of a change that has no close-up, when its chart opens


class Request(NamedTuple):
    out: Path
    title: str
    tuning: Tuning
    patterns: Sequence[str] = ()
    joint: bool = False
    threads: int = 1


class _Contents(NamedTuple):
    everything: list[Detected]
    charted: list[Detected]
    events: pa.Table  # in order of rank
    owners: Ints  # the place in `charted` of each event's series


def write_page(
    source: Source, request: Request, on_progress: Callable[[Stats], None] = lambda stats: None
) -> list[str]:
    """Returns a summary, and then what was thinned or left out."""
    stats, tuning = Stats(), request.tuning

    def on_batch(batch: Batch) -> None:
        stats.points += len(batch.values)
        stats.bad_records += batch.bad_records
        on_progress(stats)

    gathering = Gathering(request.patterns, MOST_SERIES, lambda n: tuning.of(n).ignore, joint=request.joint)
    with closing(gathering):
        gathering.read(source, on_batch)
        contents = _choose(gathering, request, on_progress)
        with drafting(request.out) as draft, document(draft) as file:
            return _write(file, gathering, request, contents, stats.bad_records)


def _choose(gathering: Gathering, request: Request, on_progress: Callable[[Stats], None]) -> _Contents:
    stats, shortlist, everything = Stats(), ranking.Shortlist(), list[Detected]()

    def on_chunk(points: int, events: int) -> None:
        stats.points += points
        stats.changes += events
        stats.progress = stats.points / gathering.points
        on_progress(stats)

    for found, events in find_changes(gathering, request.tuning, request.threads, on_chunk):
        shortlist.add(len(everything), events)
        everything.append(found)
    events = shortlist.ranked()
    owners = events["owner"].to_numpy()
    charted = ranking.charted(owners, [found.usable.size for found in everything])
    has_chart = np.isin(owners, charted)
    places = np.searchsorted(charted, owners[has_chart])
    return _Contents(everything, [everything[n] for n in charted], events.filter(has_chart), places)


def _write(
    file: TextIO, gathering: Gathering, request: Request, contents: _Contents, bad_records: int
) -> list[str]:
    everything, charted, events, owners = contents
    clock = gathering.clock
    # Times without a zone are shown as they are written.
    zone = (
        (request.tuning.settings.timezone or clock.zone)
        if clock and clock.is_calendar and clock.zone
        else None
    )
    rows = rows_of(events, zone)
    routine = [row["routine"] for row in rows]
    changes = routine.count(False)
    budget = share_out([found.usable for found in charted], owners[:changes])
    for number, found in enumerate(charted):
        own = {rank: rows[rank] for rank in np.flatnonzero(owners == number).tolist()}
        write_data(file, f"chart-{number}", _chart(gathering, found, budget, own))
        for row in own.values():
            row["series"] = number
    said = [
        *notes.left_out(everything, charted, routine),
        *notes.thinned(charted, budget, changes),
        *notes.unusable(everything, bad_records),
    ]
    index = {
        "title": printable(request.title),
        "summary": notes.summary(everything),
        "notes": said,
        "clock": "index" if clock is None else "calendar" if clock.is_calendar else "number",
        "zone": zone,
        "joint": gathering.joint,
        "kinds": {kind: look._asdict() for kind, look in _style.KINDS.items()},
        "series": list(map(_listing, charted)),
        "changes": rows,
    }
    write_data(file, "index", index)
    return [notes.summary(everything), *said]


def _chart(gathering: Gathering, found: Detected, budget: Budget, rows: dict[int, dict[str, Any]]) -> Any:
    """`rows` are the series' own, by rank. Each gains its `x`, and the `view` with which its chart opens."""
    bucket, centres, asked = budget.bucket(int(found.usable.max())), [], []
    for rank, row in rows.items():
        index, reach = row["index"], row.pop("reach")
        if rank < budget.close_ups:
            centres.append(index)
        else:
            reach = max(reach, _FEWEST_BUCKETS * bucket)
        asked.append([index, index - reach, index + reach])
    chart, places = chart_of(gathering, found, budget, np.array(centres, np.int64), np.array(asked, np.int64))
    for row, (x, *view) in zip(rows.values(), places.tolist(), strict=True):
        row |= {"x": x, "view": view}
    return chart


def _listing(found: Detected) -> dict[str, Any]:
    counts = {"points": found.points, "missing": found.missing, "changes": found.changes}
    return {"name": printable(found.series.name), **counts, "switches": found.switches.size}
