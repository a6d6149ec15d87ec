"""`scan-stream plot`: a source that ends, as a page to explore or as a picture."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import click

from scan_connectors import registry
from scan_connectors.errors import UsageError, require
from scan_stream._cli import config, detector_flags, messages, rules, source_flags
from scan_stream._cli.applicability import refuse_idle_flags
from scan_stream._cli.flags import Section, SectionedCommand, given_flags
from scan_stream._cli.progress import ProgressBar
from scan_stream._cli.startup import prepare_detector

if TYPE_CHECKING:
    from scan_connectors.contract import Source
    from scan_connectors.options import Options
    from scan_stream._fleet.tuning import Tuning

MOST_PANELS = 12
_PAGES = (".html", ".htm")
_PICTURES = (".png", ".svg", ".pdf")

picture = Section("Page or picture")
picture.add(
    "--out", metavar="FILE", required=True, help="An .html page to explore, or a .png, .svg or .pdf picture."
)
picture.add(
    "--series",
    metavar="NAME",
    multiple=True,
    help="Draw only this series; '*' stands for any text. Repeat for several. "
    f"A picture holds up to {MOST_PANELS}.",
)
picture.add(
    "--explain",
    type=click.IntRange(min=0),
    metavar="INDEX",
    help="Draw why a change was called at this index of one series, or why none was.",
)
picture.add("--scree", is_flag=True, help="Draw the number of changes against the vote threshold.")
picture.add("-q", "--quiet", is_flag=True, help="Show only warnings and errors on standard error.")

kafka = Section("Kafka")
kafka.add("--kafka-config", metavar="FILE", help="name=value client settings, such as TLS and SASL.")


@click.command("plot", cls=SectionedCommand, short_help="Draw a source and its changes.")
@click.argument("location", metavar="SOURCE")
@config.section
@picture
@source_flags.columns
@detector_flags.reporting
@detector_flags.cycles
@detector_flags.method
@source_flags.text
@source_flags.databases
@kafka
def command(location: str, **flags: Any) -> None:
    """Draw the series of SOURCE with their changes.

    An .html file is a page that ranks the changes of all series and lets you zoom in on each. It needs no
    network. A picture has one panel for each series.

    SOURCE is as for 'scan-stream run', and is read to its present end. Here --vote may be 'elbow'.

    \b
      scan-stream plot readings.parquet --out changes.html
      scan-stream plot readings.parquet --out changes.png
      scan-stream plot readings.parquet --series pump-1 --explain 1800 --out why.png
      scan-stream plot readings.parquet --series 'pump-*' --scree --out scree.pdf
    """
    tuning = rules.tuning_from(flags)
    out = Path(os.path.expanduser(flags["out"]))  # a shell leaves the "~" of --out=~/changes.html alone
    _check_out(out, location)
    _check_flags(out, location, flags)
    messages.set_quiet(flags["quiet"])
    prepare_detector(quiet=flags["quiet"])
    _check_ready(out)

    write = _write_page if _is_page(out) else _write_picture
    with closing(_open(location, source_flags.options_from(flags, tuning))) as source:
        summary, *notes = write(source, out, tuning, flags | {"location": location})
    if not flags["quiet"]:
        messages.say("\n".join([f"Wrote {flags['out']}: {summary}", *notes]))


def _write_page(source: Source, out: Path, tuning: Tuning, flags: dict[str, Any]) -> list[str]:
    from scan_stream.plot._page.writing import MOST_SERIES, Request, write_page

    request = Request(
        out, _title(flags["location"]), tuning, flags["series"], flags["joint"], flags["threads"]
    )
    with (
        _limited(f"A page takes at most {MOST_SERIES:,} series", "--series, or another --key"),
        closing(ProgressBar(enabled=not flags["quiet"])) as bar,
    ):
        return write_page(source, request, bar.update)


def _write_picture(source: Source, out: Path, tuning: Tuning, flags: dict[str, Any]) -> list[str]:
    from scan_stream._detectors.offline import detect
    from scan_stream._run.period import check_period
    from scan_stream.plot import _figures, _style
    from scan_stream.plot._gather import gather

    most, limit = 1, _limited("--explain takes one series", "--series or --value")
    if flags["explain"] is None:
        remedy = "--series or --value, or write an .html page, which holds more"
        most, limit = MOST_PANELS, _limited(f"A picture holds at most {MOST_PANELS} series", remedy)
    chosen = gather(source, flags["series"], most, lambda name: tuning.of(name).ignore, joint=flags["joint"])
    results = []
    with limit:
        for name, values, times in chosen:
            settings = tuning.of(name).settings
            check_period(settings, times)
            results.append(detect(values, settings, times=times, series=name, threads=flags["threads"]))
    if flags["explain"] is None:
        _figures.save(_figures.panels(results, scree=flags["scree"]), out)
    else:
        _figures.save(_figures.explanation(results[0], flags["explain"]), out)
    points = _style.count(sum(result.points for result in results), "point")
    changes = _style.tally([change for result in results for change in result.changes])
    return [f"{points}, {len(results)} series, {changes}"]


@contextmanager
def _limited(limit: str, remedy: str) -> Iterator[None]:
    from scan_stream.plot._gather import TooManySeriesError

    try:
        yield
    except TooManySeriesError as names:
        raise UsageError(
            f"{limit}, and there are more. Choose with {remedy}. Found so far: {names}."
        ) from None


def _title(location: str) -> str:
    """A page gets passed around, so it names no folder, host, login or query."""
    if scheme := registry.scheme_of(location):
        # A password may hold any mark, so an address that might have one gives only its scheme.
        path = "" if "@" in location else location.partition("://")[2].partition("?")[0].partition("/")[2]
        return PurePosixPath(path).name or scheme
    return "standard input" if location == "-" else Path(os.path.abspath(location)).name


def _is_page(out: Path) -> bool:
    return out.suffix.lower() in _PAGES


def _check_out(out: Path, location: str) -> None:
    if out.suffix.lower() not in _PAGES + _PICTURES or os.path.isdir(out):
        raise UsageError(f"--out must name an .html, .png, .svg or .pdf file, not {str(out)!r}.")
    if not os.path.isdir(out.parent):
        raise UsageError(f"There is no folder {out.parent}. Create it, or choose another --out.")
    if os.path.realpath(out) == os.path.realpath(os.path.expanduser(location)):
        raise UsageError(f"{out} is the input. Write somewhere else.")


def _check_ready(out: Path) -> None:
    """What would otherwise fail only after the source has been read."""
    from scan_stream.plot._output import check_writable
    from scan_stream.plot._page.document import library

    if _is_page(out):
        library()
    else:
        require("matplotlib", "plot")
    check_writable(out)


def _check_flags(out: Path, location: str, flags: dict[str, Any]) -> None:
    if _is_page(out) and (flags["scree"] or flags["explain"] is not None):
        raise UsageError("--explain and --scree draw pictures. Give --out a .png, .svg or .pdf file.")
    if flags["scree"] and flags["explain"] is not None:
        raise UsageError("--explain and --scree are two pictures. Ask for one at a time.")
    if flags["joint"] and (
        flags["scree"] or flags["explain"] is not None or flags["paper"] or flags["vote"] == "elbow"
    ):
        raise UsageError(
            "--explain, --scree, --paper and --vote elbow are for one column. Leave out --joint."
        )
    refuse_idle_flags(given_flags(), location)


def _open(location: str, options: Options) -> Source:
    if registry.scheme_of(location) == "kafka":
        from scan_connectors.kafka.opening import open_look

        return open_look(location, replace(options, until_end=True))
    return registry.open_source(location, options)
