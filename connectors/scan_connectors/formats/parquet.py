"""A Parquet file as a part of a dataset."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from scan_connectors.columns.key_roles import COLUMNS_JUDGED
from scan_connectors.columns.names import TIME_HINT, TIME_NAME, find_column, words
from scan_connectors.columns.numbers import is_text
from scan_connectors.columns.roles import check_width
from scan_connectors.errors import DataError
from scan_connectors.formats.file import File, damaged, reading
from scan_connectors.formats.rows import BATCH_POINTS, SAMPLE_ROWS, Rows, named_by_flags
from scan_connectors.formats.typed import Leaves
from scan_connectors.options import Options

_SAMPLE_CELLS = 2_000_000
_BLOB = 1024  # bytes a row, above which a column is neither a key nor a time


class ParquetPart:
    untyped = False

    def __init__(self, file: File, options: Options) -> None:
        self.file = file
        self._options = options
        with self._open() as parquet:
            check_width(parquet.metadata.num_columns, file.where)
            self._leaves = Leaves(parquet.schema_arrow, options, file.where)
        self._types = self._leaves.types
        self.names = list(self._types)

    def sample(self) -> pa.Table:
        """Columns whose type says all that inference needs are not read, and stand as nulls."""
        with self._open() as parquet:
            names = self._worth_sampling(parquet.metadata)
            rows = min(SAMPLE_ROWS, _SAMPLE_CELLS // max(len(self.names), 1), parquet.metadata.num_rows)
            found = {}
            if names and rows:
                table = next(self._tables(parquet, names, rows))
                found, rows = {name: table[name] for name in names}, table.num_rows
        return pa.table({name: found.get(name, pa.nulls(rows, kind)) for name, kind in self._types.items()})

    def read(self, names: Sequence[str], keys: Sequence[str]) -> Iterator[Rows]:
        self._leaves.check(names)
        rows = BATCH_POINTS // max(len(names) - len(keys) - 1, 1)
        # Arrow cannot hand out a nested dictionary that spans row groups.
        texts = [name for name in keys if is_text(self._types[name]) and "." not in name]
        with self._open(texts) as parquet:
            done, total = 0, parquet.metadata.num_rows
            for table in self._tables(parquet, names, rows):
                done += table.num_rows
                yield Rows(table, share=done / max(total, 1))

    def _worth_sampling(self, metadata: pq.FileMetaData) -> list[str]:
        options = self._options
        named = {find_column(name, self.names) for name in named_by_flags(options)}
        inferring = not (options.time and options.keys and options.values)
        blobs = _blobs(metadata)
        # A few columns of readings show whether a key parts the rows.
        floats = [name for name, kind in self._types.items() if pa.types.is_floating(kind)]
        has_value = options.values or any(words(name) == "value" for name in self.names)
        first_floats = [name for name in floats if not has_value or words(name) == "value"][:COLUMNS_JUDGED]

        def tells(name: str, kind: pa.DataType) -> bool:
            if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
                return name in first_floats or any(
                    each.fullmatch(words(name)) for each in (TIME_NAME, TIME_HINT)
                )
            return not pa.types.is_nested(kind) and name not in blobs

        return [
            name
            for name, kind in self._types.items()
            if name not in self._leaves.twice and (name in named or (inferring and tells(name, kind)))
        ]

    @contextmanager
    def _open(self, dictionaries: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
        file, where = self.file, self.file.where
        with reading(where), file.open() if file.opener else pa.OSFile(bytes(file.path)) as stream:
            try:
                # Buffered and not read ahead, so memory does not grow with the file or its row groups.
                yield pq.ParquetFile(
                    stream,
                    read_dictionary=list(dictionaries),
                    buffer_size=2**20 if file.opener else 2**16,  # there, each read may be a request
                    pre_buffer=False,
                    coerce_int96_timestamp_unit="us",  # nanoseconds overflow outside 1677 to 2262
                    page_checksum_verification=True,
                )
            except pa.ArrowNotImplementedError as error:
                raise DataError(f"{where} uses a Parquet feature that cannot be read: {error}") from None
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise damaged(where, error, "Parquet") from None

    def _tables(self, parquet: pq.ParquetFile, names: Sequence[str], rows: int) -> Iterator[pa.Table]:
        return map(self._leaves.flatten, parquet.iter_batches(rows, columns=list(names), use_threads=False))


def _blobs(metadata: pq.FileMetaData) -> set[str]:
    if not metadata.num_row_groups:
        return set()
    group = metadata.row_group(0)
    columns = (group.column(at) for at in range(group.num_columns))
    return {c.path_in_schema for c in columns if c.total_uncompressed_size > _BLOB * (group.num_rows + 1)}
