"""What a column holds, judged by its type or, for text, by most of its cells."""

from __future__ import annotations

from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.dates import looks_like_clock, looks_like_date
from scan_connectors.columns.numbers import FALSE, TRUE, is_number, looks_numeric, tidy

# "digits" are numbers stored as text in a format that has real numbers too.
Kind = Literal["date", "clock", "whole", "number", "digits", "flag", "text", "empty", "other"]


def kind_of(cells: pa.Array, untyped: bool) -> Kind:
    """`untyped` says that text may stand for any type, as in CSV."""
    kind = cells.type
    if pa.types.is_string(kind):
        return _kind_of_text(tidy(cells).drop_null(), untyped)
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return "date"
    if pa.types.is_time(kind):
        return "clock"
    if pa.types.is_boolean(kind):
        return "flag"
    if is_number(kind):
        return "whole" if pa.types.is_integer(kind) else "number"
    return "text" if pa.types.is_fixed_size_binary(kind) else "other"


def _kind_of_text(texts: pa.Array, untyped: bool) -> Kind:
    if not len(texts):
        return "empty" if untyped else "text"
    numeric = looks_numeric(texts)
    if numeric.mean() > 0.5:
        if not untyped:
            return "digits"
        return "number" if pc.match_substring_regex(texts.filter(numeric), "[.,e]").true_count else "whole"
    if looks_like_date(texts).mean() > 0.5:
        return "date"
    if looks_like_clock(texts).mean() > 0.5:
        return "clock"
    return "flag" if pc.is_in(texts, pa.array(TRUE + FALSE)).false_count == 0 else "text"
