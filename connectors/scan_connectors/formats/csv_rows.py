"""Blocks of delimited text as tables of strings."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence

import pyarrow as pa
from pyarrow import csv

from scan_connectors.columns.numbers import decimal_mark, first_undecided, plain
from scan_connectors.errors import UsageError
from scan_connectors.formats.csv_layout import find_layout, is_heading, split_rows
from scan_connectors.formats.rows import Fault, Rows, named_by_flags
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase

log = logging.getLogger(__name__)


class CsvParser:
    def __init__(self, head: bytes, options: Options, where: str) -> None:
        layout = find_layout(head, _separator(options), named_by_flags(options), where, options.header_row)
        self.names = layout.names
        self.unread: list[str] = []
        self.has_data = layout.has_data
        self._separator = layout.separator
        self._skip = layout.skip
        self._where = where
        self._one_table = bool(options.header_row)
        self._next_table: int | None = None  # the line of a header further down
        first, separator = re.escape(self.names[0] if self.names else ""), re.escape(self._separator)
        self._header_mark = self.names[0].encode() if len(self.names) > 1 else b""
        self._header = re.compile(rf'^"?{first}"?{separator}.*'.encode(), re.MULTILINE)
        if self._separator == ";" and options.decimal is None and self.has_data:
            self._doubt_points(head)

    def parse(self, block: bytes, line: int, names: Sequence[str]) -> Rows:
        if not self.names:
            return Rows(pa.table({}))
        if line < self._skip:
            lines = block.split(b"\n", self._skip - line)
            block, line = b"".join(lines[self._skip - line :]), self._skip
        if self._next_table is None and self._header_mark and self._header_mark in block:
            self._find_next_table(block, line)
        if self._one_table and self._next_table is not None:
            block = b"".join(block.splitlines(keepends=True)[: max(self._next_table - line, 0)])
        table = self._parse_regular(block, names)
        return self._parse_irregular(block, line, names) if table is None else Rows(table)

    def _find_next_table(self, block: bytes, line: int) -> None:
        match = self._header.search(block)
        if match is None or not is_heading(match[0], self._separator):
            return
        self._next_table = line + block.count(b"\n", 0, match.start())
        log.warning(
            "%s has another header in line %d, %s. To read the table below it alone, pass %s.",
            self._where,
            self._next_table + 1,
            "where reading stops" if self._one_table else "and its rows are taken as more of the same series",
            Mention("header_row", self._next_table + 1),
        )

    def _parse_regular(self, block: bytes, names: Sequence[str]) -> pa.Table | None:
        """Arrow reads a block in which every row has the header's cells."""
        separator, quoted = self._separator, b'"' in block
        if separator == " " or (quoted and f'{separator} "'.encode() in block):
            return None
        if _has_comment(block) or (len(self.names) == 1 and (b" \n" in block or b"\t\n" in block)):
            return None
        for spare in ([], ["\n"]):  # some programs end each row but the header with a separator
            try:
                table = csv.read_csv(
                    pa.py_buffer(block),
                    csv.ReadOptions(
                        column_names=self.names + spare, use_threads=False, block_size=len(block) + 1
                    ),
                    csv.ParseOptions(delimiter=separator, newlines_in_values=quoted),
                    csv.ConvertOptions(
                        column_types=dict.fromkeys([*names, *spare], pa.string()),
                        include_columns=[*names, *spare],
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                continue
            if not spare or table["\n"].unique().to_pylist() == [""]:
                return table.select(names)
        return None

    def _parse_irregular(self, block: bytes, line: int, names: Sequence[str]) -> Rows:
        """Leave out blank rows and comments, fill short rows, and report long ones."""
        width, rows, faults = len(self.names), [], []
        for at, cells in split_rows(block.decode(), self._separator):
            if not cells or (len(cells) == 1 and not cells[0].strip() and width > 1):
                continue
            if cells[0].startswith(("# ", "```")) or (cells[0].startswith("#") and len(cells) < width):
                continue
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                problem = Phrase(
                    "{}, line {:,}: {} cells under {} column names (quote any cell that holds the "
                    "separator, or check {--delimiter} and {--header-row})",
                    self._where,
                    line + at + 1,
                    len(cells),
                    width,
                )
                faults.append(Fault(problem, "row skipped"))
            elif width > 1 or cells[0].strip():
                rows.append(cells + [""] * (width - len(cells)))
        places = {name: at for at, name in enumerate(self.names)}
        columns = {name: pa.array([row[places[name]] for row in rows], pa.string()) for name in names}
        return Rows(pa.table(columns), faults)

    def _doubt_points(self, head: bytes) -> None:
        """Countries that separate with semicolons mostly write 1.234 for a thousand and more."""
        table = self.parse(head[: head.rfind(b"\n", 0, 2**16) + 1], 0, self.names[:100]).table
        columns = [plain(column) for column in table.columns]
        if decimal_mark(columns) is None:
            cells = (first_undecided(column, ".") for column in columns)
            if cell := next(filter(None, cells), None):
                log.warning(
                    "%s: reading the point in %r as a decimal point. If it groups thousands, pass %s.",
                    self._where,
                    cell,
                    Mention("decimal", ",", quoted=True),
                )


def _has_comment(block: bytes) -> bool:
    marks = (b"# ", b"```")
    return any(mark[:1] in block and (block.startswith(mark) or b"\n" + mark in block) for mark in marks)


def _separator(options: Options) -> str | None:
    given = options.delimiter
    if given is None:
        return "\t" if options.format == "tsv" else None
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise UsageError.of("{--delimiter} must be one ASCII character, 'tab' or 'space', not {!r}.", given)
    return separator
