"""Avro, Protobuf and JSON Schema messages, with their schemas from a registry or a file."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from scan_connectors.errors import UsageError
from scan_connectors.formats.messages import FRAME, is_framed
from scan_connectors.formats.schemas.registry import BadSchemaError, Registry, Schema
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase

# Each takes a payload, and whether it came in a frame, and raises a ValueError if it does not fit.
Reader = Callable[[bytes, bool], Any]

_MOST_SCHEMAS = 1000


class Schemas:
    def __init__(self, options: Options) -> None:
        if options.schema and options.schema_registry:
            raise UsageError.of("Give either {--schema} or {--schema-registry}, not both.")
        self._registry = Registry(options.schema_registry) if options.schema_registry else None
        self._from_file = _read_file(Path(options.schema).expanduser()) if options.schema else None
        self._by_id = lru_cache(_MOST_SCHEMAS)(self._fetch)

    def claims(self, body: bytes) -> bool:
        return self._from_file is not None or (len(body) >= FRAME and body[0] == 0)

    def decode(self, body: bytes) -> Any:
        if self._from_file is None:
            number = int.from_bytes(body[1:FRAME])
            if (reader := self._by_id(number)) is None:
                raise ValueError(Phrase("the registry has no schema {}. Check {--schema-registry}", number))
            return reader(body[FRAME:], True)
        if is_framed(body):
            try:
                return self._from_file(body[FRAME:], True)
            except ValueError:
                pass  # unframed Avro may begin with a zero too
        return self._from_file(body, False)

    def key(self, key: bytes) -> bytes:
        """A framed key as the text that it holds. Only a registry knows the schemas of keys."""
        if self._registry is None or not is_framed(key) or not self._by_id(int.from_bytes(key[1:FRAME])):
            return key
        try:
            return _key_bytes(self.decode(key))
        except ValueError:
            return key

    def close(self) -> None:
        if self._registry:
            self._registry.close()

    def _fetch(self, number: int) -> Reader | None:
        assert self._registry is not None
        try:
            schema = self._registry.schema(number)
            return schema and _reader(schema, f"Schema {number} of the registry")
        except BadSchemaError as error:
            # A registered schema never changes, so stopping for it would stop every restart too.
            return partial(_refuse, Phrase("its schema cannot be used: {}", error).as_clause())


def _refuse(reason: str, payload: bytes, framed: bool) -> Any:
    raise ValueError(reason)


def _key_bytes(key: Any) -> bytes:
    if isinstance(key, dict) and len(key) == 1:
        [key] = key.values()
    return (key if isinstance(key, str) else json.dumps(key)).encode(errors="backslashreplace")


def _reader(schema: Schema, where: str) -> Reader:
    if schema.kind == "AVRO":
        from scan_connectors.formats.schemas.avro import AvroReader

        return AvroReader(schema, where)
    if schema.kind == "PROTOBUF":
        from scan_connectors.formats.schemas.protobuf import ProtobufReader, compile_text

        return ProtobufReader(compile_text(schema, where), where)
    return _read_json


def _read_json(payload: bytes, framed: bool) -> Any:
    try:
        return json.loads(payload.decode())
    except ValueError:
        raise ValueError("it is not JSON, as its schema says") from None


def _read_file(path: Path) -> Reader:
    where = Phrase.joined(Mention("schema", str(path)))
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UsageError.of("Cannot read {}: {}.", where, error.strerror) from None
    if path.suffix.lower() in (".avsc", ".json"):
        text = content.decode("utf-8-sig", "replace")
        is_json_schema = '"$schema"' in text or ('"properties"' in text and '"fields"' not in text)
        return _reader(Schema("JSON" if is_json_schema else "AVRO", text, {}), where)
    if path.suffix.lower() not in (".proto", ".desc", ".pb", ".binpb"):
        raise UsageError.of("{} must end in .avsc, .json, .proto or, for a descriptor set, .desc.", where)
    from scan_connectors.formats.schemas.protobuf import ProtobufReader, compile_file

    return ProtobufReader(compile_file(path, where) if path.suffix.lower() == ".proto" else content, where)
