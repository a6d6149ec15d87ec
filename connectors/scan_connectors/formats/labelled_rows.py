"""Lines that name each reading, such as "temp:21.5,hum:40" from a serial plotter or "temp=21.5" in a log."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pyarrow as pa

from scan_connectors.columns.numbers import number_in
from scan_connectors.formats.rows import Fault, Rows

_TIME = "time"
_LINES_JUDGED = 200
_PAIR = re.compile(r'([^\W\d][\w.]*)[:=]("[^"]*"|[^\s,;="]*)')
# A time may come first, perhaps with the arrow that a serial monitor puts after it.
_LINE = re.compile(
    rf"\s*(?:(?P<time>\d[-\d:./+TZ ]{{0,40}}?)(?:\s*->)?[\s,;]+)?"
    rf"(?P<pairs>(?:{_PAIR.pattern}(?:[\s,;]+|$))++)"
)


def _cells(line: str) -> dict[str, str] | None:
    if not (match := _LINE.fullmatch(line)):
        return None
    pairs = _PAIR.findall(match["pairs"])
    cells = {label: cell.strip('"') for label, cell in pairs}
    if len(cells) < len(pairs) or (match["time"] and _TIME in cells):
        return None  # one would hide another
    return {_TIME: match["time"], **cells} if match["time"] else cells


def _lines(block: bytes) -> list[str]:
    return block.decode().split("\n")


def is_labelled(head: bytes) -> bool:
    """Whether most of the first lines are of this form, and hold a number."""
    lines = [
        line for line in _lines(b"\n".join(head.split(b"\n", _LINES_JUDGED)[:-1]) or head) if line.strip()
    ]
    rows = [row for row in map(_cells, lines) if row]
    read = sum(
        any(cell and number_in(cell) is not None for name, cell in row.items() if name != _TIME)
        for row in rows
    )
    return 2 * read > len(lines)


class LabelledParser:
    def __init__(self, head: bytes, where: str) -> None:
        rows = [row for row in map(_cells, _lines(head)) if row]
        self.names = list(dict.fromkeys(name for row in rows for name in row))
        self.unread: list[str] = []
        self.has_data = True
        self._known, self._where = set(self.names), where

    def parse(self, block: bytes, line: int, names: Sequence[str]) -> Rows:
        rows, faults = [], []
        for number, text in enumerate(_lines(block), line + 1):
            if row := _cells(text):
                rows.append(row)
                if new := row.keys() - self._known:
                    self._known |= new
                    problem = (
                        f"{self._where}, line {number:,}: {min(new)!r} is not in the first lines, so it is "
                        "not read (to watch it, start the log from here)"
                    )
                    faults.append(Fault(problem, "the rest is kept"))
            elif text.strip():
                problem = f"{self._where}, line {number:,}: not like 'temp=21.5 hum=40'"
                faults.append(Fault(problem, "row skipped"))
        columns = {name: pa.array([row.get(name) for row in rows], pa.string()) for name in names}
        return Rows(pa.table(columns), faults)
