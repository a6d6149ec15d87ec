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
from scan_connectors.phrases import Phrase
from scan_stream._cli import config, messages, rules, source_flags
from scan_stream._cli.applicability import refuse_idle_flags
from scan_stream._cli.flags import SectionedCommand, with_flags
from scan_stream._cli.progress import ProgressBar
from scan_stream._cli.startup import prepare_detector
from scan_stream._cli.wording import given_options
from scan_stream._options.option import Offered
from scan_stream._options.table import MOST_PANELS, TABLE

if TYPE_CHECKING:
    from scan_connectors.contract import Source
    from scan_connectors.options import Options
    from scan_stream._fleet.tuning import Tuning

_PAGES = (".html", ".htm")
_PICTURES = (".png", ".svg", ".pdf")

# How to read a source matters less here, so those sections come last.
_LAST = ("Files and messages", "Databases", "Kafka")
_SECTIONS = {
    "Page or picture" if title == "Output" else title: TABLE[title]
    for title in sorted(TABLE, key=lambda title: title in _LAST)
}


@click.command("plot", cls=SectionedCommand, short_help="Draw a source and its changes.")
@click.argument("location", metavar="SOURCE")
@config.flag
@with_flags(Offered.PLOT, _SECTIONS)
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
    prepare_detector(quiet=flags["quiet"], has_custom_views=bool(tuning.custom_views))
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
        _limited(f"A page takes at most {MOST_SERIES:,} series", Phrase("{--series}, or another {--key}")),
        closing(ProgressBar(enabled=not flags["quiet"])) as bar,
    ):
        return write_page(source, request, bar.update)


def _write_picture(source: Source, out: Path, tuning: Tuning, flags: dict[str, Any]) -> list[str]:
    from scan_stream._detectors.offline import detect
    from scan_stream._run.period import check_period
    from scan_stream.plot import _figures, _style
    from scan_stream.plot._gather import gather

    most, limit = 1, _limited(Phrase("{--explain} takes one series"), Phrase("{--series} or {--value}"))
    if flags["explain"] is None:
        remedy = Phrase("{--series} or {--value}, or write an .html page, which holds more")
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
        raise UsageError.of(
            "{}, and there are more. Choose with {}. Found so far: {}.", limit, remedy, names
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
        raise UsageError.of("{--out} must name an .html, .png, .svg or .pdf file, not {!r}.", str(out))
    if not os.path.isdir(out.parent):
        raise UsageError.of("There is no folder {}. Create it, or choose another {--out}.", out.parent)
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
        raise UsageError.of(
            "{--explain} and {--scree} draw pictures. Give {--out} a .png, .svg or .pdf file."
        )
    if flags["scree"] and flags["explain"] is not None:
        raise UsageError.of("{--explain} and {--scree} are two pictures. Ask for one at a time.")
    if flags["joint"] and (
        flags["scree"] or flags["explain"] is not None or flags["paper"] or flags["vote"] == "elbow"
    ):
        raise UsageError.of(
            "{--explain}, {--scree}, {--paper} and {--vote elbow} are for one column. Leave out {--joint}."
        )
    refuse_idle_flags(given_options(), location)


def _open(location: str, options: Options) -> Source:
    if registry.scheme_of(location) == "kafka":
        from scan_connectors.kafka.opening import open_look

        return open_look(location, replace(options, until_end=True))
    return registry.open_source(location, options)
