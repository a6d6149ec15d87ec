"""The sheets of a workbook as text, so that titles, units and dates are found as in any export."""

from __future__ import annotations

import csv
import datetime
import io
import logging
from typing import Any

from scan_connectors.columns.names import find_column, listed
from scan_connectors.errors import DataError, UsageError, require
from scan_connectors.formats.csv_layout import find_layout
from scan_connectors.formats.file import File, check_whole
from scan_connectors.formats.rows import named_by_flags
from scan_connectors.options import Options
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)


def sheets(file: File, options: Options) -> list[File]:
    """The sheet that --sheet names, or else the longest table and those that have its columns."""
    texts = _texts(file, options.sheet, options.decimal or ".")
    layouts = {
        name: find_layout(text.encode(), "\t", named_by_flags(options), file.where, options.header_row)
        for name, text in texts.items()
    }
    tables = [name for name in texts if layouts[name].has_data] or list(texts)[:1]
    main = max(tables, key=lambda name: texts[name].count("\n"), default="")
    chosen = [name for name in tables if layouts[name].names == layouts[main].names]
    if others := [name for name in tables if name not in chosen]:
        log.warning(
            "Left out %s of %s, whose columns differ. Read one with %s.",
            listed(others),
            file.where,
            Mention("sheet"),
        )
    return [
        file.converted(
            texts[name],
            "tsv",
            where=f"{file.where}, sheet {name!r}",
            name=f"{file.name}/{name}" if len(chosen) > 1 else file.name,
        )
        for name in chosen
    ]


def _texts(file: File, wanted: str | None, decimal: str) -> dict[str, str]:
    calamine = require("python_calamine", "excel")
    check_whole(file.size, file.where, "Save the sheet as CSV.")
    with file.open() as stream:
        content = io.BytesIO(stream.read())
    try:
        book = calamine.CalamineWorkbook.from_filelike(content)
        names = [
            sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if wanted is not None:
            if (found := find_column(wanted, names)) is None:
                raise UsageError(f"{file.where} has no sheet {wanted!r}. It has: {listed(names)}.")
            names = [found]
        # With the empty rows at the top, so that --header-row is the row's number in the sheet.
        return {
            name: _as_text(book.get_sheet_by_name(name).to_python(skip_empty_area=False), decimal)
            for name in names
        }
    except calamine.CalamineError as error:
        raise DataError(
            f"{file.where} is damaged, has a password, or is no workbook ({error}). Save the sheet as CSV."
        ) from None


def _as_text(rows: list[list[Any]], decimal: str) -> str:
    text = io.StringIO()
    cells = ([_cell(value, decimal) for value in row] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    return text.getvalue()


def _cell(value: Any, decimal: str) -> Any:
    """As text, a number will be read by --decimal, and so must be spelled by it."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**63 else repr(value).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(value.splitlines()) if isinstance(value, str) else value
