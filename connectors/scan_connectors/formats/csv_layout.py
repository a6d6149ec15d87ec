"""Where the table is in delimited text: its separator, its header and its first row of data."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.dates import looks_like_clock, looks_like_date
from scan_connectors.columns.names import TIME_NAME, find_column, words
from scan_connectors.columns.numbers import FALSE, TRUE, as_mask, looks_numeric, tidy
from scan_connectors.columns.roles import check_width
from scan_connectors.columns.times import epoch_unit
from scan_connectors.formats.text import MAX_LINE

_SEPARATORS = "\t;|, "  # a comma is also a decimal mark, and a space is in many a date: try them last
_ROWS_JUDGED = 300
_CELLS_JUDGED = 50_000
_LOOSE_NUMBER = re.compile(r"(?:^| )[-+<>~]?[\d.,]*\d(?: |$)")  # "about 5", but not "m3/h"
_MISSING, _TEXT, _DATUM = " ", "t", "d"


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    skip: int  # lines above the data
    has_data: bool


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: str  # one letter per cell

    @property
    def next_line(self) -> int:
        return self.line + 1 + sum(cell.count("\n") for cell in self.cells)


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line, counted from 0, and its cells."""
    if csv.field_size_limit() < MAX_LINE:
        csv.field_size_limit(MAX_LINE)
    lines = text.replace("\0", "").split("\n")
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 0
    for cells in reader:
        yield line, cells
        line = reader.line_num


def find_layout(head: bytes, separator: str | None, wanted: Sequence[str], where: str) -> Layout:
    """`wanted` are the columns that flags name, which help to tell the header from a title."""
    text = b"\n".join(head.split(b"\n", _ROWS_JUDGED)[:_ROWS_JUDGED]).decode()
    if hint := re.match(r'"?sep=(.)"?[ \t,;]*(?=\n)', text, re.IGNORECASE):
        separator, text = separator or hint[1], text[hint.end() :]
    for candidate in [separator] if separator else [mark for mark in _SEPARATORS if mark in text]:
        rows = _read_rows(text, candidate, where)
        layout = _locate(rows, candidate, wanted)
        if separator or (layout.has_data and _splits_well(rows, layout)):
            return layout
    single = _locate(_read_rows(text, "\x1f", where), "\x1f", wanted)
    if single.has_data:
        return single
    commonest = max(",;\t|", key=text.count)
    return _locate(_read_rows(text, commonest, where), commonest, wanted)


def _read_rows(text: str, separator: str, where: str) -> list[_Row]:
    records, size = [], 0
    for line, cells in islice(split_rows(text, separator), _ROWS_JUDGED):
        if separator != " ":
            check_width(len(cells), where)
        if any(cell.strip() for cell in cells):
            records.append((line, cells))
            size += len(cells)
        if size > _CELLS_JUDGED:
            break
    texts = tidy(pa.array([cell for _, cells in records for cell in cells], pa.string()))
    datum = looks_numeric(texts) | looks_like_date(texts) | looks_like_clock(texts)
    datum |= as_mask(pc.is_in(texts, pa.array(TRUE + FALSE)))
    letters = iter(np.where(datum, _DATUM, np.where(as_mask(texts.is_valid()), _TEXT, _MISSING)).tolist())
    return [_Row(line, cells, "".join(islice(letters, len(cells)))) for line, cells in records]


def _splits_well(rows: list[_Row], layout: Layout) -> bool:
    """Whether the header and most of the data have several cells, and about as many as one another."""
    data = [row for row in rows if row.line >= layout.skip and not _is_comment(row)]
    several = sum(len(row.cells) > 1 and _DATUM in row.kinds for row in data)
    if layout.separator == " ":
        return len(layout.names) > 1 and 2 * sum(len(row.cells) == len(layout.names) for row in data) > len(
            data
        )
    return len(layout.names) > 1 and 2 * several >= len(data)


