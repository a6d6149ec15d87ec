"""Avro's binary encoding, as the values that JSON would give."""

from __future__ import annotations

import datetime
import io
import json
import uuid
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from scan_connectors.errors import DataError, require
from scan_connectors.formats.file import is_storage_fault
from scan_connectors.formats.json_columns import SCALARS
from scan_connectors.formats.schemas.registry import BadSchemaError, Schema

fastavro = require("fastavro", "avro")


class AvroReader:
    def __init__(self, schema: Schema, where: str) -> None:
        named: dict[str, Any] = {}
        try:
            for text in (*schema.references.values(), schema.text):
                self._schema = fastavro.parse_schema(json.loads(text), named)
        except Exception as error:  # a bad schema can raise almost anything in fastavro
            raise BadSchemaError.of("{} is not a valid Avro schema ({}). Correct it.", where, error) from None

    def __call__(self, payload: bytes, framed: bool) -> Any:
        stream = io.BytesIO(payload)
        try:
            value = fastavro.schemaless_reader(stream, self._schema)
        except Exception:  # likewise for bad bytes
            raise ValueError("it does not fit its Avro schema") from None
        if stream.tell() != len(payload):
            raise ValueError("it does not fit its Avro schema, which leaves bytes over")
        return _as_json(value)


def read_container(stream: Any, where: str) -> Iterator[Any]:
    """The records of an Avro file, which holds its own schema."""
    try:
        yield from map(_as_json, fastavro.reader(stream))
    except Exception as error:
        if is_storage_fault(error):
            raise
        raise DataError(
            f"{where} is damaged, or needs a codec that is absent ({error}). Write it again."
        ) from None


def _as_json(value: Any) -> Any:
    if type(value) in SCALARS:
        return value
    if isinstance(value, dict):
        if value.keys() == {"scale", "value"} and isinstance(value["value"], bytes):  # Debezium's NUMERIC
            return float(Decimal(int.from_bytes(value["value"], signed=True)).scaleb(-value["scale"]))
        # Bytes are left out, so that they are never taken for digits.
        return {name: _as_json(cell) for name, cell in value.items() if not isinstance(cell, bytes)}
    if isinstance(value, list):
        return [_as_json(cell) for cell in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, uuid.UUID) else None
