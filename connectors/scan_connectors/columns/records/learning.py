"""Lay the first records out as a table, and settle from it what no one record shows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from scan_connectors.columns.dates import DateParser
from scan_connectors.columns.key_roles import KeyFinder
from scan_connectors.columns.names import BARE_KEY_NAME, KEY_NAME, REMARK_NAME, leaf_words, listed
from scan_connectors.columns.numbers import tidy
from scan_connectors.columns.records.layout import MESSAGE_KEY, VALUE, Layout, choose_layout
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.records.naming import SELF_NAMING, key_text
from scan_connectors.columns.records.notices import RecordNotices
from scan_connectors.columns.survey import NUMERIC, ROWS_TO_JUDGE, ColumnSample
from scan_connectors.columns.time_roles import counts_time, time_format, time_parts
from scan_connectors.formats.envelopes import Envelope, Fields
from scan_connectors.formats.json_paths import Absent
from scan_connectors.formats.rows import SAMPLE_ROWS
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase

_MOST_FIELDS = 200  # judged by their cells; any others go by their names
_KEYS_TO_DOUBT = 100  # message keys in a row, all new
# Fields whose digits name a thing, and measure nothing.
_CODE_NAME = re.compile(r"(.* )?(version|ver|firmware|fw|serial|sn|imei|code|model)")


class Lesson(NamedTuple):
    key: bytes | None
    envelope: Envelope
    fields: Fields
    layout: Layout  # as the names alone have it

    @property
    def keys(self) -> list[Any]:
        return self.layout.keys_of(self.fields, self.key)

    def laid_out(self, options: Options, learnt: Learnt) -> Lesson:
        keyed = self.key is not None
        return self._replace(layout=choose_layout(options, learnt, self.envelope, keyed, list(self.fields)))


class Learner:
    """A column is called by its field's own name, or by its path if another field has that name."""

    def __init__(self, entries: list[Lesson], options: Options, notices: RecordNotices) -> None:
        self._options = options
        self._notices = notices
        self._is_self_named = entries[0].envelope.kind in SELF_NAMING
        rows = list(islice((row for entry in entries for row in _rows(entry)), SAMPLE_ROWS))
        self._paths = _column_names(list(dict.fromkeys(path for row in rows for path in row))[:_MOST_FIELDS])
        layouts = list(dict.fromkeys(entry.layout for entry in entries))
        self._time = next(iter(self._columns(path for each in layouts for path in each.time)), None)
        self._keys = self._columns(path for each in layouts for path in each.keys)
        self._values = self._columns(path for each in layouts for path in each.values)
        self._guessed = any(each.guessed for each in layouts)
        self._unquoted = self._columns(
            p for row in rows for p, cell in row.items() if type(cell) in (int, float)
        )
        self._quoted = self._columns(p for row in rows for p, cell in row.items() if isinstance(cell, str))
        table = pa.table({name: _texts(rows, path) for name, path in self._paths.items()})
        asked = replace(options, values=() if self._guessed else tuple(self._values))
        self._survey = ColumnSample(table, asked, notices.where, untyped=True)

    def _columns(self, paths: Iterable[str | None]) -> list[str]:
        names = {path: name for name, path in self._paths.items()}
        return [names[path] for path in dict.fromkeys(paths) if path in names]

    def learn(self, learnt: Learnt) -> Learnt:
        if self._options.time != "none":
            learnt = self._learn_time(learnt)
        time = self._columns([*learnt.parts.values(), learnt.time])
        time = time or ([self._time] if self._time and learnt.time is None else [])
        readings = self._hidden_readings(time)
        units = {self._paths[name]: self._survey.units(name) for name in readings}
        if self._options.keys == ("none",) or (self._is_self_named and not self._options.keys):
            return replace(learnt, readings=units)
        keys = [name for name in self._keys if name not in readings]
        self._doubt_message_keys(keys)
        return replace(learnt, readings=units, joined=self._further_keys(keys, time))

    def _learn_time(self, learnt: Learnt) -> Learnt:
        survey, time, is_free = self._survey, self._time, self._options.time is None
        if self._is_self_named:
            return learnt
        if time is None and is_free and (time := next(filter(self._runs_like_time, survey.names), None)):
            learnt = replace(learnt, time=self._paths[time])
        if parts := time_parts(survey, time, self._keys):
            learnt = replace(learnt, parts={part: self._paths[name] for part, name in parts.items()})
            time = parts.get("date")
        elif time and survey.kind(time) == "clock" and is_free:
            return replace(learnt, time="")  # the record's own timestamp has the date as well
        elif time:
            learnt = replace(learnt, time_format=time_format(survey, time))
        dates = DateParser("", None)
        if time:
            dates.learn(tidy(survey.written(time)))
        return replace(learnt, date_order=dates.order)

    def _runs_like_time(self, name: str) -> bool:
        survey = self._survey
        if name in (MESSAGE_KEY, *self._keys, *survey.options.values):
            return False
        if survey.kind(name) == "date" or survey.fits_time_format(name):
            # The day on which a device was installed is the same in all its records.
            return survey.distinct([*self._keys, name]) > survey.distinct(self._keys)
        others = [other for other in self._values if other != name and survey.kind(other) in NUMERIC]
        return bool(others) and survey.kind(name) in NUMERIC and counts_time(survey, name)

    def _hidden_readings(self, time: list[str]) -> list[str]:
        """Numbers as text, a "sensor" that is one, and true and false where there is nothing else."""
        survey = self._survey
        free = [name for name in survey.names if name not in (*time, MESSAGE_KEY)]
        found = [
            name for name in free if survey.kind(name) in NUMERIC and self._is_hidden_reading(name, time)
        ]
        if found or set(self._values) & set(self._unquoted):
            return found
        return [name for name in free if name in self._values and survey.kind(name) == "flag"]

    def _is_hidden_reading(self, name: str, time: list[str]) -> bool:
        spelled = leaf_words(name)
        if KEY_NAME.fullmatch(spelled) and name not in self._values:
            numbers = self._survey.numbers(name)
            if (self._options.keys and name in self._keys) or not BARE_KEY_NAME.fullmatch(spelled):
                return False
            is_no_id = (numbers < 0).all() or self._survey.varies_freely(name)  # as a "signal" in dBm is not
            return bool(is_no_id) or KeyFinder(self._survey, time, time).wanders(name)
        is_code = (
            self._guessed
            and name != VALUE
            and (_CODE_NAME.fullmatch(spelled) or REMARK_NAME.fullmatch(spelled))
        )
        return name in self._values and name in self._quoted and not is_code

    def _further_keys(self, keys: list[str], time: list[str]) -> list[str]:
        survey = self._survey
        finder = KeyFinder(survey, time, {*time, *keys, *survey.options.values})
        if survey.rows >= ROWS_TO_JUDGE:
            found = finder.beside(keys)
        else:  # too few to judge, so the name decides, as it would in a file
            named = (n for n in survey.names if KEY_NAME.fullmatch(leaf_words(n)) and finder.is_label(n))
            found = [name for name in named if survey.distinct([*keys, name]) > survey.distinct(keys)]
        joined = [] if self._options.keys else [name for name in found if name != MESSAGE_KEY]
        if doubts := [self._paths[n] for n in dict.fromkeys([*found, *finder.doubts]) if n not in joined]:
            chosen = [self._paths[name] for name in keys + joined]
            self._notices.warn_of_mixing(f"series are not split by {listed(doubts)}", chosen, doubts)
        return [self._paths[name] for name in joined]

    def _doubt_message_keys(self, keys: list[str]) -> None:
        """A large fleet begins just the same, so this can only be a warning."""
        survey = self._survey
        if (
            keys != [MESSAGE_KEY]
            or self._options.keys
            or not _KEYS_TO_DOUBT <= survey.distinct(keys) == survey.rows
        ):
            return
        named = [
            name for name in survey.names if name != MESSAGE_KEY and KEY_NAME.fullmatch(leaf_words(name))
        ]
        if not any(survey.sample[name].equals(survey.sample[MESSAGE_KEY]) for name in named):
            recurring = [self._paths[name] for name in named if survey.distinct([name]) < survey.rows]
            self._notices.warn(
                MESSAGE_KEY,
                Phrase(
                    "each of the first {:,} messages has a new key, and so starts a new series. "
                    "If the key does not name the sensor, pass {}",
                    survey.rows,
                    Mention("key", recurring or "none"),
                ),
            )


