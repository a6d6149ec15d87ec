"""A key that has one value throughout the first rows, as in an export of one sensor after another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.key_roles import KeyFinder
from scan_connectors.columns.numbers import plain
from scan_connectors.columns.roles import Columns
from scan_connectors.columns.survey import ColumnSample
from scan_connectors.formats.rows import SAMPLE_ROWS
from scan_connectors.options import Options
from scan_connectors.support.zones import as_strings


def with_late_keys(columns: Columns, tables: Iterator[pa.Table], options: Options, where: str) -> Columns:
    """Judge each unvaried column again, by the first rows and those from where it first varies."""
    head, unvaried = pa.table({}), list(columns.unvaried)
    while unvaried and (table := next(tables, None)) is not None:
        head = head or _as_text(table.slice(0, SAMPLE_ROWS))
        turns = {name: row for name in unvaried if (row := _first_other(table[name], head[name])) >= 0}
        if not turns:
            continue
        further = [_as_text(each.slice(0, SAMPLE_ROWS)) for each in [next(tables, table.slice(0, 0))]]
        for name, row in turns.items():
            later = pa.concat_tables([_as_text(table.slice(row, SAMPLE_ROWS)), *further]).slice(
                0, SAMPLE_ROWS
            )
            # As many of the first as of the later, or a short last series would not show.
            sample = pa.concat_tables([head.slice(0, min(row, later.num_rows) or later.num_rows), later])
            columns = _judged(columns, name, ColumnSample(sample, options, where, untyped=True))
            unvaried.remove(name)
    return columns


def _judged(columns: Columns, name: str, survey: ColumnSample) -> Columns:
    finder = KeyFinder(survey, columns.time_names, {*columns.time_names, *columns.keys})
    values = tuple(other for other in columns.values if other != name)
    if name not in finder.beside(columns.keys) or not values:
        is_new_doubt = name in finder.doubts and name not in columns.doubts
        return replace(columns, doubts=(*columns.doubts, name)) if is_new_doubt else columns
    ignored, doubts = (tuple(n for n in names if n != name) for names in (columns.ignored, columns.doubts))
    return replace(columns, keys=(*columns.keys, name), values=values, ignored=ignored, doubts=doubts)


def _first_other(cells: pa.ChunkedArray, first: pa.ChunkedArray) -> int:
    return int(pc.index(pc.not_equal(as_strings(plain(cells)), first[0]), True).as_py())


def _as_text(table: pa.Table) -> pa.Table:
    """The parts of a dataset may give a column different types."""
    return pa.table([as_strings(plain(cells)) for cells in table.columns], names=table.column_names)
