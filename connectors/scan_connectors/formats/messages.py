"""The bytes of one message, or of one line, as the values that they spell."""

from __future__ import annotations

import json
import re
from typing import Any

from scan_connectors.formats.line_protocol import syntax
from scan_connectors.phrases import Phrase

FRAME = 5  # Confluent's header: a zero, and the schema's id in four bytes
NOT_JSON = "it is neither JSON nor a number"

_scan = json.JSONDecoder().raw_decode
_BETWEEN = re.compile(r"[\s,\x1e\0]*")
_CONTROL = re.compile(rb"[\0-\x08\x0b\x0c\x0e-\x1f]")
_SIGNATURES = {
    b"\x1f\x8b": "gzip data. Have the producer compress whole batches instead",
    b"Obj\x01": "an Avro container file, which is not read from a topic",
    b"\xc3\x01": "Avro in its single-object encoding, which is not read",
}


class BinaryError(ValueError):
    """The bytes are no text."""


def decode(body: bytes) -> list[Any]:
    """Raises a ValueError whose text completes "cannot be read: ..."."""
    try:
        text = body.decode()
        value, end = _scan(text)  # a third quicker than json.loads, but takes no padding
        if end == len(text):
            return [value]
    except ValueError:
        pass
    if is_framed(body) and (values := _objects(body[FRAME:])):
        return values  # JSON Schema, which needs no schema to be read
    if values := _objects(body):
        return values
    if _is_binary(body):
        raise BinaryError(_describe(body))
    return _from_text(body.decode("utf-8-sig"))


def is_framed(body: bytes) -> bool:
    return len(body) > FRAME and body[0] == 0


def json_values(text: str) -> list[Any]:
    """All the values in a text, one after another."""
    values, at = [], 0
    while (at := _skip(text, at)) < len(text):
        value, at = _scan(text, at)
        values.append(value)
    return values


def _skip(text: str, at: int) -> int:
    match = _BETWEEN.match(text, at)
    return match.end() if match else at


def _objects(body: bytes) -> list[Any]:
    """Objects or arrays, in any encoding of JSON. Binary seldom spells one by chance, as it does a digit."""
    try:
        values = json_values(body.decode(json.detect_encoding(body)))
    except ValueError:
        return []
    return values if all(type(value) in (dict, list) for value in values) else []


def _is_binary(body: bytes) -> bool:
    try:
        body.decode()
    except UnicodeDecodeError:
        return True
    return bool(_CONTROL.search(body))


def _from_text(text: str) -> list[Any]:
    """One value to a line. ".5", "nan" and "21.5 °C" are readings too, though they are not JSON."""
    values = []
    for line in filter(None, map(str.strip, text.splitlines())):
        try:
            values.append(json.loads(line))
        except ValueError:
            values.append(Bare(line))
    if not values or any(isinstance(value, Bare) and value[0] in '{["' for value in values):
        raise ValueError(NOT_JSON)
    if isinstance(values[0], Bare) and re.match(syntax.RECORD.encode(), syntax.mask(values[0].encode())):
        raise ValueError(Phrase("it looks like line protocol. Pass {--format line-protocol}"))
    return values


class Bare(str):
    """A line of text that is not JSON."""


def _describe(body: bytes) -> str:
    for signature, description in _SIGNATURES.items():
        if body.startswith(signature):
            return f"it looks like {description}"
    shown = body[:12].hex(" ") + " ..." * (len(body) > 12)
    if is_framed(body) and any(body[:FRAME]):
        return Phrase(
            "it looks like Avro or Protobuf in Confluent's framing, with schema {}. "
            "Pass {--schema-registry URL} or {--schema FILE}",
            int.from_bytes(body[1:FRAME]),
        )
    return Phrase(
        "it is {:,} bytes of binary ({}), neither JSON nor a number. "
        "If it is Avro or Protobuf, pass {--schema FILE}",
        len(body),
        shown,
    )
