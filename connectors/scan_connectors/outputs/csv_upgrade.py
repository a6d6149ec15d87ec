"""Carrying on a CSV file of version 1, whose rows must widen to fit the new header."""

from __future__ import annotations

import logging
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from scan_connectors.contract import Position
from scan_connectors.errors import DataError
from scan_connectors.outputs.event_versions import ADDED_IN_2, FIELDS_OF_1
from scan_connectors.outputs.journal import Journal, hidden_beside, publish

log = logging.getLogger(__name__)

_OLD_HEADER = ",".join(FIELDS_OF_1).encode() + b"\n"
# What takes the place of the line ending.
_HEADER_END = "".join(f",{name}" for name in ADDED_IN_2.names).encode() + b"\n"
_ROW_END = b",false" + b"," * (len(ADDED_IN_2) - 1) + b"\n"


def widen(journal: Journal) -> Journal:
    """Replace a file of version 1 in one step, and return the journal to go on with."""
    journal.file.seek(0)
    if journal.file.read(len(_OLD_HEADER)) != _OLD_HEADER:
        return journal
    path, draft = journal.path, hidden_beside(journal.path, "tmp")
    try:
        with draft.open("wb") as file:
            file.writelines(_widened_rows(path))
        if sys.platform == "win32":  # cannot replace an open file
            journal.close()
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    log.info("Added the columns of version 2 to %s.", path)
    widened = Journal(path)
    journal.close()
    widened.keep(path.stat().st_size)
    return widened


def rewind(journal: Journal, mark: Position) -> bool:
    """As `Journal.rewind`. But a run may die after widening, and leave a mark that describes narrow rows."""
    if journal.rewind(mark):
        return True
    size = old_size = old_crc = 0
    for row in _rows(journal.path):
        end = _ROW_END if size else _HEADER_END
        if old_size >= mark["bytes"] or not row.endswith(end):
            break
        old = row.removesuffix(end) + b"\n"
        size, old_size, old_crc = size + len(row), old_size + len(old), zlib.crc32(old, old_crc)
    if (old_size, old_crc) != (mark["bytes"], mark["crc"]):
        return False
    journal.keep(size)
    return True


def _widened_rows(path: Path) -> Iterator[bytes]:
    for number, row in enumerate(_rows(path)):
        unquoted = b"".join(row.split(b'"')[::2])
        if unquoted.count(b",") != len(FIELDS_OF_1) - 1:
            raise DataError(
                f"Cannot add to {path}: row {number + 1:,} does not fit its header. "
                "Mend that row, or choose another --to."
            )
        yield row.rstrip(b"\r\n") + (_ROW_END if number else _HEADER_END)


def _rows(path: Path) -> Iterator[bytes]:
    """A row may span lines, since the name of a series may hold a line break."""
    lines: list[bytes] = []
    quotes = 0
    with path.open("rb") as file:
        for line in file:
            lines.append(line)
            quotes += line.count(b'"')
            if quotes % 2 == 0:
                yield b"".join(lines)
                lines = []
    if lines:
        yield b"".join(lines)
