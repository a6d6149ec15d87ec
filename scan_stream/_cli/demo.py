"""`scan-stream demo`: simulate a log, replay it, and show what was found beside the truth."""

from __future__ import annotations

import os
import shlex
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from scan_connectors.errors import UsageError
from scan_stream._cli.progress import summary
from scan_stream._cli.startup import prepare_detector

if TYPE_CHECKING:
    from scan_stream._run.stats import Stats

_TOLERANCE = 50  # points between a true change and the event that counts as finding it


@click.command("demo", short_help="Find the changes in a simulated sensor log.")
@click.option("--save", type=click.Path(path_type=Path), metavar="FILE", help="Keep the log, as Parquet.")
def command(save: Path | None) -> None:
    """Write a simulated Parquet log of several sensors, replay it, and compare with the true changes."""
    save = save and Path(os.path.expanduser(save))
    if save and not save.parent.is_dir():
        raise UsageError(f"Cannot write {save}: the folder {save.parent} does not exist.")
    if save and save.exists():
        raise UsageError(f"{save} exists already. Give --save a new name.")
    prepare_detector()

    import pyarrow.parquet as pq

    from scan_connectors.outputs.table import TextTable
    from scan_stream._cli import demo_log

    with tempfile.TemporaryDirectory(prefix="scan-stream-demo-") as folder:
        log, changes = save or Path(folder, "sensors.parquet"), Path(folder, "changes.parquet")
        pq.write_table(demo_log.simulate(), log)
        started = time.monotonic()
        stats = _replay(log, changes)
        seconds = time.monotonic() - started
        events = pq.ParquetFile(changes).read().to_pylist()

    truth = demo_log.true_changes()
    news = [event for event in events if not event["routine"]]
    scored = [event for event in news if event["index"] >= demo_log.SENSORS[event["series"]].learnt_by]
    rows = compare(truth, scored)
    click.echo(f"Replayed a simulated Parquet log: {summary(stats, seconds)}\n")
    table = TextTable(numeric={"true index", "found at"})
    click.echo(table.render({title: [row[title] for row in rows] for title in rows[0]}))
    alarms = len(rows) - len(truth)
    click.echo(f"Found {len(scored) - alarms} of {len(truth)} changes. False alarms: {alarms}.")
    click.echo(
        f"Left out: {len(events) - len(news)} routine switches of the compressor, "
        f"and {len(news) - len(scored)} before its rhythm was learnt."
    )
    click.echo(f"Next: scan-stream run {shlex.quote(str(save)) if save else 'YOUR_FILE'}")


def _replay(log: Path, changes: Path) -> Stats:
    from scan_connectors import registry
    from scan_connectors.options import Options
    from scan_stream._run.loop import run
    from scan_stream._settings import Settings

    options = Options(time="time", values=("value",), keys=("sensor",), format="parquet")
    return run(
        registry.open_source(str(log), options), [registry.open_sink(str(changes), options)], Settings()
    )


def compare(truth: dict[tuple[str, int], str], events: list[dict[str, Any]]) -> list[dict[str, str]]:
    """A row for each true change, with its nearest event, and one for each event that is left over."""
    spare = list(events)
    rows = []
    for (sensor, index), story in truth.items():
        near = [e for e in spare if e["series"] == sensor and abs(e["index"] - index) <= _TOLERANCE]
        event = min(near, key=lambda e: abs(e["index"] - index), default=None)
        if event:
            spare.remove(event)
        rows.append(_row(sensor, story, str(index), event))
    return rows + [_row(event["series"], "nothing: a false alarm", "", event) for event in spare]


def _row(sensor: str, story: str, index: str, event: dict[str, Any] | None) -> dict[str, str]:
    return {
        "sensor": sensor,
        "what happened": story,
        "true index": index,
        "found at": str(event["index"]) if event else "missed",
        "kind": event["kind"] if event else "",
    }
