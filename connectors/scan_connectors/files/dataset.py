"""One or many tabular files, read as one table."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from scan_connectors.columns.keys import count_distinct
from scan_connectors.columns.names import find_column
from scan_connectors.columns.numbers import AmbiguousError
from scan_connectors.columns.roles import Columns, choose_columns
from scan_connectors.columns.tables import TableReader
from scan_connectors.contract import Batch
from scan_connectors.errors import DataError
from scan_connectors.files.late_keys import with_late_keys
from scan_connectors.files.order import Stamps
from scan_connectors.formats.rows import Part, Rows
from scan_connectors.options import Options
from scan_connectors.phrases import Phrase

log = logging.getLogger(__name__)

FILE_KEY = "filename"
# The rise in rows per time that sets off a search for a further key. It shows a series of 1% of the log.
_CROWDING = 1.01

T = TypeVar("T")


class Dataset:
    """Columns are matched by name, so parts may order, spell and type them differently."""

    def __init__(self, parts: Sequence[Part], sample: pa.Table, options: Options, where: str) -> None:
        self._parts = parts
        self._options = options
        self._where = where
        self._announced = False
        folders = list(dict.fromkeys(name for part in parts for name in part.file.partitions))
        if FILE_KEY in options.keys:
            folders.append(FILE_KEY)
        for name in folders:
            if find_column(name, sample.column_names) is None:
                values = [self._constant(part, name) for part in parts]
                sample = sample.append_column(
                    name, _repeat(next(filter(None, values), None), sample.num_rows)
                )
        untyped = any(part.untyped for part in parts)
        self._columns = columns = choose_columns(sample, options, where, untyped=untyped, partitions=folders)
        self._reader = TableReader(columns, options, untyped=untyped)
        self._places = [self._locate(part, columns) for part in parts]
        self._settled(lambda: self._reader.check(sample, where))
        moments = count_distinct([sample[name] for name in columns.time_names]) if columns.time else 0
        self._rows_a_time = sample.num_rows / max(moments, 1)

    @property
    def has_times(self) -> bool:
        return self._columns.time is not None

    @property
    def has_keys(self) -> bool:
        return bool(self._columns.keys)

    @property
    def value_column(self) -> str:
        return self._columns.only_value

    def settle(self, rows_a_time: float | None) -> None:
        """A further series shows as times that step back, or that more rows share than at first."""
        columns = self._columns
        if columns.unvaried and (rows_a_time is None or rows_a_time > _CROWDING * self._rows_a_time):
            names = list(dict.fromkeys([*columns.names, *columns.unvaried]))
            tables = (rows.table for at in range(len(self._parts)) for rows in self._rows(at, names))
            self._columns = with_late_keys(columns, filter(len, tables), self._options, self._where)
            self._reader.columns = self._columns
        if not self._announced:
            self._announced = True
            self._columns.announce(self._where)

    def stamps(self, *, keyed: bool) -> Iterator[Stamps]:
        """The time of each row and, if `keyed`, its series, without reading the values."""
        columns, reader = self._columns, self._reader
        names = replace(columns, values=(), keys=columns.keys if keyed else ()).names
        reader.rewind()
        for at in range(len(self._parts)):
            for rows in self._rows(at, names):
                times = self._settled(lambda: reader.read_times(rows.table))  # noqa: B023
                series = reader.read_series(rows.table, columns.values[:1]) if keyed else None
                assert times is not None
                if times.null_count:
                    series, times = series and series.filter(times.is_valid()), times.drop_null()
                yield Stamps(at, series, times)

    def batches(self) -> Iterator[Batch]:
        self._reader.rewind()
        total, done = sum(part.file.size for part in self._parts), 0
        for at, part in enumerate(self._parts):
            self._reader.new_file()
            row = 0
            for rows in self._rows(at, self._columns.names):
                batch = self._settled(lambda: read_rows(self._reader, rows, part.file.where, row))  # noqa: B023
                yield replace(batch, progress=(done + rows.share * part.file.size) / max(total, 1))
                row += rows.table.num_rows
            done += part.file.size

    def _settled(self, read: Callable[[], T]) -> T:
        """Read, and if day and month could be either way round, look through the dataset for proof."""
        try:
            return read()
        except AmbiguousError:
            times, names = self._reader.times, replace(self._columns, values=(), keys=()).names
            tables = (rows.table for at in range(len(self._parts)) for rows in self._rows(at, names))
            if times is None or not any(times.learn_date_order(self._reader.time_cells(t)) for t in tables):
                raise
        return read()

    def _rows(self, at: int, names: list[str]) -> Iterator[Rows]:
        """A part's rows under the dataset's column names."""
        part, places = self._parts[at], self._places[at]
        stored = list(dict.fromkeys(places[name] for name in names if name in places))
        keys = [places[name] for name in self._columns.keys if name in places and name in names]
        # Something has to be read to count the rows.
        for rows in part.read(stored or list(places.values())[:1] or part.names[:1], keys):
            size = rows.table.num_rows
            columns = [
                rows.table[places[name]] if name in places else _repeat(self._constant(part, name), size)
                for name in names
            ]
            yield replace(rows, table=pa.table(columns, names=names))

    def _locate(self, part: Part, columns: Columns) -> dict[str, str]:
        """What the part calls each column that it stores."""
        places, stored = {}, set(part.names)
        spare = stored - set(columns.names)  # "Temp" must not stand in for "temp" where the dataset has both
        for name in (*columns.names, *columns.unvaried):
            if (own := name if name in stored else find_column(name, spare)) is not None:
                places[name] = own
            elif name in part.file.partitions or name == FILE_KEY or name not in columns.names:
                continue
            elif name in columns.time_names:
                raise DataError(
                    f"{part.file.where} has no column {name!r}, which gives the other files' times. "
                    "Move it away, or leave it out with a glob."
                )
            else:
                log.warning("%s has no column %r; it counts as missing there.", part.file.where, name)
        return places

    @staticmethod
    def _constant(part: Part, name: str) -> str | None:
        return part.file.partitions.get(name, part.file.name if name == FILE_KEY else None)


def read_rows(reader: TableReader, rows: Rows, where: str, first_row: int) -> Batch:
    batch = reader.read(rows.table, where, first_row)
    for fault in rows.faults:
        reader.bad.report(Phrase("{}; {}", fault.problem, fault.outcome))
    return replace(batch, bad_records=batch.bad_records + len(rows.faults))


def sample_of(parts: Sequence[Part]) -> pa.Table | None:
    """The first rows there are, with the columns that only other parts have. None if there are no rows."""
    samples = (part.sample() for part in parts)
    sample = next((table for table in samples if table.num_rows), None)
    if sample is None:
        return None
    # A writer that saw only nulls in a column gives it no type, which a later part may have.
    typeless = [field.name for field in sample.schema if pa.types.is_null(field.type)]
    known = set(sample.column_names) - set(typeless)
    for part in parts:
        if new := [name for name in part.names if find_column(name, known) is None]:
            other = part.sample()
            for name in new if other.num_rows else ():
                # Its cells show the column's kind. They need not belong to these rows.
                cells = other[name].take(np.arange(sample.num_rows) % other.num_rows)
                if name in sample.column_names:
                    sample = sample.set_column(sample.column_names.index(name), name, cells)
                else:
                    sample = sample.append_column(name, cells)
                if not pa.types.is_null(cells.type):
                    known.add(name)
    return sample


def _repeat(text: str | None, size: int) -> pa.Array:
    if text is None:
        return pa.nulls(size, pa.string())
    return pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), pa.array([text.encode(errors="replace")]))
