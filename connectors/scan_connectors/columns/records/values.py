"""The readings in a record's fields."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Any

from scan_connectors.columns.numbers import missing_words, number_in
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.units import factor_among, split_measure
from scan_connectors.formats.messages import NOT_JSON, Bare
from scan_connectors.options import Options
from scan_connectors.phrases import Phrase


class RecordValues:
    def __init__(self, options: Options, learnt: Learnt) -> None:
        self._decimal = options.decimal
        self._missing = {word.strip().lower() for word in missing_words(options.missing)}
        self._readings = learnt.readings
        self._factor = lru_cache(1024)(lambda field, unit: factor_among(unit, learnt.readings[field]) or 1.0)

    def holds_numbers(self, field: str, value: Any) -> bool:
        if isinstance(value, list):
            return not value or any(self.holds_numbers(field, cell) for cell in value)
        return value is None or type(value) in (int, float) or field in self._readings

    def number(self, field: str, value: Any) -> float:
        if value is None or (type(value) is bool and str(value).lower() in self._missing):
            return math.nan
        if not isinstance(value, str):
            return float(value)
        if isinstance(value, Bare) and self._decimal is None and re.search(r"\d[, ]\d", value):
            # It may be two numbers.
            raise ValueError(Phrase("{}, unless {--decimal} says how it is spelled", NOT_JSON))
        if self._decimal != ",":
            try:
                return float(value.replace("_", "?"))
            except ValueError:
                pass
        number = math.nan if value.strip().lower() in self._missing else number_in(value, self._decimal)
        if number is None and self._readings.get(field) and (measure := split_measure(value)):
            number = number_in(measure[0], self._decimal)
            number = number and number * self._factor(field, measure[1])
        if number is not None:
            return number
        if isinstance(value, Bare):
            raise ValueError(NOT_JSON)
        raise ValueError(
            Phrase(
                "its field {!r} holds the text {!r}, not a number (see {--missing} and {--decimal})",
                field,
                value[:40],
            )
        )