def _column_names(paths: list[str]) -> dict[str, str]:
    """Each column's name, and the path of its field."""
    leaves = Counter(path.rpartition(".")[2] for path in paths)
    names = (leaf if leaves[leaf := path.rpartition(".")[2]] == 1 else path for path in paths)
    return {
        name.encode(errors="backslashreplace").decode(): path for name, path in zip(names, paths, strict=True)
    }


def _rows(entry: Lesson) -> Iterator[Fields]:
    """One row for each element of the record's arrays. Metadata is left out, unless it may be a key."""
    envelope, used = entry.envelope, {*entry.layout.keys, *entry.layout.values}
    root = envelope.outside if envelope.kind == "Telegraf" else envelope.root
    row = {path: cell for path, cell in entry.fields.items() if path.startswith(root) or path in used}
    if entry.key is not None and (entry.layout.uses_key or envelope.kind != "Debezium"):
        row.setdefault(MESSAGE_KEY, entry.key)
    return _spread(row, entry.layout.values)


def _spread(row: Fields, values: tuple[str, ...]) -> Iterator[Fields]:
    scalars = {path: cell for path, cell in row.items() if type(cell) is not list and cell is not Absent}
    lengths = [len(cell) for path in values if type(cell := row.get(path)) is list]
    if not any(lengths):
        yield scalars
    arrays = {
        path: cell for path, cell in row.items() if type(cell) is list and len(cell) == max(lengths or [0])
    }
    for cells in zip(*arrays.values(), strict=True):
        yield from _spread(scalars | dict(zip(arrays, cells, strict=True)), values)


def _texts(rows: list[Fields], path: str) -> pa.Array:
    cells = (row.get(path) for row in rows)
    texts = [None if cell is None else key_text(cell).encode(errors="backslashreplace") for cell in cells]
    return pa.array(texts, pa.binary()).cast(pa.string())
