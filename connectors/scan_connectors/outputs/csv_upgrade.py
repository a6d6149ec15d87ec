"""Carrying on a CSV file of an earlier version, whose rows must widen to fit the new header."""

from __future__ import annotations

import json
import logging
import sys
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from scan_connectors.contract import Position
from scan_connectors.errors import DataError
from scan_connectors.outputs.event_versions import (
    EARLIER_VERSIONS,
    FILLERS,
    FORMAT_VERSION,
    added_after,
    fields_of,
    version_of,
)
from scan_connectors.outputs.journal import Journal, hidden_beside, publish

log = logging.getLogger(__name__)

_LONGEST_HEADER = len(",".join(fields_of(FORMAT_VERSION))) + 1


def widen(journal: Journal) -> Journal:
    """Replace a file of an earlier version in one step, and return the journal to go on with."""
    if not is_narrow(journal.file):
        return journal
    path, draft = journal.path, hidden_beside(journal.path, "tmp")
    try:
        with path.open("rb") as narrow, draft.open("wb") as file:
            file.writelines(widened_rows(narrow, str(path)))
        if sys.platform == "win32":  # cannot replace an open file
            journal.close()
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    log.info("Added the columns of version %d to %s.", FORMAT_VERSION, path)
    widened = Journal(path)
    journal.close()
    widened.keep(path.stat().st_size)
    return widened


def rewind(journal: Journal, mark: Position) -> bool:
    """As `Journal.rewind`. But a run may die after widening, and leave a mark that describes narrow rows."""
    if journal.rewind(mark):
        return True
    with journal.path.open("rb") as file:
        size = widened_size(file, mark["bytes"], mark["crc"])
    if size is not None:
        journal.keep(size)
    return size is not None


def is_narrow(file: BinaryIO) -> bool:
    return _version_in(file) in EARLIER_VERSIONS


def widened_rows(file: BinaryIO, where: str) -> Iterator[bytes]:
    version = _version_in(file)
    assert version, "only a file that `is_narrow` is widened"
    commas, (header_end, row_end) = len(fields_of(version)) - 1, _endings(version, FORMAT_VERSION)
    for number, row in enumerate(_rows(file)):
        unquoted = b"".join(row.split(b'"')[::2])
        if unquoted.count(b",") != commas:
            raise DataError(
                f"Cannot add to {where}: row {number + 1:,} does not fit its header. "
                "Mend that row, or choose another --to."
            )
        yield row.rstrip(b"\r\n") + (row_end if number else header_end)


def widened_size(file: BinaryIO, old_size: int, old_crc: int) -> int | None:
    """The size of the first rows, if they had this size and checksum in some earlier version."""
    version = _version_in(file) or 1
    # The file too may be of an earlier version: a release that widened it may have died before its next mark.
    for marked in range(1, version):
        size, *old = _narrowed(_rows(file), old_size, *_endings(marked, version))
        if old == [old_size, old_crc]:
            return size
    return None


def _narrowed(rows: Iterable[bytes], most: int, header_end: bytes, row_end: bytes) -> tuple[int, int, int]:
    """Narrow rows until they fill `most` bytes. Give their size, and their size and checksum when narrow."""
    size = old_size = old_crc = 0
    for row in rows:
        end = row_end if size else header_end
        if old_size >= most or not row.endswith(end):
            break
        old = row.removesuffix(end) + b"\n"
        size, old_size, old_crc = size + len(row), old_size + len(old), zlib.crc32(old, old_crc)
    return size, old_size, old_crc


def _endings(old: int, new: int) -> tuple[bytes, bytes]:
    """What takes the place of the line ending between these versions: in the header, and in a row."""
    names = [field.name for field in added_after(old, new)]
    cells = [json.dumps(FILLERS[name]) if name in FILLERS else "" for name in names]
    return f",{','.join(names)}\n".encode(), f",{','.join(cells)}\n".encode()


def _version_in(file: BinaryIO) -> int | None:
    file.seek(0)
    header, ending, _ = file.read(_LONGEST_HEADER).partition(b"\n")
    return version_of(header.decode(errors="replace").split(",")) if ending else None


def _rows(file: BinaryIO) -> Iterator[bytes]:
    """A row may span lines, since the name of a series may hold a line break."""
    lines: list[bytes] = []
    quotes = 0
    file.seek(0)
    for line in file:
        lines.append(line)
        quotes += line.count(b'"')
        if quotes % 2 == 0:
            yield b"".join(lines)
            lines = []
    if lines:
        yield b"".join(lines)
