"""Readings that are written with their unit, such as "19.7 °C"."""

from __future__ import annotations

import logging
import re
from unicodedata import digit

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

log = logging.getLogger(__name__)

_SIGNS = "%°‰µμΩ℃℉"
# A lone "e" would be half of an exponent, and a digit straight after a letter is more often hex than "m3".
_UNIT = rf"(?:[A-DF-Za-df-z{_SIGNS}]|[Ee][A-Za-z])(?:[A-Za-z{_SIGNS}²³·/^]| [CF]\b|[23]\b|-[123]\b){{0,12}}"
MEASURE = rf"^\s*(?P<number>[-+\x{{2212}}]?[\d.,' ]*\d)[\s\x{{a0}}\x{{202f}}]*(?P<unit>{_UNIT})\s*$"
_MEASURE = re.compile(re.sub(r"\\x\{(\w+)\}", lambda code: chr(int(code[1], 16)), MEASURE), re.ASCII)

_PREFIXES = {
    **{"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40},  # first, or KiB would be a thousand iB
    **{"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "h": 1e2},
    **{"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12},
}
_SECONDS = {
    **{"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0},
    **dict.fromkeys(("min", "mins"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}
_UNPREFIXED = ("mph", "kph", "min")  # 1 kph is not a million mph, nor 1 min a thousandth of an inch
_AREA_OR_VOLUME = re.compile(r"m\^?([23²³])")  # here the power applies to the prefix too
_MOST_UNITS = 1000  # remembered for one column, so that junk cannot fill the memory


def split_measure(text: str) -> tuple[str, str] | None:
    match = _MEASURE.match(text)
    return match and (match["number"], match["unit"])


def split_measures(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Each cell without its unit, and the unit, which is null where there is none."""
    number, unit = pc.extract_regex(texts, MEASURE).flatten()
    return pc.coalesce(number, texts), unit


def ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, if they measure the same thing."""
    if unit in _SECONDS and other in _SECONDS:
        return _SECONDS[unit] / _SECONDS[other]
    if unit.lower() in _UNPREFIXED or other.lower() in _UNPREFIXED:
        return 1.0 if unit.lower() == other.lower() else None
    for prefix, size in _PREFIXES.items():
        base = unit.removeprefix(prefix)
        if (
            unit.startswith(prefix)
            and base
            and other.endswith(base)
            and other.removesuffix(base) in _PREFIXES
        ):
            power = _AREA_OR_VOLUME.match(base)
            return (size / _PREFIXES[other.removesuffix(base)]) ** (digit(power[1]) if power else 1)
    return None


class Units:
    """Dashboards go from "950 W" to "1.2 kW". Each is brought to the first unit of its kind in the column."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.firsts: list[str] = []
        self._factors: dict[str, float] = {}

    def factors(self, units: pa.Array) -> NDArray[np.float64]:
        encoded = units.dictionary_encode()
        known = np.array([*map(self._factor, encoded.dictionary.to_pylist()), 1.0])
        return np.asarray(known[encoded.indices.fill_null(-1).to_numpy()])

    def _factor(self, unit: str) -> float:
        if unit not in self._factors and len(self._factors) < _MOST_UNITS:
            factor = factor_among(unit, self.firsts)
            self._factors[unit] = factor or 1.0
            if factor is None:
                self.firsts.append(unit)
                if len(self.firsts) == 2:
                    log.warning(
                        "%r has readings in %s and in %s, which are taken as they stand. "
                        "If one series has both, convert it first.",
                        self._name,
                        *self.firsts,
                    )
        return self._factors.get(unit, 1.0)


def factor_among(unit: str, others: list[str] | tuple[str, ...]) -> float | None:
    return next(filter(None, (ratio(unit, other) for other in others)), None)
