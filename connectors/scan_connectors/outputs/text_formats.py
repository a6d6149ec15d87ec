"""The formats that hold one record per line: JSON Lines, CSV and line protocol."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.contract import Position
from scan_connectors.formats.line_protocol.formatter import MEASUREMENT, format_events
from scan_connectors.outputs import csv_upgrade
from scan_connectors.outputs.cells import lines_to_bytes, text_cells
from scan_connectors.outputs.journal import Journal
from scan_connectors.outputs.json_lines import json_objects

# Names that begin with a letter and that a spreadsheet still converts: TRUE, "MAR1", "Sep 2".
_CONVERTED_WORD = re.compile(
    r"(true|false)\s*$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-./, ]*\d[-./,:\d ]*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TextFormat:
    rows: Callable[[pa.RecordBatch], bytes]
    first_bytes: tuple[bytes, ...]  # by which a file of ours is known
    header: Callable[[pa.Schema], bytes] = lambda schema: b""
    version: re.Pattern[bytes] | None = None  # finds the format's version in a line, if lines hold one
    # Lines that name their fields can follow those of an earlier version. Lines under a header cannot.
    upgrade: Callable[[Journal], Journal] = lambda journal: journal
    rewind: Callable[[Journal, Position], bool] = Journal.rewind


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _as_spreadsheet_text(name: str) -> str:
    """Put an apostrophe before whatever could be taken for a formula, a number or a date.

    A name that begins with an apostrophe gets one too, so removing one always restores the name.
    """
    safe = not name or (name[0].isalpha() and not _CONVERTED_WORD.match(name))
    return _quoted(name if safe else "'" + name)


# Users name series and views. `columns` is a JSON object, which is no formula.
# The other text columns hold hex digits and fixed words.
_CSV_TEXT: dict[str, Callable[[str], str]] = {
    "series": _as_spreadsheet_text,
    "view": _as_spreadsheet_text,
    "columns": _quoted,
}


def _csv_rows(records: pa.RecordBatch) -> bytes:
    columns = [
        text_cells(column, _CSV_TEXT.get(name, str)).fill_null("")
        for name, column in zip(records.schema.names, records.columns, strict=True)
    ]
    return lines_to_bytes(pc.binary_join_element_wise(*columns, ","))


TEXT_FORMATS = {
    "jsonl": TextFormat(
        rows=lambda records: lines_to_bytes(json_objects(records)),
        first_bytes=(b'{"id":', b'{"status":"window"'),
    ),
    "csv": TextFormat(
        rows=_csv_rows,
        first_bytes=(b"id,series,", b"series,size,"),
        header=lambda schema: (",".join(schema.names) + "\n").encode(),
        upgrade=csv_upgrade.widen,
        rewind=csv_upgrade.rewind,
    ),
    "line-protocol": TextFormat(
        rows=format_events,
        first_bytes=(f"{MEASUREMENT},".encode(),),
        version=re.compile(rb",version=(\d{1,18})i"),  # in a series' name, the = is escaped
    ),
}
