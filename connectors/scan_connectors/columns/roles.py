"""Which columns are the time, the values and the keys: as the flags say, or the one sensible choice."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from scan_connectors.columns.key_roles import KeyFinder, warn_of_doubts
from scan_connectors.columns.names import listed, words
from scan_connectors.columns.survey import CELLS_JUDGED, ROWS_TO_JUDGE, ColumnSample
from scan_connectors.columns.time_parts import Part
from scan_connectors.columns.time_roles import Parts, infer_time, time_format, time_parts
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options

log = logging.getLogger(__name__)

MAX_COLUMNS = 10_000
_MOST_SHOWN = 12  # names of one role, in the line that says what was chosen


@dataclass(frozen=True)
class Columns:
    time: str | None
    values: tuple[str, ...]
    keys: tuple[str, ...] = ()
    parts: dict[Part, str] = field(default_factory=dict)  # if the time is split, of which `time` is the first
    time_format: str | None = None  # where numbers stand for dates

    ignored: tuple[str, ...] = field(default=(), compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)  # may be keys too
    unvaried: tuple[str, ...] = field(default=(), compare=False)  # may prove to be keys further on
    needs_rows: bool = field(default=False, compare=False)  # a few more might change the choice

    @property
    def time_names(self) -> list[str]:
        return list(self.parts.values()) or ([] if self.time is None else [self.time])

    @property
    def names(self) -> list[str]:
        """Every column that has to be read."""
        return list(dict.fromkeys([*self.time_names, *self.keys, *self.values]))

    @property
    def only_value(self) -> str:
        """The value column if there is just one, which the names of keyed series then leave out."""
        return self.values[0] if len(self.values) == 1 else ""

    def announce(self, where: str) -> None:
        time = " + ".join(map(repr, self.time_names)) or "none"
        time += f" as {self.time_format}" if self.time_format else ""
        announce(where, time, shown(self.keys), shown(self.values), shown(self.ignored))
        warn_of_doubts(where, self.keys, self.doubts)


def announce(where: str, time: str, keys: str, values: str, ignored: str) -> None:
    """The one line by which a wrong guess is seen at once."""
    log.info(
        "Reading %s. Time: %s. Keys: %s. Watching: %s. Ignoring: %s.", where, time, keys, values, ignored
    )


def shown(names: Sequence[str]) -> str:
    return listed(names, _MOST_SHOWN) or "none"


def check_width(count: int, where: str) -> None:
    if count > MAX_COLUMNS:
        raise DataError(
            f"{where} has more than {MAX_COLUMNS:,} columns, which is the limit. "
            "Store it in long form, with a row per reading and a column that names the series."
        )


def choose_columns(
    sample: pa.Table | pa.RecordBatch,
    options: Options,
    where: str,
    *,
    untyped: bool = False,
    partitions: Collection[str] = (),
    presumed: Collection[str] = (),
) -> Columns:
    """Choose from the first rows of a table. `where` names it in errors.

    `untyped` says that text may stand for any type, as in CSV. `partitions` come from folder names.
    `presumed` were taken for keys from fewer rows, and stay so unless they are plainly none.
    """
    survey = ColumnSample(sample, options, where, untyped, partitions)
    values = survey.named("value", options.values)
    no_keys = len(options.keys) == 1 and survey.means_none(options.keys[0])
    keys = () if no_keys else survey.named("key", options.keys)
    time, parts = _choose_time(survey, {*values, *keys})
    time_names = list(parts.values()) or ([] if time is None else [time])
    finder = KeyFinder(survey, time_names, {*time_names, *values, *keys})
    if not options.keys:
        keys = finder.infer(presumed)
    elif keys:
        finder.doubts = finder.beside(keys) if time_names else []
    values = values or _infer_values(survey, {*time_names, *keys})
    used = {*time_names, *keys, *values}
    return Columns(
        time,
        values,
        keys,
        parts,
        None if time is None or parts or options.time_format else time_format(survey, time),
        ignored=tuple(name for name in survey.names if name not in used),
        doubts=tuple(finder.doubts),
        unvaried=()
        if options.keys
        else _unvaried(survey, {*time_names, *keys, *partitions, *options.values}),
        needs_rows=_is_short(survey, keys) and not _is_plain(survey, time, values),
    )


def _choose_time(survey: ColumnSample, taken: set[str]) -> tuple[str | None, Parts]:
    asked = survey.options.time
    if asked is not None and survey.means_none(asked):
        return None, {}
    time = infer_time(survey, taken) if asked is None else survey.named("time", [asked])[0]
    parts = time_parts(survey, time, {*taken, *survey.partitions})
    if time is None and not parts and survey.options.time_format:
        raise UsageError.of(
            "No column of {} fits {--time-format}. Check it, or name the column with {--time}.", survey.where
        )
    return next(iter(parts.values()), time), parts


def _infer_values(survey: ColumnSample, taken: Collection[str]) -> tuple[str, ...]:
    free = [name for name in survey.names if name not in taken and name not in survey.partitions]
    numeric = [name for name in free if _is_numeric(survey, name)]
    readings = [name for name in numeric if survey.is_reading(name)]
    if all(survey.kind(name) == "empty" for name in readings):
        readings = [name for name in free if survey.kind(name) in ("flag", "digits")] or readings
    found = [name for name in readings if words(name) == "value"] or readings
    found = found or (numeric if len(numeric) == 1 else [])
    if not found:
        described = [f"{name} ({survey.describe(name)})" for name in survey.names[:20]]
        raise UsageError.of(
            "{} has no column of numbers to watch. It has: {}. Name one with {--value}.",
            survey.where,
            ", ".join(described),
        )
    return tuple(found)


def _is_numeric(survey: ColumnSample, name: str) -> bool:
    if survey.kind(name) == "digits" and not survey.options.first_rules:
        return words(name) == "value" or survey.varies_freely(name)
    return survey.kind(name) in ("whole", "number", "measure", "empty")


def _unvaried(survey: ColumnSample, taken: Collection[str]) -> tuple[str, ...]:
    if survey.options.first_rules or survey.rows < ROWS_TO_JUDGE:
        return ()
    labels = (n for n in survey.names if n not in taken and survey.kind(n) in ("text", "whole", "digits"))
    return tuple(name for name in labels if len(survey.written(name).drop_null().unique()) == 1)


def _is_short(survey: ColumnSample, keys: Sequence[str]) -> bool:
    return survey.rows < CELLS_JUDGED and np.bincount(survey.codes(keys), minlength=1).max() < ROWS_TO_JUDGE


def _is_plain(survey: ColumnSample, time: str | None, values: Sequence[str]) -> bool:
    """Whether no further row could change the choice: flags name the columns, or there is only one."""
    if time is not None and survey.kind(time) != "date":
        return False
    is_named = bool(survey.options.values and survey.options.keys and survey.options.time)
    return is_named or set(survey.names) <= {time, values[0]}
