"""What a column holds, judged by its type or, for text, by most of its cells."""

from __future__ import annotations

from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.clocks import DOTTED, looks_like_clock
from scan_connectors.columns.dates import looks_like_date
from scan_connectors.columns.numbers import FALSE, TRUE, is_number, looks_measured, looks_numeric, tidy

# "digits" are numbers stored as text in a format that has real numbers too. A "measure" has a unit.
Kind = Literal["date", "clock", "whole", "number", "digits", "measure", "flag", "text", "empty", "other"]

FEW = 10  # distinct values, above which a column varies as a reading does, and not as a label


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
        return _kind_of_numbers(texts.filter(numeric), untyped)
    if _is_dotted_clock(texts) or looks_like_clock(texts).mean() > 0.5:
        return "clock"
    if looks_like_date(texts).mean() > 0.5:
        return "date"
    if pc.is_in(texts, pa.array(TRUE + FALSE)).false_count == 0:
        return "flag"
    return "text"


def closer_kind(texts: pa.Array, untyped: bool) -> Kind:
    """Look again at a column of "text", for readings that do not look like numbers."""
    texts = texts.filter(tidy(texts).is_valid())
    if not len(texts):
        return "text"
    measured = looks_measured(texts)
    if measured.mean() > 0.5:
        # "1A" and "3rd" are labels. A reading has a fraction or a gap, or else many values.
        spaced = pc.match_substring_regex(texts.filter(measured), r"\d[.,]\d|\d[^0-9A-Za-z]").true_count
        return "measure" if spaced or len(texts.unique()) > FEW else "text"
    texts = tidy(texts)
    numeric = looks_numeric(texts)
    if len(texts.filter(~numeric).unique()) == 1 and len(texts.filter(numeric).unique()) > FEW:
        return _kind_of_numbers(texts.filter(numeric), untyped)  # mostly a code for "missing"
    return "text"


def _kind_of_numbers(texts: pa.Array, untyped: bool) -> Kind:
    if not untyped:
        return "digits"
    return "number" if pc.match_substring_regex(texts, "[.,e]").true_count else "whole"


def _is_dotted_clock(texts: pa.Array) -> bool:
    """08.10.11 may be a date too, but a clock soon shows minutes that no calendar has."""
    if pc.match_substring_regex(texts, DOTTED).false_count:
        return False
    return bool(pc.match_substring_regex(texts, r"^0?0\.|\.(00|3[2-9]|[45]\d)\.").true_count)
