"""Blocks of JSON Lines as tables. A nested field is a column named by its dotted path."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import json as arrow_json

from scan_connectors.columns.roles import MAX_COLUMNS, check_width
from scan_connectors.errors import DataError
from scan_connectors.formats.rows import Fault, Rows, without_structs
from scan_connectors.options import Options

MAX_DEPTH = 64

Path = tuple[str, ...]

LINES_JUDGED = 2000
COMMENTS = (b"#", b"//", b"```")
_STRING = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"')
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{}\n"))
_TYPES = {str: pa.string(), bool: pa.bool_(), int: pa.int64(), float: pa.float64()}


class JsonParser:
    def __init__(self, head: bytes, options: Options, where: str) -> None:
        self._where = where
        self._decimal = options.decimal or "."
        check_depth(head, where)
        self._paths: dict[str, Path] = {}
        self._types: dict[str, set[type]] = {}
        arrays: dict[str, None] = {}
        lines = head.split(b"\n", LINES_JUDGED)[:LINES_JUDGED]
        for _, record in _records(lines, json.JSONDecoder()):
            for path, value in _leaves(record or {}, ()):
                if isinstance(value, list):
                    arrays[".".join(path)] = None
                    continue
                self._paths.setdefault(".".join(path), path)
                self._types.setdefault(".".join(path), set()).update([] if value is None else [type(value)])
            check_width(len(self._paths), where)
        self.names = list(self._paths)
        self.unread = [name for name in arrays if name not in self._paths][:MAX_COLUMNS]
        self.has_data = bool(self.names)

    def parse(self, block: bytes, line: int, names: Sequence[str]) -> Rows:
        check_depth(block, self._where)
        table = self._parse_regular(block, names)
        return self._parse_irregular(block, line, names) if table is None else Rows(table)

    def _parse_regular(self, block: bytes, names: Sequence[str]) -> pa.Table | None:
        """Arrow reads a block of well-formed objects whose fields keep their types."""
        if not block.lstrip().startswith(b"{") or not block.rstrip().endswith(b"}"):
            return None
        if b"\nnull" in block:  # Arrow would take this line for a row
            return None
        types = [self._type_of(name) for name in names]
        table = self._read(block, names, types)
        # A field that began with whole numbers or nulls may go on with fractions.
        wider = [pa.float64() if self._types[name] <= {int} else self._type_of(name) for name in names]
        if table is None and wider != types:
            table = self._read(block, names, wider)
            if table is not None and any(_is_rounded(column) for column in table.columns):
                return None
        return table

    def _read(self, block: bytes, names: Sequence[str], types: list[pa.DataType]) -> pa.Table | None:
        schema = _schema([(self._paths[name], kind) for name, kind in zip(names, types, strict=True)])
        if schema is None:
            return None
        try:
            table = arrow_json.read_json(
                pa.py_buffer(block),
                arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                arrow_json.ParseOptions(
                    explicit_schema=pa.schema(schema), unexpected_field_behavior="ignore"
                ),
            )
        except pa.ArrowInvalid:
            return None
        return without_structs(table).select(names)

    def _type_of(self, name: str) -> pa.DataType:
        seen = self._types[name]
        return pa.float64() if len(seen) > 1 else _TYPES[next(iter(seen), str)]

    def _parse_irregular(self, block: bytes, line: int, names: Sequence[str]) -> Rows:
        """Keep every value as text, so that one odd record costs only itself."""
        # As text, a number will be read by --decimal, and so must be spelled by it.
        decoder = json.JSONDecoder(
            parse_float=lambda digits: digits.replace(".", self._decimal), parse_int=str, parse_constant=str
        )
        records, faults = [], []
        for at, record in _records(block.split(b"\n"), decoder):
            if record is None:
                problem = f"{self._where}, line {line + at + 1:,}: not a JSON object"
                faults.append(Fault(problem, "line skipped"))
            else:
                records.append(record)
        columns = {
            name: pa.array([_text_at(record, self._paths[name]) for record in records], pa.binary())
            for name in names
        }
        return Rows(pa.table(columns), faults)


def check_depth(block: bytes, where: str) -> None:
    if _depth(block) > MAX_DEPTH and _depth(_STRING.sub(b"", block)) > MAX_DEPTH:
        raise DataError(
            f"{where} nests JSON more than {MAX_DEPTH} deep, which is the limit. Flatten its records."
        )


def _is_rounded(column: pa.ChunkedArray) -> bool:
    """Whether floats may have lost digits of a long integer, such as an epoch in nanoseconds."""
    return bool(pa.types.is_floating(column.type) and (np.abs(column.to_numpy()) > 2**53).any())


def _depth(block: bytes) -> int:
    """The deepest nesting in any one line."""
    marks = np.frombuffer(b"\n" + block.translate(None, _NOT_STRUCTURE), np.uint8)
    levels = np.cumsum(_STEPS[marks], dtype=np.int32)
    starts = np.flatnonzero(marks == ord("\n"))
    return int((np.maximum.reduceat(levels, starts) - levels[starts]).max())


def _records(lines: list[bytes], decoder: json.JSONDecoder) -> Iterator[tuple[int, dict[str, Any] | None]]:
    """Each line's number and its object, or None if it holds none."""
    for at, line in enumerate(lines):
        text = line.decode().strip().removesuffix(",")
        if not text or line.lstrip().startswith(COMMENTS):
            continue
        try:
            record = decoder.decode(text)
        except ValueError:
            record = None
        yield at, record if isinstance(record, dict) else None


def _leaves(record: dict[str, Any], above: Path) -> Iterator[tuple[Path, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*above, name))
        else:
            yield (*above, name.encode(errors="replace").decode()), value


def _text_at(record: Any, path: Path) -> bytes | None:
    for name in path:
        record = record.get(name) if isinstance(record, dict) else None
    if record is None:
        return None
    return (record if isinstance(record, str) else json.dumps(record)).encode(errors="backslashreplace")


def _schema(leaves: list[tuple[Path, pa.DataType]]) -> list[pa.Field] | None:
    """The nested fields that hold these leaves, or None if one name is both a leaf and an object."""
    groups: dict[str, list[tuple[Path, pa.DataType]]] = {}
    for path, kind in leaves:
        groups.setdefault(path[0], []).append((path[1:], kind))
    fields = []
    for name, members in groups.items():
        if len(members) == 1 and not members[0][0]:
            fields.append(pa.field(name, members[0][1]))
        elif all(path for path, _ in members) and (inner := _schema(members)):
            fields.append(pa.field(name, pa.struct(inner)))
        else:
            return None
    return fields
