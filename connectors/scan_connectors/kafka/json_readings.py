"""JSON messages and bare numbers to points.

Each message is read on its own, with nothing learnt from earlier ones, so that it means the same to
every worker and in every replay.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from scan_connectors.columns.names import ID_NAME, KEY_NAME, ROW_NUMBER_NAME, TIME_NAME, words
from scan_connectors.contract import Batch, series_name
from scan_connectors.formats.json_paths import Absent, element, flatten, holds_numbers
from scan_connectors.formats.line_protocol.parser import BadLine, Parsed
from scan_connectors.kafka.json_times import NO_TIME, all_microseconds, microseconds
from scan_connectors.options import Options

TIME_TYPE = pa.timestamp("us", "UTC")
MAX_NAME_LENGTH = 1024

_VALUE = "value"
_RUN = 250  # messages tried together; an odd one among them slows only these
_SCALARS = frozenset({int, float, str, bool, type(None)})
_scan = json.JSONDecoder().raw_decode
# The same without its Python wrapper. On bad text it raises StopIteration, which cuts a `map` short.
_scan_value = json.JSONDecoder().scan_once  # type: ignore[attr-defined]


class _Layout(NamedTuple):
    """The roles of the fields, for all messages that have the same ones."""

    time: str | None
    keys: tuple[str, ...]
    values: tuple[str, ...]
    guessed: bool  # the values are only candidates, to be taken if they hold numbers


class JsonReader:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._key_fields = () if options.keys == ("none",) else options.keys
        self._layout = lru_cache(1024)(self._choose_layout)
        self._name = lru_cache(100_000, typed=True)(self._name_series)
        self._names: list[str] = []
        self._values: list[float] = []
        self._times: list[int] = []

    def parse_records(self, records: Sequence[Any]) -> Parsed:
        """Times are null where a message has none. A message with any fault gives no points at all."""
        self._names, self._values, self._times = [], [], []
        counts: list[int] = []  # of points, per message
        bad = []
        for start in range(0, len(records), _RUN):
            run = records[start : start + _RUN]
            if self._read_alike(run):
                counts += [1] * len(run)
                continue
            for record in run:
                before = len(self._values)
                try:
                    self._read(record.key, record.value)
                except (ValueError, OverflowError, RecursionError) as error:
                    reason = str(error) if type(error) is ValueError else "it holds something out of range"
                    bad.append(BadLine(len(counts), reason))
                    del self._names[before:], self._values[before:], self._times[before:]
                counts.append(len(self._values) - before)
        micros = np.array(self._times, np.int64)
        batch = Batch(
            pa.array(self._names, pa.string()).dictionary_encode(),
            np.array(self._values, np.float64),
            pa.array(micros, TIME_TYPE, mask=micros == NO_TIME),
            None,
        )
        return Parsed(batch, np.repeat(np.arange(len(records)), counts), bad)

    def _read_alike(self, records: Sequence[Any]) -> bool:
        """The usual case, a column at a time: flat objects with the same fields and one number each.

        Gives what `_read` would give, or else False and nothing.
        """
        try:
            if records[0].value[:1] != b"{":
                return False  # so that arrays are not parsed twice
            texts = list(map(bytes.decode, map(attrgetter("value"), records)))
            messages, ends = zip(*map(_scan_value, texts, repeat(0)), strict=True)
            [fields] = set(map(tuple, map(dict.keys, messages)))
            message_keys = list(map(attrgetter("key"), records))
            unkeyed = message_keys.count(None)
            time_field, key_fields, [field], _ = self._layout(unkeyed > 0, *fields)
            values = list(map(itemgetter(field), messages))
            others = [name for name in fields if name != field]
            if not (
                unkeyed in (0, len(records))
                and ends == tuple(map(len, texts))
                and {int, float}.issuperset(map(type, values))
                and all(_SCALARS.issuperset(map(type, map(itemgetter(name), messages))) for name in others)
            ):
                return False
            keys = [list(map(itemgetter(name), messages)) for name in key_fields]
            names = list(map(self._name, repeat(field), *keys or [message_keys]))
            times = all_microseconds(
                list(map(dict.get, messages, repeat(time_field))), self._options.time_unit
            )
            values = list(map(float, values))
        except (TypeError, ValueError, OverflowError, RecursionError):
            return False
        self._names += names
        self._values += values
        self._times += times
        return True

    def _read(self, key: bytes | None, body: bytes | None) -> None:
        fields = _fields(body)
        time_field, key_fields, value_fields, guessed = self._layout(key is None, *fields)
        if guessed:
            value_fields = tuple(name for name in value_fields if holds_numbers(fields[name]))
            if not value_fields:
                raise ValueError(f"it has no numeric field. Give --value one of: {_listed(fields)}")
        time = None if time_field is None else fields[time_field]
        keys = [fields[name] for name in key_fields] if key_fields else (key,)
        for name in value_fields:
            self._add(name, fields[name], time, keys)

    def _add(self, field: str, value: Any, time: Any, keys: Sequence[Any]) -> None:
        if type(value) is not float:
            if type(value) is list:
                self._add_array(field, value, time, keys)
                return
            if value is Absent:
                return
            value = _number(field, value)
        try:
            self._names.append(self._name(field, *keys))
        except TypeError:
            raise ValueError(f"its key is an array, and {field!r} is not") from None
        self._times.append(microseconds(time, self._options.time_unit))
        self._values.append(value)

    def _add_array(self, field: str, values: list[Any], time: Any, keys: Sequence[Any]) -> None:
        count = len(values)
        if count and list not in map(type, (time, *keys)) and {float}.issuperset(map(type, values)):
            self._names += [self._name(field, *keys)] * count
            self._times += [microseconds(time, self._options.time_unit)] * count
            self._values += values
        else:
            for at, value in enumerate(values):
                self._add(field, value, element(time, at, count), [element(key, at, count) for key in keys])

    def _choose_layout(self, unkeyed: bool, *fields: str) -> _Layout:
        options = self._options
        leaves = {name: words(name.rpartition(".")[2]) for name in fields}
        if options.time is None:
            time = next((name for name in fields if TIME_NAME.fullmatch(leaves[name])), None)
        else:
            time = options.time if options.time in fields else None

        keys = self._key_fields
        if unkeyed and not options.keys:
            keys = tuple(sorted(name for name in fields if KEY_NAME.fullmatch(leaves[name])))
        if missing := [name for name in keys if name not in fields]:
            raise ValueError(f"it has no field {missing[0]!r}. Give --key one of: {_listed(fields)}")

        if options.values:
            values = tuple(name for name in options.values if name in fields)
            if fields == (_VALUE,) and len(options.values) == 1:  # a bare number
                values = fields
            if not values:
                raise ValueError(
                    f"it has no field {options.values[0]!r}. Give --value one of: {_listed(fields)}"
                )
            return _Layout(time, keys, values, guessed=False)
        if _VALUE in fields:
            return _Layout(time, keys, (_VALUE,), guessed=False)
        labels = (TIME_NAME, KEY_NAME, ID_NAME, ROW_NUMBER_NAME)
        others = [name for name in fields if name != time and name not in keys]
        values = tuple(name for name in others if not any(label.fullmatch(leaves[name]) for label in labels))
        return _Layout(time, keys, values, guessed=True)

    def _name_series(self, field: str, *keys: Any) -> str:
        asked = self._options.values
        parts = [] if keys == (None,) or self._options.keys == ("none",) else [_text(key) for key in keys]
        several = len(asked) > 1 if asked else field != _VALUE
        name = series_name(parts, asked[0] if len(asked) == 1 else field, several_columns=several)
        if len(name) > MAX_NAME_LENGTH:
            raise ValueError(f"its series name is longer than {MAX_NAME_LENGTH} characters")
        return name.encode(errors="backslashreplace").decode()  # JSON can spell half a surrogate pair


def _fields(body: bytes | None) -> dict[str, Any]:
    if body is None:
        raise ValueError("it is a tombstone")
    try:
        text = body.decode()
        message, end = _scan(text)  # a third quicker than json.loads, but takes no padding
        if end != len(text):
            raise ValueError
    except ValueError:
        message = _parse_slowly(body)
    if type(message) is dict and _SCALARS.issuperset(map(type, message.values())):
        return message
    return {name or _VALUE: value for name, value in flatten(message).items()}


def _parse_slowly(body: bytes) -> Any:
    try:
        return json.loads(body)
    except ValueError:
        try:
            return float(body.replace(b"_", b"?"))  # ".5", "+1" and "nan" are numbers, though not JSON
        except ValueError:
            raise ValueError("it is neither JSON nor a number") from None


def _number(field: str, value: Any) -> float:
    if value is None or value == "":
        return math.nan
    try:
        return float(value.replace("_", "?") if isinstance(value, str) else value)
    except ValueError:
        raise ValueError(f"its field {field!r} holds the text {value[:40]!r}, not a number") from None


def _text(key: Any) -> str:
    if isinstance(key, bytes):
        return key.decode(errors="backslashreplace")
    if key is None or key is Absent:
        return "(null)"
    return key if isinstance(key, str) else json.dumps(key)


def _listed(fields: Sequence[str] | dict[str, Any]) -> str:
    return ", ".join(ascii(name[:60]) for name in list(fields)[:20]) or "(it has no fields)"
