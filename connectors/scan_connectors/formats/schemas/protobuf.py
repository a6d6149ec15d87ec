"""Protocol Buffers, as the values that JSON would give."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path, PurePosixPath
from typing import Any

from scan_connectors.errors import require
from scan_connectors.formats.schemas.registry import BadSchemaError, Schema

descriptor_pb2, descriptor_pool, message_factory, messages, unknown_fields = (
    require(f"google.protobuf.{module}", "protobuf")
    for module in ("descriptor_pb2", "descriptor_pool", "message_factory", "message", "unknown_fields")
)

_UNFIT = "it does not fit its Protobuf schema"


def compile_text(schema: Schema, where: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="scan-stream-") as folder:
        for name, text in {**schema.references, "message.schema.proto": schema.text}.items():
            parts = PurePosixPath(name).parts
            if not parts or parts[0] == "/" or ".." in parts or "\\" in name:
                raise BadSchemaError.of(
                    "{} imports {!r}, which is not a relative path. Correct it.", where, name
                )
            path = Path(folder, *parts)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        return compile_file(path, where)


def compile_file(path: Path, where: str) -> bytes:
    """A descriptor set. protoc gets a process of its own, since it writes its errors straight to stderr."""
    require("grpc_tools.protoc", "protobuf")
    path = path.resolve()
    with tempfile.TemporaryDirectory(prefix="scan-stream-") as folder:
        out = Path(folder, "set")
        flags = [f"-I{path.parent}", "--include_imports", f"--descriptor_set_out={out}", str(path)]
        done = subprocess.run(
            [sys.executable, "-P", "-m", "grpc_tools.protoc", *flags], capture_output=True, text=True
        )
        if done.returncode:
            reason = " ".join(done.stderr.splitlines()[:3]).rstrip(".")
            raise BadSchemaError.of(
                "{} does not compile: {}. Correct it, or give {--schema} a descriptor set from "
                "protoc --include_imports --descriptor_set_out=FILE.desc.",
                where,
                reason,
            )
        return out.read_bytes()


class ProtobufReader:
    """Reads the messages of the last file in a descriptor set. Without a frame, that is its first message."""

    def __init__(self, descriptor_set: bytes, where: str) -> None:
        self._pool = descriptor_pool.DescriptorPool()
        self._classes: dict[tuple[int, ...], Any] = {}
        try:
            files = descriptor_pb2.FileDescriptorSet.FromString(descriptor_set).file
            for file in files:
                self._pool.Add(file)
            self._file = files[-1]
            self._class((0,))
        except (messages.DecodeError, IndexError, KeyError, TypeError, ValueError):
            raise BadSchemaError.of(
                "{} defines no message, or is no descriptor set with its imports included.", where
            ) from None

    def __call__(self, payload: bytes, framed: bool) -> Any:
        try:
            indexes, start = _indexes(payload) if framed else ((0,), 0)
            message = self._class(indexes).FromString(payload[start:])
        except (messages.DecodeError, IndexError):
            raise ValueError(_UNFIT) from None
        # A field of another type is passed over as unknown, and would then read as zero.
        known = message.DESCRIPTOR.fields_by_number
        strangers = [field.field_number for field in unknown_fields.UnknownFieldSet(message)]
        if strangers and (not message.ListFields() or any(number in known for number in strangers)):
            raise ValueError(_UNFIT)
        return _as_json(message)

    def _class(self, indexes: tuple[int, ...]) -> Any:
        if indexes not in self._classes:
            names, candidates = [self._file.package], self._file.message_type
            for index in indexes:
                names.append(candidates[index].name)
                candidates = candidates[index].nested_type
            descriptor = self._pool.FindMessageTypeByName(".".join(filter(None, names)))
            self._classes[indexes] = message_factory.GetMessageClass(descriptor)
        return self._classes[indexes]


def _indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """Which message of the file this is: a count and a path, in zigzag varints. A lone 0 is the first."""
    count, at = _varint(payload, 0)
    indexes = []
    for _ in range(count):
        index, at = _varint(payload, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _varint(payload: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 35, 7):
        number |= (payload[at] & 0x7F) << shift
        at += 1
        if payload[at - 1] < 0x80 and not number & 1:  # an odd one is negative
            return number >> 1, at
        if payload[at - 1] < 0x80:
            break
    raise ValueError(_UNFIT)


def _as_json(message: Any) -> Any:
    """Unlike Protobuf's own JSON, this keeps a reading of zero, and keeps 64-bit integers as numbers."""
    descriptor = message.DESCRIPTOR
    if descriptor.full_name == "google.protobuf.Timestamp":
        return message.ToJsonString()
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return None if isinstance(message.value, bytes) else message.value
    record: dict[str, Any] = {}
    for field in descriptor.fields:
        value = getattr(message, field.name)
        if field.type == field.TYPE_BYTES or (field.has_presence and not message.HasField(field.name)):
            continue
        if field.message_type and field.message_type.GetOptions().map_entry:
            inner = field.message_type.fields_by_name["value"]
            record[field.name] = {str(key): _cell(inner, value[key]) for key in sorted(value)}
        else:
            record[field.name] = (
                [_cell(field, v) for v in value] if _is_repeated(field) else _cell(field, value)
            )
    return record


def _cell(field: Any, value: Any) -> Any:
    if field.message_type:
        return _as_json(value)
    if field.enum_type:
        known = field.enum_type.values_by_number.get(value)
        return known.name if known else f"#{value}"
    return "" if isinstance(value, bytes) else value


def _is_repeated(field: Any) -> bool:
    """Old releases of protobuf have only `label`, and new ones only `is_repeated`."""
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)
