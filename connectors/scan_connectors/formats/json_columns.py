"""JSON messages that are all alike, parsed into columns with no Python code run for each."""

from __future__ import annotations

import json
from collections.abc import Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any

from scan_connectors.formats.envelopes import MARKS

SCALARS = frozenset({int, float, str, bool, type(None)})
NUMBERS = frozenset({int, float})
# JSON's scanner without its Python wrapper. On bad text it raises StopIteration, which cuts a `map` short.
_scan_value = json.JSONDecoder().scan_once  # type: ignore[attr-defined]


def columns_of(bodies: Sequence[bytes]) -> dict[str, Sequence[Any]]:
    """Bare numbers, or objects with the same fields, no array and no envelope, by their dotted paths.

    Raises a ValueError or a TypeError for anything else.
    """
    if b"[" in bodies[0]:
        raise ValueError  # at once, so that arrays are not parsed twice
    texts = list(map(bytes.decode, bodies))
    values, ends = zip(*map(_scan_value, texts, repeat(0)), strict=True)
    if ends != tuple(map(len, texts)):
        raise ValueError
    if NUMBERS.issuperset(map(type, values)):
        return {"value": values}
    if not MARKS.isdisjoint(values[0]):
        raise ValueError
    return _flat(values, "")


def _flat(objects: Sequence[Any], above: str) -> dict[str, Sequence[Any]]:
    [names] = set(map(tuple, map(dict.keys, objects)))
    columns: dict[str, Sequence[Any]] = {}
    for name in names:
        cells = list(map(itemgetter(name), objects))
        if not name:
            raise ValueError  # its path is its parent's
        columns |= (
            {above + name: cells} if SCALARS.issuperset(map(type, cells)) else _flat(cells, f"{above}{name}.")
        )
    return columns
