"""Readings as float64, from any Arrow type and from the ways that people spell numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.units import Units, split_measures
from scan_connectors.durations import PER_SECOND
from scan_connectors.errors import DataError, UsageError

Mask = NDArray[np.bool_]

MISSING = (
    *("", "-", "--", "---", "?", ".", "\u2013", "\u2014", "\\n", "na", "n/a", "n.a.", "<na>", "nan", "-nan"),
    *("nat", "nil", "none", "null", "(null)", "missing", "undefined", "1.#ind", "-1.#ind", "1.#qnan"),
    *("#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"),
)
TRUE, FALSE = ("true", "yes", "on"), ("false", "no", "off")

_GROUPS = {".": "[ '\u2019,]", ",": "[ '\u2019.]"}  # what may part the thousands, by the decimal mark
_SIGN_LAST = r"^(?:\((.+)\)|(.+)-)$"
_EXPONENT = r"(?:e[+-]?\d+)?"
# "1,234" and "1.234": a thousand and more in some countries, a little over one in others.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_CELLS_JUDGED = 200


class AmbiguousError(DataError):
    """The text can be read in two ways. More rows, or a flag, would settle it."""


def is_text(kind: pa.DataType) -> bool:
    types = pa.types
    tests = (types.is_string, types.is_large_string, types.is_string_view)
    binary = (types.is_binary, types.is_large_binary, types.is_binary_view)
    return any(test(kind) for test in (*tests, *binary))


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One array, without dictionary or extension wrapping, and with any kind of text as `string`."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not is_text(column.type):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowNotImplementedError:  # pyarrow 17 cannot cast views
        return plain(pa.array(column.to_pylist(), pa.large_binary()))
    except pa.ArrowInvalid:
        cells = column.to_pylist()
        return pa.array([cell and cell.decode(errors="backslashreplace") for cell in cells], pa.string())


def as_mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def tidy(texts: pa.Array) -> pa.Array:
    """Trim and lower-case cells, with null for each spelling of a missing value."""
    if pc.all(pc.string_is_ascii(texts)).as_py() is False:
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "\u2212", "-")
    texts = pc.ascii_lower(pc.ascii_trim(texts, " \t\r\n\0"))
    return pc.if_else(pc.is_in(texts, pa.array(MISSING)), None, texts)


def looks_numeric(texts: pa.Array) -> Mask:
    """Which tidied cells are numbers under either decimal mark."""
    texts = _sign_first(texts)
    return _matches(texts, _spelling(".")) | _matches(texts, _spelling(","))


def looks_measured(texts: pa.Array) -> Mask:
    """Which cells are a number and a unit."""
    if not _may_have_units(texts):
        return np.zeros(len(texts), np.bool_)
    numbers, units = split_measures(texts)
    return looks_numeric(tidy(numbers)) & as_mask(units.is_valid())


def _may_have_units(texts: pa.Array) -> bool:
    """The full pattern takes a millisecond to compile, which tells in a table of many columns."""
    return bool(pc.match_substring_regex(texts, r"\d[^\d:]*[^-+\d.,:\s]").true_count)


def missing_words(codes: Iterable[str]) -> tuple[str, ...]:
    """The codes of --missing that match cells by their text. "OFF" must not take the readings of 0 too."""
    return tuple(code for code in codes if number_in(code) is None or _is_switch(code))


def missing_numbers(codes: Iterable[str], decimal: str | None) -> list[float]:
    """The codes that match readings by value. Warnings spell them with a point, whatever --decimal says."""
    numbers = []
    for code in codes:
        number = number_in(code, decimal)
        number = number_in(code) if number is None else number
        if number is not None and math.isfinite(number) and not _is_switch(code):
            numbers.append(number)
    return numbers


def _is_switch(code: str) -> bool:
    return code.strip().lower() in TRUE + FALSE


def without_words(texts: pa.Array, words: tuple[str, ...]) -> pa.Array:
    if not words:
        return texts
    codes = pa.array([word.encode(errors="replace") for word in words], pa.string())
    return pc.if_else(pc.is_in(pc.utf8_lower(tidy(texts)), pc.utf8_lower(tidy(codes))), None, texts)


def number_in(text: str, decimal: str | None = None) -> float | None:
    """One cell as `NumberReader` would read it with no neighbours: NaN if missing, None if unreadable."""
    text = text.strip(" \t\r\n").replace("\u2212", "-").replace("\u00a0", " ").lower()
    if text in MISSING:
        return math.nan
    if text in TRUE + FALSE:
        return float(text in TRUE)
    text = re.sub(_SIGN_LAST, lambda match: "-" + (match[1] or match[2]), text)
    if decimal is None and "," in text and re.match(_EITHER, text):
        return None
    for mark in decimal or ".,":
        if re.match(_spelling(mark), text, re.ASCII):
            return float(re.sub(_GROUPS[mark], "", text).replace(",", "."))
    return None


def decimal_mark(columns: Iterable[pa.Array]) -> str | None:
    """The decimal mark that most cells prove, or None if no cell proves one."""
    votes = {".": 0, ",": 0}
    for column in columns:
        texts = _sign_first(tidy(column))
        point, comma = _matches(texts, _spelling(".")), _matches(texts, _spelling(","))
        votes["."] += int((point & ~comma).sum())
        votes[","] += int((comma & ~point).sum())
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def first_undecided(texts: pa.Array, mark: str) -> str | None:
    """The first cell in which `mark` may either group thousands or start the decimals."""
    texts = _sign_first(tidy(texts))
    found = texts.filter(pc.and_(pc.match_substring(texts, mark), pc.match_substring_regex(texts, _EITHER)))
    return str(found[0].as_py()) if len(found) else None


class NumberReader:
    """Converts one column, batch by batch. The first text that shows a decimal mark settles it."""

    def __init__(
        self,
        name: str,
        decimal: str | None = None,
        *,
        missing: Iterable[str] = (),
        units: Units | None = None,
    ) -> None:
        """With `units`, cells may have them, if most of the first ones do. Otherwise "5 kg" is a slip."""
        if decimal not in (None, ".", ","):
            raise UsageError.of("{--decimal} must be '.' or ',', not {!r}.", decimal)
        self.name = name
        self.decimal = decimal
        self._missing = missing_words(missing)
        self._units = units
        self._judged = units is None

    def read(self, column: pa.Array | pa.ChunkedArray) -> tuple[NDArray[np.float64], Mask | None]:
        """Return the values, NaN where missing or unreadable, and which were unreadable (None if none)."""
        column = plain(column)
        kind = column.type
        if pa.types.is_string(kind):
            return self._read_measures(without_words(column, self._missing))
        if pa.types.is_decimal(kind):
            column = column.cast(pa.string())  # Arrow's direct cast is not correctly rounded
        elif pa.types.is_duration(kind):
            return _floats(column.cast(pa.int64())) / PER_SECOND[kind.unit], None
        elif not (is_number(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind)):
            raise UsageError.of(
                "Column {!r} holds {}, not numbers. Choose another with {--value}.", self.name, kind
            )
        return _floats(column), None

    def _read_measures(self, texts: pa.Array) -> tuple[NDArray[np.float64], Mask | None]:
        if not self._judged and len(head := _first_written(texts)):
            self._judged = True
            self._units = self._units if looks_measured(head).mean() > 0.5 else None
        if self._units is None:
            return self._read_text(texts)
        numbers, units = split_measures(texts)
        values, unreadable = self._read_text(numbers)
        return values * self._units.factors(units), unreadable

    def _read_text(self, texts: pa.Array) -> tuple[NDArray[np.float64], Mask | None]:
        if self.decimal is None:
            self._settle(texts)
        mark = self.decimal or "."
        quick = _read_plain(texts, mark)
        if quick is not None:
            return quick, None
        texts = _sign_first(tidy(texts))
        spelled = pc.if_else(pc.match_substring_regex(texts, _spelling(mark)), texts, None)
        ungrouped = pc.replace_substring_regex(spelled, _GROUPS[mark], "")
        values = _floats(pc.replace_substring(ungrouped, ",", ".")).copy()
        values[as_mask(pc.is_in(texts, pa.array(TRUE)))] = 1.0
        values[as_mask(pc.is_in(texts, pa.array(FALSE)))] = 0.0
        unreadable = np.isnan(values) & as_mask(texts.is_valid())
        return values, unreadable if unreadable.any() else None

    def _settle(self, texts: pa.Array) -> None:
        if not _holds(texts, ","):
            self.decimal = "." if _holds(texts, ".") else None
            return
        self.decimal = decimal_mark([texts])
        if self.decimal is None and (cell := first_undecided(texts, ",")):
            raise AmbiguousError.of(
                "In column {!r}, the comma of {!r} may start the decimals or group thousands. "
                "Pass {--decimal ','} for the first or {--decimal '.'} for the second.",
                self.name,
                cell,
            )


def _first_written(texts: pa.Array) -> pa.Array:
    """The first cells with a digit in them."""
    for cells in (texts[:_CELLS_JUDGED], texts):
        if len(written := cells.filter(pc.match_substring_regex(cells, r"\d"))):
            break
    return written[:_CELLS_JUDGED]


def _read_plain(texts: pa.Array, mark: str) -> NDArray[np.float64] | None:
    """The quick way, for a column of nothing but plain numbers and empty cells."""
    if mark == ",":
        if _holds(texts, "."):
            return None
        texts = pc.replace_substring(texts, ",", ".")
    empty = pc.equal(pc.binary_length(texts), 0)
    try:
        _floats(texts[:16].filter(pc.invert(empty[:16])))  # a cast that fails on every cell is slow
        return _floats(pc.if_else(empty, None, texts) if empty.true_count else texts)
    except pa.ArrowInvalid:
        return None


def _spelling(mark: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{_GROUPS[mark]}\d{{3}})+)"
    return rf"^[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}|inf|infinity)$"


def _sign_first(texts: pa.Array) -> pa.Array:
    """Rewrite the accountant's (5) and 5- as -5."""
    if not pc.or_(pc.ends_with(texts, ")"), pc.ends_with(texts, "-")).true_count:
        return texts
    return pc.replace_substring_regex(texts, _SIGN_LAST, r"-\1\2")


def _holds(texts: pa.Array, mark: str) -> bool:
    return bool(pc.match_substring(texts, mark).true_count)


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(texts, pattern))


def _floats(column: pa.Array) -> NDArray[np.float64]:
    floats = column.cast(pa.float64(), safe=False)
    return np.asarray(floats.to_numpy(zero_copy_only=False), dtype=np.float64)
