"""The kinds of value that options take. Every front end turns its value into text, which is read here."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import click

from scan_connectors.durations import seconds_in
from scan_stream.views._choice import import_view
from scan_stream.views._interface import View
from scan_stream.views._registry import BUILT_IN


@dataclass(frozen=True)
class Kind:
    metavar: str | None
    type: click.ParamType[Any] = click.STRING
    is_span: bool = False  # so Python may give a timedelta
    is_list: bool = False  # of words with commas between them, so TOML may give an array
    is_location: bool = False  # may hold secrets, so a file may take them from the environment


def as_argument(value: object) -> str | None:
    """One value from TOML or Python as it would be written after its flag, or None if it could not be."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value) if isinstance(value, str | int | float) and not isinstance(value, bool) else None


def choice(*words: str, metavar: str | None = None) -> Kind:
    return Kind(metavar or "|".join(words), click.Choice(words))


def whole(least: int, most: int | None = None, *, metavar: str = "N") -> Kind:
    return Kind(metavar, click.IntRange(least, most))


def location(metavar: str) -> Kind:
    return Kind(metavar, is_location=True)


def _parsed(metavar: str, parse: Callable[[str], object]) -> Kind:
    def convert(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:  # whose message older releases of click would drop
            raise click.BadParameter(str(error)) from None

    return Kind(metavar, click.types.FuncParamType(convert))


def duration(text: str) -> float:
    if (seconds := seconds_in(text)) is None:
        raise ValueError(f"{text!r} is not a duration. Write it like 500ms, 30s, 5m, 2h or 7d.")
    return seconds


def _positive_duration(text: str) -> float:
    if (seconds := duration(text)) == 0:
        raise ValueError("it must be longer than zero.")
    return seconds


def _window_sizes(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(size) for size in text.split(","))
    except ValueError:
        raise ValueError(f"{text!r} is not a list of whole numbers, such as 16,32,64.") from None


def _views(text: str) -> tuple[str | View, ...]:
    names = [name.strip() for name in text.split(",")]
    if unknown := [name for name in names if name not in BUILT_IN and ":" not in name]:
        raise ValueError(
            f"there is no view {unknown[0]!r}. Choose from {','.join(BUILT_IN)}, "
            "or give your own as MODULE:NAME."
        )
    return tuple(name if name in BUILT_IN else import_view(name) for name in names)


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


SWITCH = Kind(None, click.BOOL)
COLUMN = Kind("COL")
FILE = Kind("FILE")
NAME = Kind("NAME")
NUMBER = Kind("X", click.FLOAT)
INTEGER = Kind("N", click.INT)
SPAN = replace(_parsed("SPAN", duration), is_span=True)
POSITIVE_SPAN = replace(_parsed("SPAN", _positive_duration), is_span=True)
PERIOD = _parsed("LENGTH", _period)
VOTE = _parsed("X", _vote)
VIEW_NAMES = replace(_parsed("NAME,...", _views), is_list=True)
WINDOW_SIZES = replace(_parsed("N,N,...", _window_sizes), is_list=True)
