"""Key columns as series names. Python runs once per distinct key, never per row."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.numbers import plain
from scan_connectors.contract import series_name
from scan_connectors.errors import UsageError
from scan_connectors.support.zones import as_strings

NULL_KEY = "(null)"

Column: TypeAlias = pa.Array | pa.ChunkedArray
Codes = NDArray[np.int32]


def name_series(
    keys: Sequence[Column], values: Sequence[str], rows: int, *, trim: bool = False
) -> pa.DictionaryArray:
    """The series of each cell of a table, row by row. `trim` ignores spaces around a key."""
    if keys:
        codes, parts = _combine(keys)
        labels = [_labels(part, trim) for part in parts]
    else:
        codes, labels = np.zeros(rows, dtype=np.int32), []
    if len(labels) == len(values) == 1:
        names = labels[0]
    else:
        several = len(values) > 1
        combinations = zip(*(part.to_pylist() for part in labels), strict=True) if keys else [()]
        spelled = [
            series_name(key, value, several_columns=several) for key in combinations for value in values
        ]
        names = pa.array(spelled, pa.string())
        if several:
            codes = (codes[:, None] * np.int32(len(values)) + np.arange(len(values), dtype=np.int32)).ravel()
    unique = names.dictionary_encode()
    if len(unique.dictionary) < len(names):
        codes = unique.indices.to_numpy()[codes]
    return pa.DictionaryArray.from_arrays(pa.array(codes), unique.dictionary, safe=False)


def count_distinct(columns: Sequence[Column]) -> int:
    return int(np.count_nonzero(np.bincount(combined_codes(columns))))


def combined_codes(columns: Sequence[Column]) -> Codes:
    return _combine(columns)[0]


def _combine(columns: Sequence[Column]) -> tuple[Codes, list[pa.Array]]:
    """A code for each row, and each column's value for each code."""
    codes, first = _encode(columns[0])
    parts = [first]
    for column in columns[1:]:
        more, entries = _encode(column)
        pairs = pa.array(codes.astype(np.int64) * len(entries) + more).dictionary_encode()
        earlier, last = np.divmod(pairs.dictionary.to_numpy(), max(len(entries), 1))
        codes, parts = pairs.indices.to_numpy(), [*(part.take(earlier) for part in parts), entries.take(last)]
    return codes, parts


def _encode(column: Column) -> tuple[Codes, pa.Array]:
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if not pa.types.is_dictionary(column.type):
        if pa.types.is_nested(column.type):
            raise UsageError.of("A column of {} cannot be a key. Choose another with {--key}.", column.type)
        column = (column if pa.types.is_binary(column.type) else plain(column)).dictionary_encode()
    codes, entries = column.indices.cast(pa.int32()), column.dictionary
    if codes.null_count:
        codes = codes.fill_null(len(entries))
        entries = pa.concat_arrays([entries, pa.nulls(1, entries.type)])
    return codes.to_numpy(), entries


def _labels(entries: pa.Array, trim: bool) -> pa.Array:
    entries = plain(entries)
    if pa.types.is_fixed_size_binary(entries.type):
        entries = pa.array([cell and cell.hex() for cell in entries.to_pylist()], pa.string())
    labels = as_strings(entries)
    if trim:
        labels = pc.utf8_trim(labels, " \t\r\n\0\u00a0")
        if pc.string_is_ascii(labels).false_count:
            cells = labels.to_pylist()
            labels = pa.array([cell and unicodedata.normalize("NFC", cell) for cell in cells], pa.string())
        labels = pc.if_else(pc.equal(labels, ""), None, labels)
    return labels.fill_null(NULL_KEY)
