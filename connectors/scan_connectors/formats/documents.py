"""The table inside a whole JSON document: an API's reply, a data frame, or an array of records."""

from __future__ import annotations

import json
import logging
import re
from typing import Any

import numpy as np

from scan_connectors.columns.names import TIME_NAME, listed, words
from scan_connectors.columns.survey import ROWS_TO_JUDGE
from scan_connectors.columns.times import epoch_unit
from scan_connectors.formats.envelopes import is_envelope

log = logging.getLogger(__name__)

Table = list[Any]  # of records

_LINES_JUDGED = 20
_HEADINGS = ("columns", "fields", "headers", "header", "cols")
_BODIES = ("data", "values", "rows")
_INDEX = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d.*")  # a row's number, an epoch or a date


def starts_document(head: bytes) -> bool:
    """Whether text opens an object or an array that does not end on the same line."""
    first, _, rest = head.lstrip().partition(b"\n")
    if not re.match(rb'\{\s*("|$)|\[\s*([-\d"{\[]|$)', first.strip()) or is_json(first):
        return False
    # Whole records, with no comma between them and no bracket after, are lines of which the first is torn.
    lines = [line.rstrip() for line in rest.split(b"\n", _LINES_JUDGED)[:_LINES_JUDGED]]
    whole = [
        line for line in lines if line.startswith((b"{", b"[")) and is_json(line) and not line.endswith(b",")
    ]
    return not whole or any(line.startswith((b"]", b"}")) or line.endswith(b",") for line in lines)


def is_json(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line.strip().removesuffix(b",").decode(errors="replace")), dict | list)
    except (ValueError, RecursionError):
        return False


def is_document(line: bytes) -> bool:
    """Whether one line holds a table of some length, and so is no mere record."""
    if len(line) < 2 * ROWS_TO_JUDGE or not is_json(line):
        return False
    return (
        len(_table(json.loads(line.strip().removesuffix(b",").decode(errors="replace")), "")) >= ROWS_TO_JUDGE
    )


def records_in(document: Any, where: str) -> Table:
    return _table(document, where) or ([document] if document else [])


def _table(node: Any, where: str) -> Table:
    if is_envelope(node):
        return []
    if isinstance(node, list):
        return _from_list(node, where)
    if not isinstance(node, dict):
        return []
    return _from_frame(node) or _from_columns(node) or _from_index(node) or _from_members(node, where)


def _from_list(items: list[Any], where: str) -> Table:
    if items and all(isinstance(item, list) for item in items) and not is_envelope(items[0]):
        if all(isinstance(cell, dict) for cell in items[0]):
            return [record for item in items for record in item]
        has_header = len(items) > 1 and all(isinstance(c, str) and not _INDEX.fullmatch(c) for c in items[0])
        return _from_rows(items[0], items[1:]) if has_header else _from_rows(_invented_names(items), items)
    if not any(isinstance(item, dict | list) for item in items):
        return [{"value": item} for item in items if not isinstance(item, str)]
    if any(isinstance(item, dict) and _has_time(item) for item in items[:1]):
        return items
    inner = [_table(item, where) for item in items]
    if sum(map(len, inner)) <= len(items):
        return items
    # A list of series, each with its points. What else it says of one tells them apart.
    labels = [_labels(item) if len(items) > 1 and isinstance(item, dict) else {} for item in items]
    return [_with(own, record) for own, table in zip(labels, inner, strict=True) for record in table]


def _from_rows(names: list[Any], rows: list[list[Any]]) -> Table:
    names = [str(name.get("name", name.get("text")) if isinstance(name, dict) else name) for name in names]
    return [dict(zip([*names, *map(str, range(len(names), len(row)))], row, strict=False)) for row in rows]


def _invented_names(rows: list[list[Any]]) -> list[str]:
    """Pairs come as [time, value] from Prometheus, and the other way round from Graphite."""
    first = rows[0]
    stamps = [
        at
        for at, cell in enumerate(first)
        if type(cell) in (int, float) and epoch_unit(np.array([float(cell)]))
    ]
    if len(first) == 2 and (stamps or isinstance(first[0], str)):
        return ["value", "time"] if stamps == [1] else ["time", "value"]
    return ["time" if [at] == stamps[:1] else f"column{at + 1}" for at in range(len(first))]


