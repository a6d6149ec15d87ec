"""An object, a prefix or a glob, read as files on disk are."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from pyarrow.fs import FileSelector, FileType

from scan_connectors.contract import Source
from scan_connectors.errors import UsageError
from scan_connectors.files import listing
from scan_connectors.files.replay import FileSource
from scan_connectors.formats.file import File
from scan_connectors.options import Options
from scan_connectors.s3.store import ObjectStore


def open_s3_source(location: str, options: Options) -> Source:
    if options.lateness is not None:
        raise UsageError.of(
            "Objects are read to their end and sorted, so {--lateness} does not apply. Leave it out."
        )
    store = ObjectStore(location)
    with store.explaining_errors("list"):
        files = _list(store, location, options.format)
    return FileSource(files, options, location)


def _list(store: ObjectStore, location: str, format: str | None) -> list[File]:
    path = PurePosixPath(store.path)
    info = store.files.get_file_info(str(path))
    if info.type == FileType.File:
        return [_file(store, info, path.parent)]
    if info.type == FileType.Directory:
        found = _below(store, path)
        if logs := [each for each in found if listing.DELTA_LOG in each.path.parts]:
            raise listing.delta_table(logs[0].where.partition(f"/{listing.DELTA_LOG}")[0])
        return listing.choose_files(_visible(found), format, location)
    if not glob.has_magic(store.path):
        raise UsageError(f"There is no object or prefix {location}. Check the bucket and the key.")
    found = _visible(_below(store, PurePosixPath(*listing.fixed_parts(path))))
    return listing.choose_matches([f for f in found if matches(f.path.parts, path.parts)], format, location)


def _below(store: ObjectStore, root: PurePosixPath) -> list[File]:
    infos = store.files.get_file_info(FileSelector(str(root), recursive=True, allow_not_found=True))
    return [_file(store, info, root) for info in infos if info.type == FileType.File]


def _visible(files: list[File]) -> list[File]:
    return [file for file in files if not listing.is_hidden(PurePosixPath(file.name))]


def matches(parts: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    """As a shell's glob does, where a folder that matches stands for all that is in it."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return any(matches(parts[at:], pattern[1:]) for at in range(len(parts)))
    return fnmatchcase(parts[0], pattern[0]) and matches(parts[1:], pattern[1:])


def _file(store: ObjectStore, info: Any, root: PurePosixPath) -> File:
    file = listing.describe(PurePosixPath(info.path), root, info.size, f"s3://{info.path}")
    return replace(file, opener=partial(_open, store, info.path))


@contextmanager
def _open(store: ObjectStore, path: str) -> Iterator[Any]:
    with store.explaining_errors("read"), store.files.open_input_file(path) as stream:
        yield stream
