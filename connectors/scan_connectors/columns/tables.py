"""From an Arrow table and its chosen columns to a `Batch`. Every tabular source goes through here."""

from __future__ import annotations

import logging
import unicodedata
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.columns.keys import name_series
from scan_connectors.columns.numbers import Mask, NumberReader, as_mask, decimal_mark, is_text, plain, tidy
from scan_connectors.columns.roles import Columns
from scan_connectors.columns.time_parts import join_parts
from scan_connectors.columns.times import TimeReader
from scan_connectors.columns.units import Units
from scan_connectors.contract import Batch, escaped
from scan_connectors.errors import DataError
from scan_connectors.options import Options
from scan_connectors.phrases import Phrase

log = logging.getLogger(__name__)

Table: TypeAlias = pa.Table | pa.RecordBatch


class BadRecords:
    """Warns of the first few unreadable records, then at each tenfold count, so a log is never flooded."""

    def __init__(self) -> None:
        self.count = 0
        self._warnings = 0

    def report(self, message: str, count: int = 1) -> None:
        before, self.count = self.count, self.count + count
        if self._warnings < 5 or len(str(before)) < len(str(self.count)):
            self._warnings += 1
            log.warning("%s%s", message, f" ({self.count:,} so far)" if self.count > 1 else "")


class TableReader:
    """Converts the tables of one run. Each row gives one point per value column.

    A row with no readable time is skipped, and an unreadable value is missing. Both are reported.
    """

    def __init__(
        self,
        columns: Columns,
        options: Options,
        *,
        time_type: pa.DataType | None = None,
        untyped: bool = False,
    ) -> None:
        self.columns = columns
        spelling = replace(options, time_format=options.time_format or columns.time_format)
        self.times = None if columns.time is None else TimeReader(columns.time, spelling, time_type)
        self.bad = BadRecords()
        self._options = options
        self._untyped = untyped
        self._units = {} if options.first_rules else {name: Units(name) for name in columns.values}
        self.new_file()

    @property
    def time_type(self) -> pa.DataType | None:
        return None if self.times is None else self.times.type

    def new_file(self) -> None:
        """Forget the decimal mark, since the next file may use the other."""
        options = self._options
        self._numbers = [
            NumberReader(name, options.decimal, missing=options.missing, units=self._units.get(name))
            for name in self.columns.values
        ]
        self._fresh = options.decimal is None

    def rewind(self) -> None:
        """Make ready to read from the first row again."""
        if self.times is not None:
            self.times.rewind()

    def read(self, table: Table, where: str, first_row: int = 0) -> Batch:
        """Convert a table that follows `first_row` rows of `where`. The batch has no position yet."""
        before = self.bad.count
        times = self.read_times(table)
        values = self._read_values(table, where, first_row)
        if times is not None and times.null_count:
            timed = as_mask(times.is_valid())
            self._report_untimed(table, ~timed, values, where, first_row)
            table, times, values = table.filter(timed), times.filter(timed), values[timed]
        width = values.shape[1]
        if times is not None and width > 1:
            times = times.take(np.repeat(np.arange(len(times)), width))
        if times is not None and pa.types.is_null(times.type):
            times = None
        series = self.read_series(table, self.columns.values)
        return Batch(series, values.ravel(), times, None, bad_records=self.bad.count - before)

    def read_times(self, table: Table) -> pa.Array | None:
        return None if self.times is None else self.times.read(self.time_cells(table))

    def read_series(self, table: Table, values: tuple[str, ...]) -> pa.DictionaryArray:
        keys = [table[name] for name in self.columns.keys]
        if self._options.joint and not keys:  # or a unit such as m3/h would pass for a key and a column
            values = tuple(map(escaped, values))
        return name_series(keys, values, table.num_rows, trim=self._untyped)

    def time_cells(self, table: Table) -> pa.Array | pa.ChunkedArray:
        if not self.columns.parts:
            return table[self.columns.time]
        return join_parts({part: table[name] for part, name in self.columns.parts.items()})

    def check(self, sample: Table, where: str) -> None:
        """Refuse a time or value column in whose first rows there is text but nothing readable."""
        times = self.read_times(sample)
        self.rewind()
        if times is not None and times.null_count == len(times) and (cell := _first(self.time_cells(sample))):
            raise DataError.of(
                "{}: cannot read {} in column {!r} as a time. Give its spelling with {--time-format}, such "
                "as '%d.%m.%Y %H:%M', choose another column with {--time}, or take the rows as they come "
                "with {--time none}.",
                where,
                cell,
                self.columns.time,
            )
        if self._untyped and self.columns.keys:
            _warn_of_lookalikes(self.read_series(sample, self.columns.values[:1]).dictionary, where)
        self._share_decimal_mark(sample)
        for reader in self._numbers:
            values, unreadable = reader.read(sample[reader.name])
            if unreadable is not None and np.isnan(values).all():
                raise DataError.of(
                    "{}: cannot read {} in column {!r} as a number. If it stands for no reading, name it "
                    "with {--missing}. Otherwise choose another column with {--value}, or check "
                    "{--decimal}, {--delimiter} and {--header-row}.",
                    where,
                    _first(sample[reader.name]),
                    reader.name,
                )

    def _read_values(self, table: Table, where: str, first_row: int) -> NDArray[np.float64]:
        self._share_decimal_mark(table)
        columns = []
        for reader in self._numbers:
            values, unreadable = reader.read(table[reader.name])
            if unreadable is not None:
                row = int(unreadable.argmax())
                self.bad.report(
                    Phrase(
                        "{}, row {:,}: {} in column {!r} is not a number; taken as missing. "
                        "If it always means that, name it with {--missing}",
                        where,
                        first_row + row + 1,
                        _shown(table[reader.name][row]),
                        reader.name,
                    ),
                    int(unreadable.sum()),
                )
            columns.append(values)
        return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)

    def _share_decimal_mark(self, table: Table) -> None:
        """Let a column of cells like 1,234 take the decimal mark that its neighbours prove."""
        if not self._fresh or not table.num_rows or len(self._numbers) == 1:
            return
        self._fresh = False
        readers = [reader for reader in self._numbers if is_text(table[reader.name].type)]
        marks = [decimal_mark([plain(table[reader.name][:1000])]) for reader in readers]
        proven = set(marks) - {None}
        for reader, mark in zip(readers, marks, strict=True):
            reader.decimal = mark or (next(iter(proven)) if len(proven) == 1 else None)

    def _report_untimed(
        self, table: Table, untimed: Mask, values: NDArray[np.float64], where: str, first_row: int
    ) -> None:
        cells = plain(self.time_cells(table))
        written = as_mask((tidy(cells) if is_text(cells.type) else cells).is_valid())
        lost = untimed & (written | ~np.isnan(values).all(axis=1))  # the rest are blank rows
        if lost.any():
            row = int(lost.argmax())
            problem = f"{_shown(cells[row])} is not a time" if written[row] else "there is no time"
            self.bad.report(
                f"{where}, row {first_row + row + 1:,}: {problem} in column {self.columns.time!r}; "
                "row skipped",
                int(lost.sum()),
            )


def _warn_of_lookalikes(names: pa.Array, where: str) -> None:
    """In typed text, "north" and "North." are more likely a slip than two sensors."""
    seen: dict[str, str] = {}
    for name in names.to_pylist():
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            log.warning(
                "%s: %r and %r are taken as two series. Spell them alike if they are one.", where, other, name
            )
            return


def _first(column: pa.Array | pa.ChunkedArray) -> str | None:
    """The first cell that is not missing, for a message."""
    cells = plain(column)
    cells = cells.filter((tidy(cells) if is_text(cells.type) else cells).is_valid())
    return _shown(cells[0]) if len(cells) else None


def _shown(cell: pa.Scalar) -> str:
    value: Any = cell.value if pa.types.is_temporal(cell.type) else cell.as_py()
    return repr(str(value)[:60])