def _from_frame(node: dict[str, Any]) -> Table:
    """Names in one array and rows in another."""
    names, rows = (
        next((node[k] for k in keys if isinstance(node.get(k), list)), None) for keys in (_HEADINGS, _BODIES)
    )
    if not names or not rows or not all(isinstance(row, list) for row in rows):
        return []
    table, index = _from_rows(names, rows), node.get("index")
    if isinstance(index, list) and len(index) == len(table):
        return [
            _with({_index_name(index[0]): label}, record) for label, record in zip(index, table, strict=True)
        ]
    return table


def _from_columns(node: dict[str, Any]) -> Table:
    """An array for each column."""
    arrays = {name: cells for name, cells in node.items() if isinstance(cells, list) and len(cells) > 1}
    if not arrays or any(isinstance(cell, dict | list) for cells in arrays.values() for cell in cells[:1]):
        return []
    longest = max(map(len, arrays.values()))
    columns = {name: cells for name, cells in arrays.items() if len(cells) == longest}
    if all(isinstance(cells[0], str) and not _INDEX.fullmatch(cells[0]) for cells in columns.values()):
        return []  # a list of tags
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_index(node: dict[str, Any]) -> Table:
    """Objects whose keys are the rows' times or numbers, as pandas writes by default."""
    columns = list(node.values())
    if columns and all(isinstance(cells, dict) and _is_indexed(cells) for cells in columns):
        labels = list(dict.fromkeys(label for cells in columns for label in cells))
        index = _index_name(labels[0])
        return [
            _with({index: label}, {name: cells.get(label) for name, cells in node.items()})
            for label in labels
        ]
    if not _is_indexed(node) or any(isinstance(cells, list) for cells in columns):
        return []
    index = _index_name(next(iter(node)))
    return [
        _with({index: label}, row if isinstance(row, dict) else {"value": row}) for label, row in node.items()
    ]


def _is_indexed(node: dict[str, Any]) -> bool:
    return len(node) > 1 and all(map(_INDEX.fullmatch, node))


def _index_name(label: Any) -> str:
    text = str(label)
    is_number = re.fullmatch(r"-?\d+", text)
    return "index" if is_number and not epoch_unit(np.array([float(text)])) else "time"


def _from_members(node: dict[str, Any], where: str) -> Table:
    """The longest table further in. Others with the same columns are series of their own."""
    tables = {name: table for name, member in node.items() if (table := _table(member, where))}
    if not tables:
        return []
    main = max(tables.values(), key=len)
    alike = [name for name, table in tables.items() if _columns(table) == _columns(main)]
    if others := [
        name for name, table in tables.items() if name not in alike and _has_numbers(table) and where
    ]:
        log.warning(
            "Left out %s of %s, whose columns differ. Pick one with jq to read it.", listed(others), where
        )
    if len(alike) == 1:
        return main
    return [_with({"series": name}, record) for name in alike for record in tables[name]]


def _columns(table: Table) -> set[str]:
    return set(table[0]) if isinstance(table[0], dict) else set()


def _has_numbers(table: Table) -> bool:
    return len(table) > 1 and any(type(table[0][name]) in (int, float) for name in _columns(table))


def _has_time(record: dict[str, Any]) -> bool:
    return any(TIME_NAME.fullmatch(words(n)) and not isinstance(c, dict | list) for n, c in record.items())


def _labels(node: dict[str, Any]) -> dict[str, Any]:
    """Its text, and its ids. Other numbers beside a table describe it, as a count or a latitude does."""
    labels: dict[str, Any] = {}
    for name, cell in node.items():
        if isinstance(cell, str) or (type(cell) is int and words(name).endswith("id")):
            labels[name] = cell
        elif isinstance(cell, dict) and not _is_indexed(cell):
            labels = _with(_labels(cell), labels)
    return labels


def _with(labels: dict[str, Any], record: Any) -> Any:
    if not isinstance(record, dict):
        return record
    return {(f"outer {name}" if name in record else name): cell for name, cell in labels.items()} | record
