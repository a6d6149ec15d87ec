"""The flags that become `Settings`, for every command that runs the detector."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Mapping
from typing import Any

import click

from scan_connectors.durations import seconds_in
from scan_stream._cli.flags import Section, choice, given_flags
from scan_stream._settings import VIEWS, Settings

_MAX_DEFAULT_THREADS = 8
FIELDS = [field.name for field in dataclasses.fields(Settings)]


def _window_sizes(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(size) for size in text.split(","))
    except ValueError:
        raise ValueError(f"{text!r} is not a list of whole numbers, such as 16,32,64.") from None


def _views(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if unknown := [name for name in names if name not in VIEWS]:
        raise ValueError(f"there is no view {unknown[0]!r}. Choose from {','.join(VIEWS)}.")
    return names


def _period(text: str) -> float | str:
    if text in ("auto", "none") or seconds_in(text, needs_unit=True):
        return text
    try:
        return float(text)
    except ValueError:
        raise ValueError(
            f"{text!r} is not auto, none, a number of points, or a duration such as 1d or 90m."
        ) from None


def _vote(text: str) -> float | str:
    try:
        return text if text == "elbow" else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a share from 0 to 1, such as 0.5.") from None


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_DEFAULT_THREADS)


def _add(section: Section, name: str, help: str, **settings: Any) -> None:
    # Click's own default stays None, so that a flag that is not given leaves a preset alone.
    default = getattr(Settings(), name)
    if default == VIEWS:
        default = "all"
    elif isinstance(default, tuple):
        default = f"{len(default)} sizes from {min(default)} to {max(default)}"
    elif isinstance(default, float):
        default = f"{default:.3g}"
    shown = "" if default is None else f"  [default: {default}]"
    section.add("--" + name.replace("_", "-"), help=help + shown, **settings)


reporting = Section("What counts as a change")
_add(
    reporting, "min_score", "How clear a change must be. Raise it for fewer alarms.", type=float, metavar="X"
)
_add(
    reporting,
    "min_effect",
    "Smallest change to report, in standard deviations of the noise.",
    type=float,
    metavar="X",
)
_add(reporting, "min_shift", "Smallest change to report, in the data's own units.", type=float, metavar="X")
_add(reporting, "direction", "Report rises, falls or both.", **choice("both", "up", "down"))
_add(
    reporting,
    "transform",
    "Watch the rate of a counter (diff), or the returns of a price (log-diff).",
    **choice("none", "diff", "log-diff"),
)

_add(reporting, "views", f"What to look for: {', '.join(VIEWS)}.", type=_views, metavar="NAME,...")

cycles = Section("Cycles and schedules")
_add(
    cycles,
    "period",
    "Length of a repeating pattern: auto to learn it, none, a number of points, or a duration such as 1d.",
    type=_period,
    metavar="LENGTH",
)
_add(
    cycles,
    "timezone",
    "The clock that a schedule follows, such as Europe/Oslo. Times without a zone are then read as UTC.",
    metavar="ZONE",
)
cycles.add(
    "--routine",
    **choice("report", "hide"),
    help="Whether to report expected switches, such as a heater's every morning.  "
    "[default: report, but not in a table or alerts]",
)

method = Section("The statistical method (seldom needed)")
_add(
    method,
    "windows",
    "Sizes of the windows that are compared, in points. Small ones see short events.",
    type=_window_sizes,
    metavar="N,N,...",
)
_add(method, "vote", "Share of the window sizes that must agree.", type=_vote, metavar="X")
_add(method, "alpha", "Significance level of the tests.", type=float, metavar="X")
_add(method, "n_boot", "Bootstrap replicates per test.", type=int, metavar="N")
_add(method, "horizon", "Points that one --alpha is spread over.", type=int, metavar="N")
_add(method, "metric", "Wasserstein or Kolmogorov-Smirnov distance.", **choice("w1", "ks"))
_add(method, "seed", "Seed of the bootstrap.", type=int, metavar="N")
method.add(
    "--paper",
    type=click.IntRange(min=1),
    metavar="N",
    help="Start from the published algorithm's settings for a series of N points, not from the defaults.",
)
method.add(
    "--threads",
    type=click.IntRange(min=1, max=1024),
    default=_usable_cores,
    metavar="N",
    help=f"Threads to use. The result is the same.  [default: one per core, up to {_MAX_DEFAULT_THREADS}]",
)


def chosen_in(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Settings` that these flags give."""
    chosen = {name: flags[name] for name in FIELDS if flags.get(name) is not None}
    return chosen | ({"period": None} if chosen.get("period") == "none" else {})


def settings_from(flags: Mapping[str, Any]) -> Settings:
    chosen = chosen_in(flags)
    try:
        if flags.get("paper") is None:
            return Settings(**chosen)
        refuse_idle_with_paper(chosen)
        # The paper draws its window sizes at random, so the seed shapes the preset too.
        seed = {"seed": chosen["seed"]} if "seed" in chosen else {}
        return dataclasses.replace(Settings.paper(flags["paper"], **seed), **chosen)
    except ValueError as error:
        raise click.UsageError(_in_flag_names(str(error))) from None


def refuse_idle_with_paper(chosen: Mapping[str, Any]) -> None:
    if "min_score" in chosen:
        raise click.UsageError("--min-score does nothing with --paper, which has no dependence check.")
    for name, as_in_paper in (("views", ("level",)), ("period", None), ("timezone", None)):
        if chosen.get(name, as_in_paper) != as_in_paper:
            raise click.UsageError(f"--{name} does nothing with --paper, which has the level view alone.")


def _in_flag_names(message: str) -> str:
    """A message of `Settings` begins with the field at fault."""
    message = re.sub(r"^n\b", "paper", message).replace("'auto', None,", "auto, none,")
    spellings = {name: "--" + name.replace("_", "-") for name in (*FIELDS, "paper")} | given_flags()
    return re.sub(r"^\w+", lambda field: spellings.get(field[0], field[0]), message)
