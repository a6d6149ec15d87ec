"""A CSV, TSV or JSON Lines file as a part of a dataset."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from scan_connectors.errors import DataError
from scan_connectors.files.raw import CHUNK, chunks, open_raw
from scan_connectors.formats.file import File
from scan_connectors.formats.labelled_rows import LabelledParser, is_labelled
from scan_connectors.formats.rows import SAMPLE_ROWS, Parser, Rows
from scan_connectors.formats.text import Text
from scan_connectors.options import Options

HEAD = 2**20  # bytes from which layout and columns are inferred


def blocks(
    file: File, encoding: str | None, format: str | None, *, size: int = CHUNK
) -> Iterator[tuple[bytes, float, str]]:
    """Whole records, each time with the share of the file read and its format."""
    text = Text(file.where, encoding, format, file.warned)
    with open_raw(file) as raw:
        for chunk in chunks(raw, file.where, size):
            if block := text.feed(chunk):
                yield block, raw.share, text.format or "csv"
        yield text.feed(b"", last=True), 1.0, text.format or "csv"


def make_parser(format: str, head: bytes, options: Options, where: str) -> Parser:
    if format == "jsonl":
        from scan_connectors.formats.json_rows import JsonParser

        return JsonParser(head, options, where)
    if not (options.first_rules or options.delimiter or options.header_row) and is_labelled(head):
        return LabelledParser(head, where)
    from scan_connectors.formats.csv_rows import CsvParser

    return CsvParser(head, replace(options, format=format), where)


def take_sample(parser: Parser, head: bytes, where: str) -> pa.Table:
    """The first rows, or an error if there are records and none can be read."""
    rows = parser.parse(head, 0, parser.names)
    if rows.faults and not rows.table.num_rows:
        raise DataError.of("No row of {} can be read. {}.", where, rows.faults[0].problem)
    sample = rows.table.slice(0, SAMPLE_ROWS)
    for name in parser.unread if sample.num_columns else ():  # so that they are listed as ignored
        sample = sample.append_column(name, pa.nulls(sample.num_rows, pa.list_(pa.null())))
    return sample


class TextPart:
    untyped = True

    def __init__(self, file: File, format: str, options: Options) -> None:
        self.file = file
        self._format = format
        self._encoding = options.encoding
        head = self._head()
        self._parser = make_parser(format, head, options, file.where)
        self.names = self._parser.names
        if not self._parser.has_data:
            take_sample(self._parser, head, file.where)

    def sample(self) -> pa.Table:
        return take_sample(self._parser, self._head(), self.file.where)

    def read(self, names: Sequence[str], keys: Sequence[str]) -> Iterator[Rows]:
        line = 0
        for block, share, _ in blocks(self.file, self._encoding, self._format):
            if block:
                yield replace(self._parser.parse(block, line, names), share=share)
                line += block.count(b"\n")

    def _head(self) -> bytes:
        return head_of(self.file, self._encoding, self._format)


def head_of(file: File, encoding: str | None, format: str) -> bytes:
    head = b""
    for block, _, _ in blocks(file, encoding, format, size=HEAD):
        head += block
        if len(head) >= HEAD // 2 and head.count(b"\n") > 2:
            break
    return head
