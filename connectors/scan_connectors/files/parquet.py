"""A Parquet file as a part of a dataset. A field of a struct is a column named by its dotted path."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from scan_connectors.columns.names import TIME_NAME, find_column, words
from scan_connectors.columns.numbers import is_text, plain
from scan_connectors.columns.roles import check_width
from scan_connectors.errors import DataError
from scan_connectors.files.listing import File
from scan_connectors.files.raw import reading
from scan_connectors.formats.rows import BATCH_POINTS, SAMPLE_ROWS, Rows, named_by_flags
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
            leaves = list(_leaves(list(parquet.schema_arrow), ""))
        self._types = dict(leaves)
        self._twice = {name for name, count in Counter(name for name, _ in leaves).items() if count > 1}
        self.names = list(self._types)

    def sample(self) -> pa.Table:
        """Columns whose type says all that inference needs are not read, and stand as nulls."""
        with self._open() as parquet:
            names = self._worth_sampling(parquet.metadata)
            rows = min(SAMPLE_ROWS, _SAMPLE_CELLS // max(len(self.names), 1), parquet.metadata.num_rows)
            found = {}
            if names and rows:
                table = next(_tables(parquet, names, rows))
                found, rows = {name: table[name] for name in names}, table.num_rows
        return pa.table({name: found.get(name, pa.nulls(rows, kind)) for name, kind in self._types.items()})

    def read(self, names: Sequence[str], keys: Sequence[str]) -> Iterator[Rows]:
        if twice := self._twice.intersection(names):
            raise DataError(f"{self.file.where} has two columns called {min(twice)!r}. Rename one.")
        rows = BATCH_POINTS // max(len(names) - len(keys) - 1, 1)
        # Arrow cannot hand out a nested dictionary that spans row groups.
        texts = [name for name in keys if is_text(self._types[name]) and "." not in name]
        with self._open(texts) as parquet:
            done, total = 0, parquet.metadata.num_rows
            for table in _tables(parquet, names, rows):
                done += table.num_rows
                yield Rows(table, share=done / max(total, 1))

    def _worth_sampling(self, metadata: pq.FileMetaData) -> list[str]:
        options = self._options
        named = {find_column(name, self.names) for name in named_by_flags(options)}
        inferring = not (options.time and options.keys and options.values)
        blobs = _blobs(metadata)

        def tells(name: str, kind: pa.DataType) -> bool:
            if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
                return bool(TIME_NAME.fullmatch(words(name)))
            return not pa.types.is_nested(kind) and name not in blobs

        return [
            name
            for name, kind in self._types.items()
            if name not in self._twice and (name in named or (inferring and tells(name, kind)))
        ]

    @contextmanager
    def _open(self, dictionaries: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
        where = self.file.where
        with reading(where), pa.OSFile(bytes(self.file.path)) as stream:
            try:
                # Buffered and not read ahead, so memory does not grow with the file or its row groups.
                yield pq.ParquetFile(
                    stream,
                    read_dictionary=list(dictionaries),
                    buffer_size=2**16,
                    pre_buffer=False,
                    coerce_int96_timestamp_unit="us",  # nanoseconds overflow outside 1677 to 2262
                    page_checksum_verification=True,
                )
            except pa.ArrowNotImplementedError as error:
                raise DataError(f"{where} uses a Parquet feature that cannot be read: {error}") from None
            except (pa.ArrowException, OSError, UnicodeError) as error:
                if getattr(error, "errno", None):
                    raise
                reason = str(error).strip().splitlines()[0].rstrip(".")
                raise DataError(
                    f"{where} is truncated, damaged or not Parquet ({reason}). Copy or write it again."
                ) from None


def _tables(parquet: pq.ParquetFile, names: Sequence[str], rows: int) -> Iterator[pa.Table]:
    for batch in parquet.iter_batches(rows, columns=list(names), use_threads=False):
        table = pa.Table.from_batches([batch])
        while any(pa.types.is_struct(kind) for kind in table.schema.types):
            table = table.flatten()
        for at, kind in enumerate(table.schema.types):
            if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):  # few kernels take views
                table = table.set_column(at, table.column_names[at], plain(table[at]))
        yield table


def _leaves(fields: list[pa.Field], above: str) -> Iterator[tuple[str, pa.DataType]]:
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from _leaves(list(field.type), f"{above}{field.name}.")
        else:
            yield above + field.name, field.type


def _blobs(metadata: pq.FileMetaData) -> set[str]:
    if not metadata.num_row_groups:
        return set()
    group = metadata.row_group(0)
    columns = (group.column(at) for at in range(group.num_columns))
    return {c.path_in_schema for c in columns if c.total_uncompressed_size > _BLOB * (group.num_rows + 1)}
