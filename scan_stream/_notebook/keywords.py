"""The keywords of `run`, which are options of the table and are checked as their flags are."""

from __future__ import annotations

import datetime
import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import click
import numpy as np

from scan_stream._errors import concerning
from scan_stream._options.kinds import COLUMN, SWITCH, as_argument
from scan_stream._options.option import Offered, Option
from scan_stream._options.table import OPTIONS, SETTINGS, offered

KEYWORDS = offered(Offered.PYTHON)
_ADVICE = {
    "progress": "To hide the bar, pass quiet=True.",
    **{name: option.in_python for name, option in OPTIONS.items() if option.in_python},
    **{name: f"It is a setting: pass settings=Settings({name}=...)." for name in SETTINGS},
}


def read_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """What click would hand to the command, and the names of the options that were given."""
    if unknown := [name for name in keywords if name not in KEYWORDS]:
        raise concerning(TypeError(f"run() has no keyword {unknown[0]!r}. {_advice(unknown[0])}"), unknown[0])
    flags = {
        option.parameter: option.default() if callable(option.default) else option.default
        for option in KEYWORDS.values()
        if option.default is not None
    }
    given = [name for name, value in keywords.items() if value is not None]
    for name in given:
        try:
            flags[KEYWORDS[name].parameter] = _convert(KEYWORDS[name], keywords[name])
        except (TypeError, ValueError) as error:
            concerning(error, name)
            raise
    return flags, given


def addresses_in(flags: Mapping[str, Any]) -> list[str]:
    """The values that may hold secrets."""
    names = (option.parameter for option in KEYWORDS.values() if option.kind.is_location)
    return [flags[name] for name in names if name in flags]


def _advice(name: str) -> str:
    if name in _ADVICE:
        return _ADVICE[name]
    if name in offered(Offered.RUN):
        return "Only the scan-stream command has that flag."
    if near := difflib.get_close_matches(name, [*KEYWORDS, "settings", *SETTINGS], 1):
        return f"Did you mean {near[0]!r}? {_ADVICE.get(near[0], '')}".rstrip()
    columns_first = sorted(KEYWORDS, key=lambda keyword: KEYWORDS[keyword].kind is not COLUMN)
    return f"It takes settings, {', '.join(columns_first)}."


def _convert(option: Option, value: Any) -> Any:
    keyword = option.name
    if option.kind is SWITCH:
        if not isinstance(value, bool):
            raise TypeError(f"{keyword}= must be True or False, not {value!r:.60}.")
        return value
    if keyword == "emit" and value not in ("final", "all"):
        raise ValueError(
            f"emit= must be 'final' or 'all', not {value!r:.60}. Only the command has 'windows'."
        )
    if not option.repeats:
        return _convert_one(option, value)
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes) and not _is_data(value)
    items = tuple(_convert_one(option, each) for each in (value if several else [value]))
    if not items and keyword == "value":
        raise ValueError("value= names no column. Name one, or leave it out to have them inferred.")
    return items or (("none",) if keyword == "key" else ())


def _is_data(value: Any) -> bool:
    """A column itself, as in `value=frame["temp"]`, whose cells must not be taken for names."""
    return hasattr(value, "to_frame") and not hasattr(value, "nlevels")


def _convert_one(option: Option, value: Any) -> Any:
    try:
        return option.kind.type(_text(option, value))
    except click.BadParameter as error:
        problem = error.message
    raise ValueError(f"Invalid value for {option.name}=: {problem}")


def _text(option: Option, value: Any) -> str:
    """As `as_argument`, and for the types of numpy and pandas too."""
    if option.kind.is_span and isinstance(value, datetime.timedelta | np.timedelta64):
        seconds = value / np.timedelta64(1, "s") if isinstance(value, np.generic) else value.total_seconds()
        return f"{seconds:f}"
    is_label = isinstance(value, tuple) and option.kind is COLUMN  # of a pandas MultiIndex
    text = str(value) if is_label or isinstance(value, np.generic) else as_argument(value)
    if text is None:
        wanted = "the name of a column" if option.kind is COLUMN else "text or a number"
        raise TypeError(f"{option.name}= takes {wanted}, not a {type(value).__name__}.")
    return text
