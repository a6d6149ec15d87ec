"""A frame as a source.

It is written as Parquet, in memory, and read as any such file. That costs a copy, and leaves no way for a
frame and its saved file to be read differently.
"""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from scan_connectors.columns.roles import check_width
from scan_connectors.contract import Source
from scan_connectors.files.replay import FileSource
from scan_connectors.formats.file import File
from scan_connectors.frames.cells import as_text
from scan_connectors.frames.tables import as_table
from scan_connectors.options import Options

WHERE = "the frame"
_GROUP_ROWS = 2**20  # Arrow's own default. Python sees Ctrl-C only between two writes.


def open_frame(frame: Any, options: Options) -> Source:
    table = as_table(frame)
    check_width(table.num_columns, WHERE)
    content = _as_parquet(pa.table([_storable(column) for column in table.columns], table.column_names))
    file = File(
        PurePath("frame"),
        content.size,
        WHERE,
        "frame",
        opener=lambda: pa.BufferReader(content),
        format="parquet",
    )
    return FileSource([file], options, WHERE)


def _storable(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """A type that Parquet lacks must not stop a run that may never look at the column."""
    if pa.types.is_run_end_encoded(column.type):
        import pyarrow.compute as pc

        column = pc.run_end_decode(column)
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        chunks = [  # by hand, since pyarrow 17 cannot cast views
            pa.DictionaryArray.from_arrays(chunk.indices, as_text(chunk.dictionary.to_pylist()))
            for chunk in column.chunks
        ]
        column = pa.chunked_array(chunks, pa.dictionary(column.type.index_type, pa.large_string()))
    if pa.types.is_primitive(column.type) and not pa.types.is_interval(column.type):
        return column
    try:
        _as_parquet(pa.table([column[:1]], ["trial"]))
    except pa.ArrowException:
        return as_text(column.to_pylist())
    return column


def _as_parquet(table: pa.Table) -> pa.Buffer:
    stream = pa.BufferOutputStream()
    # Readings and times seldom repeat, so looking for repeats would take most of the time and save nothing.
    coded = [field.name for field in table.schema if not pa.types.is_primitive(field.type)]
    with pq.ParquetWriter(
        stream, table.schema, compression="none", use_dictionary=coded, write_statistics=False
    ) as writer:
        for start in range(0, table.num_rows, _GROUP_ROWS):
            writer.write_table(table.slice(start, _GROUP_ROWS))
    return stream.getvalue()
