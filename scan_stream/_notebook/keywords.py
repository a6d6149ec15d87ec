"""The keywords of `run`, which are flags of the command and are checked by those very flags."""

from __future__ import annotations

import datetime
import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import click
import numpy as np

from scan_stream._cli.detector_flags import FIELDS
from scan_stream._cli.flags import as_argument
from scan_stream._cli.run_flags import FLAGS

KEYWORDS = (
    *("time", "value", "key", "joint", "time_unit", "time_format", "missing", "decimal", "date_order"),
    *("format", "encoding", "delimiter", "header_row", "sheet", "schema", "schema_registry", "kafka_config"),
    *("start", "end", "lateness", "silence", "max_series", "emit", "threads", "quiet"),
)
COLUMN_KEYWORDS = ("time", "value", "key")
_SPANS = ("lateness", "silence")
_ADVICE = {
    "follow": "It reads a source to its present end. To follow one, use the command or a FleetDetector.",
    "until_end": "It always stops at the present end of a topic. Leave it out.",
    "to": "It returns a table, which you can write where you like.",
    "paper": "Pass settings=Settings.paper(n).",
    "progress": "To hide the bar, pass quiet=True.",
    **{name: f"It is a setting: pass settings=Settings({name}=...)." for name in FIELDS},
}


def read_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """What click would hand to the command, and the spelling of each flag that was given."""
    if unknown := [name for name in keywords if name not in KEYWORDS]:
        raise TypeError(f"run() has no keyword {unknown[0]!r}. {_advice(unknown[0])}")
    flags: dict[str, Any] = {"threads": FLAGS["threads"].default()}  # type: ignore[misc]
    given = {}
    for keyword, value in keywords.items():
        if value is not None:
            flag = FLAGS[keyword]
            flags[str(flag.name)], given[str(flag.name)] = _convert(keyword, value), max(flag.opts, key=len)
    return flags, given


def _advice(name: str) -> str:
    if name in _ADVICE:
        return _ADVICE[name]
    if name in FLAGS:
        return "Only the scan-stream command has that flag."
    if near := difflib.get_close_matches(name, [*KEYWORDS, "settings", *FIELDS], 1):
        return f"Did you mean {near[0]!r}? {_ADVICE.get(near[0], '')}".rstrip()
    return f"It takes settings, {', '.join(KEYWORDS)}."


def _convert(keyword: str, value: Any) -> Any:
    if FLAGS[keyword].is_flag:
        if not isinstance(value, bool):
            raise TypeError(f"{keyword}= must be True or False, not {value!r:.60}.")
        return value
    if keyword == "emit" and value not in ("final", "all"):
        raise ValueError(
            f"emit= must be 'final' or 'all', not {value!r:.60}. Only the command has 'windows'."
        )
    if not FLAGS[keyword].multiple:
        return _convert_one(keyword, value)
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes) and not _is_data(value)
    items = tuple(_convert_one(keyword, each) for each in (value if several else [value]))
    if not items and keyword == "value":
        raise ValueError("value= names no column. Name one, or leave it out to have them inferred.")
    return items or (("none",) if keyword == "key" else ())


def _is_data(value: Any) -> bool:
    """A column itself, as in `value=frame["temp"]`, whose cells must not be taken for names."""
    return hasattr(value, "to_frame") and not hasattr(value, "nlevels")


def _convert_one(keyword: str, value: Any) -> Any:
    try:
        return FLAGS[keyword].type(_text(keyword, value))
    except click.BadParameter as error:
        problem = error.message
    raise ValueError(f"Invalid value for {keyword}=: {problem}")


def _text(keyword: str, value: Any) -> str:
    """As `as_argument`, and for the types of numpy and pandas too."""
    if keyword in _SPANS and isinstance(value, datetime.timedelta | np.timedelta64):
        seconds = value / np.timedelta64(1, "s") if isinstance(value, np.generic) else value.total_seconds()
        return f"{seconds:f}"
    is_label = isinstance(value, tuple) and keyword in COLUMN_KEYWORDS  # of a pandas MultiIndex
    text = str(value) if is_label or isinstance(value, np.generic) else as_argument(value)
    if text is None:
        wanted = "the name of a column" if keyword in COLUMN_KEYWORDS else "text or a number"
        raise TypeError(f"{keyword}= takes {wanted}, not a {type(value).__name__}.")
    return text
