"""Files that hold others, or that must be read whole: archives, workbooks, Avro files and JSON documents."""

from __future__ import annotations

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from scan_connectors.errors import DataError, UsageError
from scan_connectors.files.listing import choose_files, is_hidden
from scan_connectors.files.raw import chunks, open_raw
from scan_connectors.formats.detect import MAGIC_LENGTH, format_by_magic, format_by_name
from scan_connectors.formats.documents import is_json, records_in, starts_document
from scan_connectors.formats.file import File, check_whole, damaged
from scan_connectors.formats.json_rows import check_depth
from scan_connectors.formats.messages import json_values
from scan_connectors.formats.text import Text
from scan_connectors.options import Options

_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_HEAD = 2**16
_REMARKS_ABOVE = re.compile(rb"\A(?:\s*+(?:#|//|```).*+)++")
_TO_LINES = "Convert it to JSON Lines first, for example with: jq -c '.[]'"


def unpack(file: File, options: Options, *, in_archive: bool = False) -> list[File]:
    """The files to read in this one's place. Most stand for themselves."""
    if not file.size:
        return [file]
    with open_raw(file) as raw:
        format = format_by_magic(raw.magic())
    if format == "zip":
        with _archive(file) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
        if _WORKBOOK_MEMBERS.isdisjoint(each.filename for each in members):
            if in_archive:
                raise DataError(f"{file.where} is an archive within an archive. Unpack the outer one.")
            inside = _members(file, members, options)
            return [each for member in inside for each in unpack(member, options, in_archive=True)]
    if format in ("zip", "workbook"):
        from scan_connectors.formats.workbook import sheets

        return sheets(file, options)
    if options.sheet is not None:
        raise UsageError.of("{--sheet} is for workbooks, and {} is none. Leave it out.", file.where)
    if format == "avro":
        from scan_connectors.formats.schemas.avro import read_container

        with file.open() as stream:
            return [_as_lines(file, read_container(stream, file.where))]
    maybe_json = format is None and (options.format or format_by_name(file.path)) in (None, "json", "jsonl")
    return [_document(file, options) or file] if maybe_json else [file]


@contextmanager
def _archive(file: File) -> Iterator[zipfile.ZipFile]:
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, UnicodeError) as error:
        raise damaged(file.where, error) from None


def _members(file: File, members: list[zipfile.ZipInfo], options: Options) -> list[File]:
    files = [
        replace(
            file,
            path=PurePosixPath(each.filename),
            size=each.file_size,
            where=f"{file.where}/{each.filename}",
            name=each.filename if len(members) > 1 else file.name,
            warned=set(),
            opener=partial(_open_member, file, each),
        )
        for each in members
        if not is_hidden(PurePosixPath(each.filename))
    ]
    return files if len(files) == 1 else choose_files(files, options.format, file.where)


@contextmanager
def _open_member(file: File, member: zipfile.ZipInfo) -> Iterator[Any]:
    with _archive(file) as archive:
        try:
            stream = archive.open(member)
        except (RuntimeError, NotImplementedError):
            raise DataError(
                f"{file.where} has a password or an unusual compression. Unpack it first."
            ) from None
        with stream:
            head = stream.read(MAGIC_LENGTH)
            stream.seek(0)
            if format_by_magic(head):  # these are read by seeking, which is slow here
                check_whole(member.file_size, f"{file.where}/{member.filename}", "Unpack it first.")
                yield io.BytesIO(stream.read())
            else:
                yield stream


def _document(file: File, options: Options) -> File | None:
    """JSON Lines for a file that is one document, or several with line breaks in them. None for any other."""
    text = Text(file.where, options.encoding, "jsonl", file.warned)
    with open_raw(file) as raw, closing(chunks(raw, file.where, _HEAD)) as stored:
        pieces = map(text.decode, stored)
        content = bytearray(_REMARKS_ABOVE.sub(_blank_lines, next(pieces, b"")))
        if not content.lstrip().startswith((b"{", b"[")):
            return None
        # Two lines tell, and a document on one line has no second.
        while content.strip().count(b"\n") < 2 and (piece := next(pieces, None)) is not None:
            content += piece + b"".join(next(pieces, b"") for _ in range(len(content) // _HEAD))
            check_whole(len(content), file.where, _TO_LINES)
        if not starts_document(bytes(content)) and not (
            b"\n" not in content.strip() and is_json(bytes(content))
        ):
            return None
        for piece in pieces:
            content += piece
            check_whole(len(content), file.where, _TO_LINES)
    return _parse_document(file, text.as_utf8(bytes(content)))


def _blank_lines(remarks: re.Match[bytes]) -> bytes:
    return b"\n" * remarks[0].count(b"\n")  # so that an error still names the right line


def _parse_document(file: File, content: bytes) -> File:
    check_depth(content.replace(b"\n", b" "), file.where)
    try:
        documents = json_values(content.decode().rstrip().removesuffix("```"))
    except ValueError as error:
        raise DataError.of(
            "{} is not valid JSON ({}). Is it cut short, or in another {--encoding}?", file.where, error
        ) from None
    many = len(documents) > 1
    records = (
        r
        for each in documents
        for r in ([each] if many and type(each) is dict else records_in(each, file.where))
    )
    return _as_lines(file, records)


def _as_lines(file: File, records: Iterator[Any]) -> File:
    text = io.StringIO()
    for record in records:
        text.write(json.dumps(record) + "\n")
        check_whole(text.tell(), file.where, "Convert it to Parquet or JSON Lines first.")
    return file.converted(text.getvalue(), "jsonl")
