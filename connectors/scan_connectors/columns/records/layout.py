"""The roles of a record's fields. They are chosen once for all records that have the same fields."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from scan_connectors.columns.names import (
    ID_NAME,
    KEY_NAME,
    ROW_NUMBER_NAME,
    TIME_NAME,
    find_column,
    leaf_words,
)
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.formats.envelopes import Envelope, Fields
from scan_connectors.formats.line_protocol.naming import MEASUREMENT_KEY
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase

VALUE = "value"
MESSAGE_KEY = "_key"


class Layout(NamedTuple):
    time: tuple[str, ...]  # several, if it is split
    keys: tuple[str, ...]  # MESSAGE_KEY among them, if that is one
    values: tuple[str, ...]
    guessed: bool  # the values are only candidates, to be taken if they hold numbers
    spare: tuple[str, ...]  # named like keys, though they are none
    uses_key: bool  # or else MESSAGE_KEY, if it is among the keys, is a field that has that name

    def keys_of(self, fields: Fields, key: Any) -> list[Any]:
        return [key if name == MESSAGE_KEY and self.uses_key else fields[name] for name in self.keys]


class NoSuchFieldError(ValueError):
    """A record lacks what --value names."""


def choose_layout(
    options: Options, learnt: Learnt, envelope: Envelope, keyed: bool, fields: Sequence[str]
) -> Layout:
    """Raises a ValueError whose text completes "cannot be read: ..."."""
    inside = [name for name in fields if name.startswith(envelope.root)]
    time = _time(options, learnt, envelope, fields, inside)
    keys = _keys(options, learnt, envelope, keyed, fields, inside)
    named_keys = (name for name in inside if KEY_NAME.fullmatch(leaf_words(name)))
    spare = tuple(name for name in named_keys if name not in (*keys, *learnt.readings) and not options.keys)
    uses_key = MESSAGE_KEY in keys and (MESSAGE_KEY not in fields or (keyed and not options.keys))
    if options.values:
        values = tuple(filter(None, (find_field(name, envelope, fields) for name in options.values)))
        if tuple(fields) == (VALUE,) and len(options.values) == 1:  # a bare number
            values = (VALUE,)
        if not values:
            raise NoSuchFieldError(_lacks(options.values[0], "value", inside))
        return Layout(time, keys, values, False, spare, uses_key)
    if VALUE in fields or envelope.kind == "SenML":
        return Layout(time, keys, (VALUE if VALUE in fields else "v",), False, spare, uses_key)
    free = (name for name in inside if name not in time and name not in keys)
    is_metric = envelope.kind == "Telegraf" and learnt.own_names
    values = tuple(name for name in free if is_metric or name in learnt.readings or not _is_label(name))
    return Layout(time, keys, values, True, spare, uses_key)


def find_field(wanted: str, envelope: Envelope, fields: Collection[str]) -> str | None:
    """A field by its whole path, or by its name within the envelope."""
    if envelope.kind == "Telegraf" and wanted == MEASUREMENT_KEY:
        wanted = "name"
    places = ["", envelope.root.removesuffix(".") + "."]
    places += [f"{envelope.outside}tags.", envelope.outside] if envelope.kind == "Telegraf" else []
    exact = (place + wanted for place in places if place + wanted in fields)
    return next(exact, None) or next(filter(None, (find_column(p + wanted, fields) for p in places)), None)


def _time(
    options: Options, learnt: Learnt, envelope: Envelope, fields: Sequence[str], inside: list[str]
) -> tuple[str, ...]:
    if learnt.parts and all(name in fields for name in learnt.parts.values()):
        return tuple(learnt.parts.values())
    if options.time is not None:
        is_none = options.time == "none" and "none" not in fields
        found = None if is_none else find_field(options.time, envelope, fields)
    elif learnt.time == "" or learnt.time in fields:
        found = learnt.time
    else:
        # Debezium's "before" is the row as it was, and Telegraf's "fields" may have an uptime called "time".
        outside = [name for name in fields if not name.startswith(f"{envelope.outside}before.")]
        likely = [f"{envelope.outside}timestamp"] if envelope.kind == "Telegraf" else inside
        candidates = [name for name in (*likely, *outside) if name in fields]
        found = next((name for name in candidates if TIME_NAME.fullmatch(leaf_words(name))), None)
    return (found,) if found else ()


def _keys(
    options: Options,
    learnt: Learnt,
    envelope: Envelope,
    keyed: bool,
    fields: Sequence[str],
    inside: list[str],
) -> tuple[str, ...]:
    if options.keys == ("none",):
        return ()
    if options.keys:
        found = [name if name == MESSAGE_KEY else find_field(name, envelope, fields) for name in options.keys]
        if None in found:
            raise ValueError(_lacks(options.keys[found.index(None)], "key", fields))
        return tuple(filter(None, found))
    own = learnt.own_names and envelope.kind == "Debezium"  # whose message key is only a row's id
    if keyed and not own:
        keys = [MESSAGE_KEY]
    else:
        named = (name for name in (inside if own else fields) if KEY_NAME.fullmatch(leaf_words(name)))
        keys = sorted(name for name in named if name not in learnt.readings)
    return (*keys, *(name for name in learnt.joined if name in fields and name not in keys))


def _is_label(name: str) -> bool:
    return any(label.fullmatch(leaf_words(name)) for label in (TIME_NAME, KEY_NAME, ID_NAME, ROW_NUMBER_NAME))


def _lacks(name: str, option: str, fields: Collection[str]) -> str:
    return Phrase("it has no field {!r}. Give {} one of: {}", name, Mention(option), field_list(fields))


def field_list(fields: Collection[str]) -> str:
    return ", ".join(ascii(name[:60]) for name in list(fields)[:20]) or "(it has no fields)"
