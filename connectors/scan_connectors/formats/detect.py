"""Which format a file is in, by its first bytes or by its name."""

from __future__ import annotations

from pathlib import PurePath

MAGIC_LENGTH = 6

_MAGIC = {
    b"PAR1\x15": "parquet",  # with the first byte of a Thrift header, since PAR1 may be a column's name
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",  # as a stream
    b"PK\x03\x04": "zip",  # as most workbooks are too
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"Obj\x01": "avro",
}
_COMPRESSED = (".gz", ".gzip", ".bz2", ".xz", ".zst")
# In the order of preference, for a folder that holds several.
SUFFIXES = {
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".csv", ".tsv", ".tab"), "csv"),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    ".lp": "line-protocol",
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), "arrow"),
    ".avro": "avro",
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "workbook"),
    ".zip": "zip",
}
COMMON = ("parquet", "csv", "jsonl", "line-protocol")  # beside these, a workbook or an archive is a copy


def format_by_magic(head: bytes) -> str | None:
    return next((format for magic, format in _MAGIC.items() if head.startswith(magic)), None)


def format_by_name(path: PurePath) -> str | None:
    suffix = path.suffix.lower()
    return SUFFIXES.get(PurePath(path.stem).suffix.lower() if suffix in _COMPRESSED else suffix)
