"""`scan-stream run`: any source, through the detector, to any sinks."""

from __future__ import annotations

import os
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from scan_connectors import registry
from scan_connectors.errors import UsageError
from scan_connectors.outputs import layout
from scan_stream._cli import config, messages, rules, signals, source_flags
from scan_stream._cli.applicability import refuse_idle_flags
from scan_stream._cli.exits import CLOSED_PIPE
from scan_stream._cli.flags import SectionedCommand, with_flags
from scan_stream._cli.overlap import refuse_overlap
from scan_stream._cli.progress import ProgressBar, summary
from scan_stream._cli.startup import prepare_detector, watching_compiler
from scan_stream._cli.wording import given_options
from scan_stream._options.option import Offered

if TYPE_CHECKING:
    from scan_connectors.contract import Sink, Source
    from scan_stream._fleet.tuning import Tuning
    from scan_stream._run.stats import Stats

_EPILOG = """SPAN is a duration: 500ms, 30s, 5m, 2h or 7d. A point is one reading of one series.

\b
Exit codes:
    0  done, or an endless source was stopped by a signal
    1  a bug in scan-stream
    2  the command is wrong
    3  the input or a stored state cannot be read
    4  a server or a disk failed; the same command may work later
  130  interrupted by Ctrl-C (143: by SIGTERM)
  141  the pipe on standard output was closed"""


@click.command("run", cls=SectionedCommand, short_help="Find the changes in a source.", epilog=_EPILOG)
@click.argument("location", metavar="SOURCE")
@config.flag
@with_flags(Offered.RUN)
def command(location: str, **flags: Any) -> int:
    """Find the changes in SOURCE.

    SOURCE is a file, a folder, a quoted glob, '-' for standard input, or an s3://, kafka://, postgresql://,
    influxdb:// or prometheus:// URL. Each column of numbers is watched as a series of its own,
    and a key column, such as a sensor's name, splits it into one series for each sensor.

    \b
      scan-stream run readings.parquet
      scan-stream run 'logs/*.csv' --key sensor --value temp --to changes.parquet
      scan-stream run kafka://localhost:9092/sensors --to kafka://localhost:9092/changes
      scan-stream run --config plant.toml
    """
    started = time.monotonic()
    # A shell leaves the "~" of --to=~/changes.csv alone.
    targets = [os.path.expanduser(target) for target in flags["to"]] or ["-"]
    flags["checkpoint"] = flags["checkpoint"] and os.path.expanduser(flags["checkpoint"])
    tuning = rules.tuning_from(flags)
    _check(location, targets, tuning, flags)
    messages.set_quiet(flags["quiet"])
    prepare_detector(quiet=flags["quiet"], has_custom_views=bool(tuning.custom_views))

    options = source_flags.options_from(flags | {"destinations": registry.kinds_of(targets)}, tuning)
    with ExitStack() as on_failure:
        source = on_failure.enter_context(closing(registry.open_source(location, options)))
        sinks = [registry.open_sink(target, options) for target in targets]
        on_failure.pop_all()  # the run loop closes the source from here on
    stats = _run(source, sinks, tuning, flags)

    if signals.exit_code() == CLOSED_PIPE:
        return CLOSED_PIPE
    if source.endless and stats is None:
        return 0
    if stats is None or (stats.stopped and not source.endless):
        resume = " Repeat the command to carry on." if flags["checkpoint"] else ""
        messages.say(f"Interrupted before the end of the source.{resume}")
        return signals.exit_code() or 0
    if not flags["quiet"]:
        messages.say(summary(stats, time.monotonic() - started, max(sink.routine_left_out for sink in sinks)))
    return 0


def _check(location: str, targets: list[str], tuning: Tuning, flags: dict[str, Any]) -> None:
    """Refuse what is plainly wrong before any slow import, connection or write."""
    if "" in (location, *targets, flags["checkpoint"]):
        raise UsageError.of("SOURCE, {--to} and {--checkpoint} cannot be empty. Is a shell variable unset?")
    if any(each.settings.vote == "elbow" for each in tuning.treatments()):
        raise UsageError.of(
            "{--vote elbow} needs the whole series at once. Give a number, or use 'scan-stream plot'."
        )
    if flags["idle_expiry"] and flags["idle_expiry"] < max(tuning.silences, default=0):
        raise UsageError.of(
            "{--idle-expiry} would forget a series before {--silence} reports it. Make it longer."
        )
    refuse_idle_flags(given_options(), location, targets)
    paths = [target for target in targets if not registry.scheme_of(target)]
    objects = [target for target in targets if registry.scheme_of(target) == "s3"]
    if flags["to_format"] and all(
        layout.named_format(path) not in (None, flags["to_format"]) for path in paths + objects
    ):
        raise UsageError.of(
            "{--to-format} applies only to '-', and to a file whose name has no known ending."
        )
    written = list(targets)
    if flags["emit"] == "windows":
        files = [Path(path) for path in paths if not layout.is_stream(path) and not layout.is_folder(path)]
        written += [str(layout.windows_path(file, folder=False)) for file in files]
    if flags["checkpoint"]:
        written += [flags["checkpoint"], f"{flags['checkpoint']}.new"]  # and its draft
    refuse_overlap(location, written)


def _run(source: Source, sinks: list[Sink], tuning: Tuning, flags: dict[str, Any]) -> Stats | None:
    """None if a signal cut the run short, which is safe wherever a kill is."""
    from scan_connectors.contract import PartitionedSource
    from scan_stream._run.loop import run

    keeps_work = source.endless or isinstance(source, PartitionedSource) or bool(flags["checkpoint"])
    metrics_address = (flags["metrics_host"], flags["metrics_port"]) if flags["metrics_port"] else None
    with closing(ProgressBar(enabled=not flags["quiet"])) as bar, watching_compiler() as compiling:

        def worth_waiting() -> bool:
            # A live source that starts quiet has progressed by the time that its first point needs a kernel.
            return keeps_work and bar.has_progressed and not compiling()

        try:
            with signals.stop_requests(worth_waiting, relaying=flags["pass_through"]) as stop:
                return run(
                    source,
                    sinks,
                    tuning.settings,
                    rules=tuning.rules,
                    joint=flags["joint"],
                    silence=tuning.silence,
                    allow_restart=flags["allow_restart"],
                    emit=flags["emit"],
                    checkpoint=Path(flags["checkpoint"]) if flags["checkpoint"] else None,
                    lateness=flags["lateness"],
                    idle_expiry=flags["idle_expiry"],
                    max_series=flags["max_series"],
                    threads=flags["threads"],
                    metrics_address=metrics_address,
                    stop=stop,
                    on_progress=bar.update,
                )
        except signals.Interrupted:
            return None
