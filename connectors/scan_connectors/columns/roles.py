"""Which columns are the time, the values and the keys: as the flags say, or the one sensible choice."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.keys import count_distinct
from scan_connectors.columns.kinds import Kind, kind_of
from scan_connectors.columns.names import (
    CALENDAR_NAME,
    ID_NAME,
    KEY_NAME,
    REMARK_NAME,
    ROW_NUMBER_NAME,
    TIME_NAME,
    find_column,
    words,
)
from scan_connectors.columns.numbers import (
    NumberReader,
    decimal_mark,
    plain,
)
from scan_connectors.columns.times import epoch_unit
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options

log = logging.getLogger(__name__)

MAX_COLUMNS = 10_000
_CELLS_JUDGED = 1000


@dataclass(frozen=True)
class Columns:
    time: str | None
    values: tuple[str, ...]
    keys: tuple[str, ...] = ()
    clock: str | None = None  # the time of day, where `time` holds only the date

    @property
    def names(self) -> list[str]:
        """Every column that has to be read."""
        names = (self.time, self.clock, *self.keys, *self.values)
        return list(dict.fromkeys(name for name in names if name is not None))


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
) -> Columns:
    """Choose from the first rows of a table. `where` names it in errors.

    `untyped` says that text may stand for any type, as in CSV. `partitions` come from folder names.
    """
    survey = _Survey(sample, where, untyped, partitions)
    values = survey.named("--value", options.values)
    no_keys = len(options.keys) == 1 and survey.means_none(options.keys[0])
    keys = () if no_keys else survey.named("--key", options.keys)
    if options.time is None:
        time = survey.infer_time({*values, *keys})
    else:
        time = None if survey.means_none(options.time) else survey.named("--time", [options.time])[0]
    time, clock = survey.date_and_clock(time)
    if not options.keys:
        keys = survey.infer_keys({time, clock, *values}, [name for name in (time, clock) if name is not None])
    return Columns(time, values or survey.infer_values({time, clock, *keys}), keys, clock)


class _Survey:
    def __init__(
        self, sample: pa.Table | pa.RecordBatch, where: str, untyped: bool, partitions: Collection[str]
    ) -> None:
        self._sample = pa.table(sample)
        self._names: list[str] = sample.schema.names
        self._where = where
        self._untyped = untyped
        self._partitions = partitions
        self._kinds: dict[str, Kind] = {}

    def means_none(self, name: str) -> bool:
        return name.lower() == "none" and name not in self._names

    def named(self, flag: str, wanted: Sequence[str]) -> tuple[str, ...]:
        found = []
        for name in wanted:
            column = find_column(name, self._names)
            if column is None:
                raise UsageError(
                    f"{self._where} has no column {name!r} for {flag}. It has: {_listed(self._names)}."
                )
            found.append(column)
        return tuple(dict.fromkeys(found))

    def infer_time(self, taken: Collection[str]) -> str | None:
        free = [name for name in self._names if name not in taken and name not in self._partitions]
        named = [name for name in free if TIME_NAME.fullmatch(words(name))]
        dated = [
            name for name in free if self._kind(name) == "date" or (name in named and self._is_epoch(name))
        ]
        found = dated or [name for name in named if words(name) != "t"]
        # Of several, prefer a finer time to a day, then a telling name, then a real type to text.
        for better in (
            lambda name: words(name) not in ("date", "day"),
            lambda name: name in named,
            lambda name: pa.types.is_temporal(self._sample[name].type),
        ):
            found = list(filter(better, found)) or found
        if len(found) > 1:
            raise UsageError(
                f"{self._where} has several time columns: {_listed(found)}. Pick one with --time."
            )
        found = found or [name for name in named if self._is_steady(name)]
        if not found and "t" in named:
            raise UsageError(
                f"In {self._where}, column 't' may be the time or a reading. Pass --time t or --time none."
            )
        found = found or [
            name for name in self._partitions if name not in taken and self._kind(name) == "date"
        ]
        return found[0] if found else None

    def date_and_clock(self, time: str | None) -> tuple[str | None, str | None]:
        """Pair a column of dates with a column of times of day, as loggers write them."""
        if time is None or self._kind(time) not in ("date", "clock"):
            return time, None
        dates, clocks = ([n for n in self._names if self._kind(n) == kind] for kind in ("date", "clock"))
        if len(dates) != 1 or len(clocks) != 1:
            return time, None
        day = plain(self._sample[dates[0]].slice(0, _CELLS_JUDGED)).cast(pa.string())
        return (time, None) if pc.match_substring(day, ":").true_count else (dates[0], clocks[0])

    def infer_keys(self, taken: Collection[str | None], time: list[str]) -> tuple[str, ...]:
        free = [
            name for name in self._names if name not in taken and not CALENDAR_NAME.fullmatch(words(name))
        ]
        labels = [name for name in free if self._is_label(name)]
        keys = [name for name in labels if name in self._partitions or KEY_NAME.fullmatch(words(name))]
        others = [name for name in labels if name not in keys and not REMARK_NAME.fullmatch(words(name))]
        more = self._further_keys(others, keys, time) if others else []
        if unused := [name for name in others if name not in more]:
            log.warning(
                "%s: not splitting series by %s. Choose the keys with --key, or pass --key none.",
                self._where,
                _listed(unused),
            )
        return (*keys, *more)

    def _further_keys(self, others: list[str], keys: list[str], time: list[str]) -> list[str]:
        """Judge columns whose names do not tell by how their values vary."""
        rows = self._sample.num_rows
        distinct = {name: self._distinct([name]) for name in others}
        if time and (moments := self._distinct([*time, *keys])) < 0.75 * rows:
            # Times repeat, so something else tells the series apart.
            found = [name for name in others if self._distinct([*time, *keys, name]) > 1.25 * moments]
            found = [name for name in found if distinct[name] < rows] or found
            if len(found) <= 1:
                return found
        elif keys:
            return []
        else:
            # A new value on each row is a row's id or free text. One value may be the first of many series.
            found = [name for name in others if distinct[name] < max(0.9 * rows, 2)]
            named_id = len(found) == 1 and ID_NAME.fullmatch(words(found[0]))
            if (named_id and rows > 1) or (not named_id and all(distinct[name] <= 1 for name in found)):
                return found
        raise UsageError(
            f"{self._where} may hold several series, told apart by {_listed([*keys, *found])}. "
            "Name each such column with --key, or pass --key none."
        )

    def infer_values(self, taken: Collection[str | None]) -> tuple[str, ...]:
        free = [name for name in self._names if name not in taken and name not in self._partitions]
        numeric = [name for name in free if self._kind(name) in ("whole", "number", "empty")]
        readings = [name for name in numeric if self._is_reading(name)]
        if all(self._kind(name) == "empty" for name in readings):
            readings = [name for name in free if self._kind(name) in ("flag", "digits")] or readings
        found = [name for name in readings if words(name) == "value"] or readings
        found = found or (numeric if len(numeric) == 1 else [])
        if not found:
            shown = [f"{name} ({self._describe(name)})" for name in self._names[:20]]
            raise UsageError(
                f"{self._where} has no column of numbers to watch. It has: {', '.join(shown)}. "
                "Name one with --value."
            )
        return tuple(found)

    def _is_reading(self, name: str) -> bool:
        kind, spelled = self._kind(name), words(name)
        if kind == "empty" and (REMARK_NAME.fullmatch(spelled) or KEY_NAME.fullmatch(spelled)):
            return False
        patterns = (ID_NAME, CALENDAR_NAME) if kind != "number" else ()
        is_time = TIME_NAME.fullmatch(spelled) and (self._is_epoch(name) or self._is_steady(name))
        return not is_time and not any(pattern.fullmatch(spelled) for pattern in (ROW_NUMBER_NAME, *patterns))

    def _is_label(self, name: str) -> bool:
        kind, spelled = self._kind(name), words(name)
        if name in self._partitions:
            return kind != "date" and not re.fullmatch(r"part|partition|bucket|batch|shard|chunk", spelled)
        if kind not in ("whole", "digits"):
            return kind == "text" and spelled != "value"
        if ID_NAME.fullmatch(spelled):
            return True
        # A column of integers called "sensor" is the reading itself if there is no other.
        return bool(KEY_NAME.fullmatch(spelled)) and any(
            other != name and self._kind(other) in ("whole", "number") and self._is_reading(other)
            for other in self._names
            if spelled not in ("measurement", "signal", "meter") and not KEY_NAME.fullmatch(words(other))
        )

    def _is_epoch(self, name: str) -> bool:
        return epoch_unit(self._numbers(name)) is not None

    def _is_steady(self, name: str) -> bool:
        """Whether the numbers move one way, as a clock does and a temperature called T does not."""
        steps = np.diff(self._numbers(name))
        rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
        return min(rises, falls) <= 0.05 * max(rises, falls)

    def _numbers(self, name: str) -> NDArray[np.float64]:
        if self._kind(name) not in ("whole", "number", "digits"):
            return np.empty(0)
        cells = plain(self._sample[name].slice(0, _CELLS_JUDGED))
        mark = decimal_mark([cells]) if pa.types.is_string(cells.type) else None
        numbers = NumberReader(name, mark or ".").read(cells)[0]
        return numbers[np.isfinite(numbers)]

    def _distinct(self, names: list[str]) -> int:
        return count_distinct([self._sample[name] for name in names])

    def _describe(self, name: str) -> str:
        cells = plain(self._sample[name])
        if self._kind(name) == "text" and len(cells := cells.drop_null()):
            return f"text such as {str(cells[0].as_py())[:40]!r}"
        return "times" if self._kind(name) in ("date", "clock") else str(cells.type)

    def _kind(self, name: str) -> Kind:
        if name not in self._kinds:
            cells = plain(self._sample[name])
            if pa.types.is_string(cells.type):
                cells = cells.filter(pc.not_equal(cells, ""))[:_CELLS_JUDGED]
            self._kinds[name] = kind_of(cells, self._untyped)
        return self._kinds[name]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return ", ".join(repr(name[:80]) for name in names[:30]) + more
