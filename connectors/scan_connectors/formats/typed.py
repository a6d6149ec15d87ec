"""What Parquet and Arrow files have in common. A field of a struct is a column named by its dotted path."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from scan_connectors.columns.numbers import plain
from scan_connectors.errors import DataError
from scan_connectors.formats.rows import without_structs
from scan_connectors.options import Options

# What a year, a quarter or a week may end with, as in "Q-MAR" or "W-FRI".
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# pandas counts periods from 1970. For each length: numpy's unit, how many, and where period 0 starts.
_PERIODS = {
    **{
        f"{length}-{month}": ("M", months, number - 12)
        for length, months in (("Y", 12), ("A", 12), ("Q", 3))
        for number, month in enumerate(_MONTHS, 1)
    },
    **{f"W-{day}": ("D", 7, number - 10) for number, day in enumerate(_DAYS)},
    **{"M": ("M", 1, 0), "D": ("D", 1, 0)},
    **dict.fromkeys(("h", "H"), ("h", 1, 0)),
    **dict.fromkeys(("min", "T"), ("m", 1, 0)),
    **dict.fromkeys(("s", "S"), ("s", 1, 0)),
    **dict.fromkeys(("ms", "L"), ("ms", 1, 0)),
    **dict.fromkeys(("us", "U"), ("us", 1, 0)),
}
_PERIOD_TYPE = pa.timestamp("us")


class Leaves:
    """A schema's columns, and its batches as flat tables."""

    def __init__(self, schema: pa.Schema, options: Options, where: str) -> None:
        leaves = list(_leaves(list(schema), ""))
        periods = {} if options.first_rules else {field.name: _period(field) for field in schema}
        self._periods = {name: period for name, period in periods.items() if period}
        self._where = where
        self.types = dict(leaves) | dict.fromkeys(self._periods, _PERIOD_TYPE)
        self.twice = {name for name, count in Counter(name for name, _ in leaves).items() if count > 1}

    def check(self, names: Sequence[str]) -> None:
        if twice := self.twice.intersection(names):
            raise DataError(f"{self._where} has two columns called {min(twice)!r}. Rename one.")

    def flatten(self, batch: pa.RecordBatch) -> pa.Table:
        table = without_structs(pa.Table.from_batches([batch]))
        for at, (name, kind) in enumerate(zip(table.column_names, table.schema.types, strict=True)):
            if name in self._periods:
                table = table.set_column(at, name, _starts(plain(table[at]), *self._periods[name]))
            elif pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):  # few kernels take views
                table = table.set_column(at, name, plain(table[at]))
        return table


def _leaves(fields: list[pa.Field], above: str) -> Iterator[tuple[str, pa.DataType]]:
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from _leaves(list(field.type), f"{above}{field.name}.")
        else:
            yield above + field.name, field.type


def _period(field: pa.Field) -> tuple[str, int, int] | None:
    labels = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":  # only once pandas is loaded
        length = field.type.freq
    elif labels.get(b"ARROW:extension:name") == b"pandas.period":
        length = json.loads(labels[b"ARROW:extension:metadata"])["freq"]
    else:
        return None
    return _PERIODS.get(re.sub(r"^\d+", "", length))


def _starts(ordinals: pa.Array, unit: str, count: int, shift: int) -> pa.Array:
    numbers = ordinals.fill_null(0).to_numpy()
    moments = (numbers * count + shift).astype(f"datetime64[{unit}]").astype("datetime64[us]")
    return pa.array(moments.view(np.int64), mask=ordinals.is_null().to_numpy(False)).view(_PERIOD_TYPE)
