"""The first rows of a table, and what can be told of each column from them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.keys import combined_codes, count_distinct
from scan_connectors.columns.kinds import FEW, Kind, closer_kind, kind_of
from scan_connectors.columns.names import (
    CALENDAR_NAME,
    ID_NAME,
    KEY_NAME,
    REMARK_NAME,
    ROW_NUMBER_NAME,
    TIME_NAME,
    find_column,
    listed,
    words,
)
from scan_connectors.columns.numbers import (
    NumberReader,
    decimal_mark,
    missing_words,
    plain,
    tidy,
    without_words,
)
from scan_connectors.columns.time_formats import SERIAL, in_serial_range, pattern_of
from scan_connectors.columns.times import epoch_unit
from scan_connectors.columns.units import Units, split_measures
from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from scan_connectors.phrases import Mention
from scan_connectors.support.zones import as_strings

CELLS_JUDGED = 1000
# Enough to show a pattern, and too few for any change to be found in, so waiting for them delays no event.
ROWS_TO_JUDGE = 24
_STRAY_STEPS = 0.05  # the share of a clock's steps that may go the other way
LARGEST = 1e100  # the detector takes anything larger as missing, and sums of such would overflow
NUMERIC: tuple[Kind, ...] = ("whole", "number", "digits", "measure")


class ColumnSample:
    def __init__(
        self,
        sample: pa.Table | pa.RecordBatch,
        options: Options,
        where: str,
        untyped: bool,
        partitions: Collection[str] = (),
    ) -> None:
        self.sample = pa.table(sample)
        self.names: list[str] = sample.schema.names
        self.rows: int = sample.num_rows
        self.options = options
        self.where = where
        self.partitions = partitions
        self._untyped = untyped
        self._kinds: dict[str, Kind] = {}

    def means_none(self, name: str) -> bool:
        return name.lower() == "none" and name not in self.names

    def named(self, option: str, wanted: Sequence[str]) -> tuple[str, ...]:
        found = []
        for name in wanted:
            column = find_column(name, self.names)
            if column is None:
                raise UsageError.of(
                    "{} has no column {!r} for {}. It has: {}.",
                    self.where,
                    name,
                    Mention(option),
                    listed(self.names),
                )
            found.append(column)
        return tuple(dict.fromkeys(found))

    def kind(self, name: str) -> Kind:
        if name not in self._kinds:
            cells = self.written(name)[:CELLS_JUDGED]
            kind = kind_of(cells, self._untyped)
            if kind == "text" and pa.types.is_string(cells.type) and self._may_hide_readings(name):
                kind = closer_kind(cells, self._untyped)
            self._kinds[name] = kind
        return self._kinds[name]

    def written(self, name: str) -> pa.Array:
        """The cells, less those of text that are blank."""
        cells = plain(self.sample[name])
        if not pa.types.is_string(cells.type):
            return cells
        cells = without_words(cells, missing_words(self.options.missing))
        return cells.filter(pc.not_equal(pc.ascii_trim_whitespace(cells), ""))

    def texts(self, name: str) -> pa.Array:
        """The first written cells, as tidied text."""
        return tidy(as_strings(self.written(name)[:CELLS_JUDGED]))

    def _may_hide_readings(self, name: str) -> bool:
        spelled = words(name)
        labels = (KEY_NAME, ID_NAME, REMARK_NAME)
        return not self.options.first_rules and not any(label.fullmatch(spelled) for label in labels)

    def cells(self, name: str, rows: int | None = None) -> NDArray[np.float64]:
        """A number for each row, or NaN."""
        if self.kind(name) not in NUMERIC:
            return np.empty(0)
        cells = plain(self.sample[name].slice(0, rows))
        if self.kind(name) == "measure":
            cells = split_measures(cells)[0]
        mark = decimal_mark([cells[:CELLS_JUDGED]]) if pa.types.is_string(cells.type) else None
        numbers = NumberReader(name, mark or ".").read(cells)[0]
        return np.where(np.abs(numbers) <= LARGEST, numbers, np.nan)

    def numbers(self, name: str) -> NDArray[np.float64]:
        """The first numbers that there are."""
        numbers = self.cells(name, CELLS_JUDGED)
        return numbers[np.isfinite(numbers)]

    def units(self, name: str) -> list[str]:
        """The first unit of each kind in a column."""
        if self.kind(name) != "measure":
            return []
        units = Units(name)
        units.factors(split_measures(self.written(name))[1])
        return units.firsts

    def distinct(self, names: Sequence[str]) -> int:
        """How many combinations of these columns there are."""
        return count_distinct([self.sample[name] for name in names]) if names else min(self.rows, 1)

    def codes(self, names: Sequence[str]) -> NDArray[np.int32]:
        """Each row's combination of these columns, as a number."""
        columns = [self.sample[name] for name in names]
        return combined_codes(columns) if names else np.zeros(self.rows, np.int32)

    def is_epoch(self, name: str) -> bool:
        return epoch_unit(self.numbers(name)) is not None

    def fits_time_format(self, name: str) -> bool:
        format = self.options.time_format
        if not format or self.kind(name) in ("empty", "flag", "other"):
            return False
        if format == SERIAL:
            return in_serial_range(self.numbers(name))
        cells = self.texts(name)
        return bool(2 * pc.match_substring_regex(cells, pattern_of(format)).true_count > len(cells))

    def is_steady(self, name: str) -> bool:
        return is_steady(self.numbers(name))

    def is_reading(self, name: str) -> bool:
        """Whether nothing in its name makes a column of numbers an id, a date or a count of rows."""
        kind, spelled = self.kind(name), words(name)
        if kind == "empty" and (REMARK_NAME.fullmatch(spelled) or KEY_NAME.fullmatch(spelled)):
            return False
        if kind != "number" and (ID_NAME.fullmatch(spelled) or self.is_calendar(name)):
            return False
        is_time = TIME_NAME.fullmatch(spelled) and (self.is_epoch(name) or self.is_steady(name))
        return not is_time and not ROW_NUMBER_NAME.fullmatch(spelled)

    def is_calendar(self, name: str) -> bool:
        if not CALENDAR_NAME.fullmatch(words(name)):
            return False
        if words(name) != "mm" or self.options.first_rules:
            return True
        # Millimetres, unless it stands among the other parts of a date.
        return any(other != name and CALENDAR_NAME.fullmatch(words(other)) for other in self.names)

    def varies_freely(self, name: str) -> bool:
        """Whether text holds fractions of many values, as no id, version or postcode does."""
        numbers = self.numbers(name)
        return bool((numbers % 1).any()) and len(np.unique(numbers)) > FEW

    def describe(self, name: str) -> str:
        cells = plain(self.sample[name])
        if self.kind(name) == "text" and len(cells := cells.drop_null()):
            return f"text such as {str(cells[0].as_py())[:40]!r}"
        return "times" if self.kind(name) in ("date", "clock") else str(cells.type)


def is_steady(numbers: NDArray[np.float64]) -> bool:
    """Whether the numbers move one way, as a clock does and a temperature called T does not."""
    steps = np.diff(numbers)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return min(rises, falls) <= _STRAY_STEPS * max(rises, falls)
