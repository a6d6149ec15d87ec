"""Where the table is in delimited text: its separator, its header and its first row of data."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.clocks import looks_like_clock
from scan_connectors.columns.dates import looks_like_date
from scan_connectors.columns.names import TIME_NAME, find_column, words
from scan_connectors.columns.numbers import FALSE, TRUE, as_mask, looks_measured, looks_numeric, tidy
from scan_connectors.columns.roles import check_width
from scan_connectors.columns.times import epoch_unit
from scan_connectors.errors import UsageError
from scan_connectors.formats.text import MAX_LINE

_SEPARATORS = "\t;|, "  # a comma is also a decimal mark, and a space is in many a date: try them last
_ROWS_JUDGED = 300
_LONGEST_HEADER = 5000  # lines
_CELLS_JUDGED = 50_000
_LOOSE_NUMBER = re.compile(r"(?:^| )[-+<>~]?[\d.,]*\d(?: |$)")  # "about 5", but not "m3/h"
_UNIT = re.compile(r"[/°%]|^deg|^[(\[]")
_MISSING, _TEXT, _DATUM = " ", "t", "d"


@dataclass(frozen=True)
class CsvLayout:
    separator: str
    names: list[str]
    skip: int  # lines above the data
    has_data: bool


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: str  # one letter per cell
    dated: bool = False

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


def find_layout(
    head: bytes, separator: str | None, wanted: Sequence[str], where: str, header_row: int | None = None
) -> CsvLayout:
    """`wanted` are the columns that flags name, which help to tell the header from a title."""
    if hint := re.match(rb'"?sep=([ -~\t])"?[ \t,;]*(?=\n)', head, re.IGNORECASE):
        separator, head = separator or hint[1].decode(), head[hint.end() :]
    lines = head.split(b"\n")
    top = header_row - 1 if header_row else _top_of_table(lines)
    if header_row and not b"".join(lines[top : top + 1]).strip():
        raise UsageError.of(
            "Line {:,} of {} is blank or is not there. Check {--header-row}.", header_row, where
        )
    text = b"\n".join(lines[top : top + _ROWS_JUDGED]).decode()
    layout = _find_separator(text, separator, wanted, where, None if header_row is None else bool(header_row))
    return replace(layout, skip=layout.skip + top)


def _top_of_table(lines: list[bytes]) -> int:
    """Where to start judging. An instrument's header may be longer than all the lines that are judged."""
    numbers = [at for at, line in enumerate(lines[:_LONGEST_HEADER]) if line.strip()]
    shapes = (_shape(lines[at]) for at in numbers)
    last = _shape(lines[numbers[-1]]) if numbers else ()
    if not last or not last[0]:
        return 0
    first = next((count for count, shape in enumerate(shapes) if shape[0] or shape[1:] == last[1:]), 0)
    # Only lines that could be no row are passed over: they begin with no digit, and have other separators.
    return numbers[first - _ROWS_JUDGED // 10] if first > _ROWS_JUDGED / 2 else 0


def _shape(line: bytes) -> tuple[int, ...]:
    return bool(re.match(rb'[\s"]*[-+]?\d', line)), *map(line.count, b"\t;|,")


def _find_separator(
    text: str, separator: str | None, wanted: Sequence[str], where: str, headed: bool | None
) -> CsvLayout:
    """`headed` says that the first line is the header, or that there is none. None leaves it to be found."""
    candidates = [separator] if separator else [mark for mark in _SEPARATORS if mark in text]
    tables = {}
    for candidate in candidates:
        rows = tables[candidate] = _read_rows(text, candidate, where)
        layout = _locate(rows, candidate, wanted, headed)
        if separator or (layout.has_data and _splits_well(rows, layout)):
            return layout
    rows = _read_rows(text, "\x1f", where)
    single = _locate(rows, "\x1f", wanted, headed)
    if single.has_data and 2 * sum(row.kinds == _DATUM for row in rows) >= sum(
        row.line >= single.skip for row in rows
    ):
        return single
    for candidate, rows in tables.items() if headed is None else ():
        layout = _locate(rows, candidate, wanted, False)
        if layout.has_data and _splits_well(rows, layout) and _has_only_banners(rows, layout):
            return layout
    if single.has_data:
        return single
    commonest = max(",;\t|", key=text.count)
    return _locate(_read_rows(text, commonest, where), commonest, wanted, headed)


def _has_only_banners(rows: list[_Row], layout: CsvLayout) -> bool:
    """A line of one cell above rows of several is a greeting, or the end of a torn line."""
    widths = [len(row.cells) for row in rows if row.line < layout.skip]
    return len(layout.names) not in widths and (layout.separator == " " or widths[-1:] in ([], [1]))


def is_heading(line: bytes, separator: str) -> bool:
    return all(_DATUM not in row.kinds for row in _read_rows(line.decode(), separator, ""))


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
    written = pa.array([cell for _, cells in records for cell in cells], pa.string())
    texts = tidy(written)
    dated = looks_like_date(texts) | looks_like_clock(texts)
    datum = looks_numeric(texts) | dated | as_mask(pc.is_in(texts, pa.array(TRUE + FALSE)))
    measured = looks_measured(written)
    if measured[len(measured) // 2 :].sum() > len(records) / 4:  # or else "10 m" is the name of a column
        datum |= measured
    flags = iter(dated.tolist())
    letters = iter(np.where(datum, _DATUM, np.where(as_mask(texts.is_valid()), _TEXT, _MISSING)).tolist())
    return [
        _Row(line, cells, "".join(islice(letters, len(cells))), any(list(islice(flags, len(cells)))))
        for line, cells in records
    ]


def _splits_well(rows: list[_Row], layout: CsvLayout) -> bool:
    """Whether the header and most of the data have several cells, and about as many as one another."""
    data = [row for row in rows if row.line >= layout.skip and not _is_comment(row)]
    several = sum(len(row.cells) > 1 and _DATUM in row.kinds for row in data)
    if layout.separator == " ":
        return len(layout.names) > 1 and 2 * sum(len(row.cells) == len(layout.names) for row in data) > len(
            data
        )
    return len(layout.names) > 1 and 2 * several >= len(data)


def _locate(rows: list[_Row], separator: str, wanted: Sequence[str], headed: bool | None) -> CsvLayout:
    given = _uncommented(rows[0], len(rows[-1].cells)) if headed and rows else None
    body = [row for row in rows[given is not None :] if not _is_comment(row)]
    typical = [row for row in body if _DATUM in row.kinds]
    typical = typical[len(typical) // 2 :]
    if not typical:
        header = given or _choose_header(body[:10], wanted, 0)
        return CsvLayout(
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
    header = given or _choose_header(above, wanted, max(places, default=0) + 1)
    if not given and (header is None or len(header.cells) < width):
        header = _commented_header(rows, first, width) or header
    if header is None or headed is False:
        return CsvLayout(separator, _invented_names(first, width), first.line, True)
    # Comments straight below the header, such as its units, are no rows.
    below = min((row.line for row in above if row.line > header.line), default=first.line)
    last = [header, *(row for row in rows if header.line < row.line < below)][-1]
    for row in (row for row in above if row.line > header.line):
        # Units have words where the numbers go. Anything else may be a reading, if only a missing one.
        texts = [row.cells[at] for at in places if row.kinds[at : at + 1] == _TEXT]
        if _DATUM in row.kinds or not texts or any(_LOOSE_NUMBER.search(text) for text in texts):
            break
        last = row
    return CsvLayout(separator, _names(header.cells), last.next_line, True)


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith(("#", "```")) and row.kinds[0] == _TEXT


def _is_data(row: _Row, places: list[int], width: int, is_top: bool) -> bool:
    if is_top and width > 1:
        cells = [cell.strip() for cell in row.cells]
        if cells == ["", *map(str, range(width - 1))]:
            return False  # how pandas heads columns that have no names
    kinds = [row.kinds[at : at + 1] for at in places]
    return _DATUM in kinds and _TEXT not in kinds and "" not in kinds


def _choose_header(rows: list[_Row], wanted: Sequence[str], width: int) -> _Row | None:
    def merit(row: _Row) -> tuple[int, bool, bool, int, bool]:
        cells = {cell.strip() for cell in row.cells} - {""}
        asked = sum(find_column(name, cells) is not None for name in wanted)
        usual = any(TIME_NAME.fullmatch(words(cell)) or words(cell) == "value" for cell in cells)
        fits = len(row.cells) >= width and not row.dated  # an instrument's "Date 2026/03/14" heads nothing
        return asked, fits, usual and len(cells) > 1 and row.kinds.count(_DATUM) != 1, len(cells), usual

    # Of equals, take the top one of the last paragraph: a title has a gap below it, and units come second.
    best = max(map(merit, rows), default=None)
    equals = [row for row in rows if merit(row) == best]
    while len(equals) > 1 and equals[-1].line == equals[-2].line + 1:
        equals.pop()
    return equals[-1] if equals else None


def _commented_header(rows: list[_Row], first: _Row, width: int) -> _Row | None:
    """The "# time,value" that numpy writes, or a header whose first column is called "#"."""
    *_, upper, lower = [None, None, *(row for row in rows if row.line < first.line)]
    fitting = [row and _is_marked(row) and _uncommented(row, width) for row in (upper, lower)]
    names, units = (row if row and len(row.cells) == width > 1 else None for row in fitting)
    return names if names and units and any(map(_UNIT.search, units.cells)) else units


def _is_marked(row: _Row) -> bool:
    return row.cells[0].startswith("#")


def _uncommented(row: _Row, width: int) -> _Row:
    if not _is_marked(row):
        return row
    cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
    cells = cells[1:] if not cells[0] and len(cells) - 1 == width else cells
    return _Row(row.line, cells, _TEXT * len(cells))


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