def _locate(rows: list[_Row], separator: str, wanted: Sequence[str]) -> Layout:
    body = [row for row in rows if not _is_comment(row)]
    typical = [row for row in body if _DATUM in row.kinds]
    typical = typical[len(typical) // 2 :]
    if not typical:
        header = _choose_header(body[:10], wanted)
        return Layout(
            separator, _names(header.cells) if header else [], header.next_line if header else 0, False
        )
    width = Counter(len(row.cells) for row in typical).most_common(1)[0][0]
    places = [
        at
        for at in range(width)
        if 2 * sum(row.kinds[at : at + 1] == _DATUM for row in typical) > len(typical)
    ]
    first = next((row for row in body if _is_data(row, places, width, row is body[0])), typical[0])
    above = [row for row in body if row.line < first.line]
    header = _choose_header(above, wanted)
    if header is None or len(header.cells) < width:
        header = _commented_header(rows, first, width) or header
    if header is None:
        return Layout(separator, _invented_names(first, width), first.line, True)
    last = header
    for row in (row for row in above if row.line > header.line):
        # Units have words where the numbers go. Anything else may be a reading, if only a missing one.
        texts = [row.cells[at] for at in places if row.kinds[at : at + 1] == _TEXT]
        if _DATUM in row.kinds or not texts or any(_LOOSE_NUMBER.search(text) for text in texts):
            break
        last = row
    return Layout(separator, _names(header.cells), last.next_line, True)


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith(("#", "```")) and row.kinds[0] == _TEXT


def _is_data(row: _Row, places: list[int], width: int, is_top: bool) -> bool:
    if is_top and width > 1:
        cells = [cell.strip() for cell in row.cells]
        if cells == ["", *map(str, range(width - 1))]:
            return False  # how pandas heads columns that have no names
    kinds = [row.kinds[at : at + 1] for at in places]
    return _DATUM in kinds and _TEXT not in kinds and "" not in kinds


def _choose_header(rows: list[_Row], wanted: Sequence[str]) -> _Row | None:
    def merit(row: _Row) -> tuple[int, bool, int, bool]:
        cells = {cell.strip() for cell in row.cells} - {""}
        asked = sum(find_column(name, cells) is not None for name in wanted)
        usual = any(TIME_NAME.fullmatch(words(cell)) or words(cell) == "value" for cell in cells)
        return asked, usual and len(cells) > 1 and row.kinds.count(_DATUM) != 1, len(cells), usual

    # Of equals, take the top one of the last paragraph: a title has a gap below it, and units come second.
    best = max(map(merit, rows), default=None)
    equals = [row for row in rows if merit(row) == best]
    while len(equals) > 1 and equals[-1].line == equals[-2].line + 1:
        equals.pop()
    return equals[-1] if equals else None


def _commented_header(rows: list[_Row], first: _Row, width: int) -> _Row | None:
    """The "# time,value" that numpy writes, or a header whose first column is called "#"."""
    above = [row for row in rows if row.line < first.line]
    if not above or not above[-1].cells[0].startswith("#"):
        return None
    cells = [above[-1].cells[0].lstrip("# "), *above[-1].cells[1:]]
    cells = cells[1:] if len(cells) == width + 1 and not cells[0] else cells
    return _Row(above[-1].line, cells, _TEXT * width) if len(cells) == width > 1 else None


def _invented_names(first: _Row, width: int) -> list[str]:
    names = [f"column{at + 1}" for at in range(width)]
    number = re.fullmatch(r"[0-9]+(\.[0-9]*)?", first.cells[0].strip())
    if width > 1 and number and epoch_unit(np.array([float(number[0])])):
        names[0] = "time"
    return ["value"] if width == 1 else names


def _names(cells: list[str]) -> list[str]:
    names: dict[str, None] = {}
    for at, cell in enumerate(cells):
        name = cell.strip() or f"unnamed {at + 1}"
        while name in names:
            name = f"{name} ({at + 1})"
        names[name] = None
    return list(names)
