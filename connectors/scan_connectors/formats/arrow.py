"""An Arrow file or stream, which Feather is too, as a part of a dataset."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import pyarrow as pa

from scan_connectors.columns.roles import check_width
from scan_connectors.formats.file import File, damaged
from scan_connectors.formats.rows import BATCH_POINTS, SAMPLE_ROWS, Rows
from scan_connectors.formats.typed import Leaves
from scan_connectors.options import Options


class ArrowPart:
    untyped = False

    def __init__(self, file: File, options: Options) -> None:
        self.file = file
        with self._open() as (schema, _):
            self._leaves = Leaves(schema, options, file.where)
        self.names = list(self._leaves.types)
        check_width(len(self.names), file.where)

    def sample(self) -> pa.Table:
        names = [name for name in self.names if name not in self._leaves.twice]
        with closing(self._tables(names, SAMPLE_ROWS)) as tables:  # type: ignore[type-var]
            return next(tables, Rows(pa.table({}))).table

    def read(self, names: Sequence[str], keys: Sequence[str]) -> Iterator[Rows]:
        self._leaves.check(names)
        return self._tables(names, BATCH_POINTS // max(len(names) - len(keys) - 1, 1))

    def _tables(self, names: Sequence[str], rows: int) -> Iterator[Rows]:
        """A writer may flush every few rows, or never. Either way, tables of about `rows` come out."""
        held: list[pa.Table] = []
        count = 0
        with self._open() as (_, batches):
            for batch, share in batches:
                batch.validate(full=True)  # the format has no checksums, and damaged offsets would crash
                for start in range(0, batch.num_rows, rows):
                    held.append(self._leaves.flatten(batch.slice(start, rows)).select(names))
                    if (count := count + held[-1].num_rows) >= rows:
                        yield Rows(pa.concat_tables(held).combine_chunks(), share=share)
                        held, count = [], 0
        if held:
            yield Rows(pa.concat_tables(held).combine_chunks(), share=1.0)

    @contextmanager
    def _open(self) -> Iterator[tuple[pa.Schema, Iterator[tuple[pa.RecordBatch, float]]]]:
        with self.file.open() as stream:
            try:
                is_file = stream.read(6) == b"ARROW1"
                stream.seek(0)
                if is_file:
                    file = pa.ipc.open_file(stream)
                    count = file.num_record_batches
                    yield file.schema, ((file.get_batch(at), (at + 1) / count) for at in range(count))
                else:
                    reader = pa.ipc.open_stream(stream)
                    yield reader.schema, ((batch, stream.tell() / self.file.size) for batch in reader)
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise damaged(self.file.where, error, "Arrow") from None
