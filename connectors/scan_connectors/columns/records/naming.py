"""The names of the series of records."""

from __future__ import annotations

import json
import zlib
from typing import Any

from scan_connectors.columns.keys import NULL_KEY
from scan_connectors.contract import series_name
from scan_connectors.formats.envelopes import Envelope, Fields
from scan_connectors.formats.json_paths import Absent
from scan_connectors.formats.line_protocol.naming import tag_set

MAX_NAME_LENGTH = 1024
SELF_NAMING = ("Telegraf", "SenML")  # envelopes that say which series a record is of


def checked_name(keys: list[str], column: str, *, several_columns: bool) -> str:
    name = series_name(keys, column, several_columns=several_columns)
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"its series name is longer than {MAX_NAME_LENGTH} characters")
    return name.encode(errors="backslashreplace").decode()  # JSON can spell half a surrogate pair


def own_keys(envelope: Envelope, fields: Fields, key: bytes | None) -> list[str]:
    """A metric is named as line protocol names it. SenML leaves it to the message key to name the device."""
    if envelope.kind == "SenML":
        device = "" if key is None else key_text(key)
        return [fields["n"]] if device in fields["n"] else [device, fields["n"]]
    start = f"{envelope.outside}tags."
    tags = {name.removeprefix(start): key_text(tag) for name, tag in fields.items() if name.startswith(start)}
    return [tag_set(fields[f"{envelope.outside}name"], tags)]


def key_text(key: Any) -> str:
    if isinstance(key, bytes):
        return key.decode(errors="backslashreplace")
    if key is None or key is Absent:
        return NULL_KEY
    return key if isinstance(key, str) else json.dumps(key, default=str)


def digest(keys: list[Any]) -> str:
    return f"{zlib.crc32(json.dumps(list(map(key_text, keys))).encode()):08x}"
