"""Nested JSON as dotted paths. Whatever lies inside an array becomes a list under its path."""

from __future__ import annotations

from typing import Any


class Absent:
    """Stands in a list for an array element that lacks the field."""


def flatten(node: Any, path: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}, "r": [{"v": 2}, {"v": 3}]} gives {"a.b": 1, "r.v": [2, 3]}."""
    if isinstance(node, dict):
        flat = {}
        for name, child in node.items():
            inner = f"{path}.{name}" if path else name
            if type(child) in (dict, list):
                flat.update(flatten(child, inner))
            else:
                flat[inner] = child
        return flat
    if isinstance(node, list):
        if {dict, list}.isdisjoint(map(type, node)):
            return {path: node}
        columns: dict[str, list[Any]] = {}
        for at, element in enumerate(node):
            for name, value in flatten(element, path).items():
                if name not in columns:
                    if (len(columns) + 1) * len(node) > 10_000_000:
                        raise ValueError("its arrays have too many different fields")
                    columns[name] = [Absent] * len(node)
                columns[name][at] = value
        return dict(columns)
    return {path: node}


def element(field: Any, at: int, length: int) -> Any:
    """The part of a time or key field that goes with one of `length` values."""
    if not isinstance(field, list):
        return field
    if len(field) != length:
        raise ValueError("its arrays of values, times and keys differ in length")
    return field[at]
