"""The data files that a path, folder or glob stands for."""

from __future__ import annotations

import glob
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from urllib.parse import unquote

from scan_connectors.errors import DataError, UsageError
from scan_connectors.formats.detect import COMMON, MAGIC_LENGTH, SUFFIXES, format_by_magic, format_by_name
from scan_connectors.formats.file import File
from scan_connectors.support.natural_order import natural_order

log = logging.getLogger(__name__)

DELTA_LOG = "_delta_log"
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def list_files(location: str, format: str | None) -> list[File]:
    """The files in natural order, so that part-2 comes before part-10."""
    path = Path(os.path.expanduser(location))
    if path.is_file():
        return [File(path, path.stat().st_size, location, path.name)]
    if path.is_dir():
        found = [_on_disk(each, path) for each in _walk(path)]
        return _without_aliases(choose_files(found, format, location), path)
    if not glob.has_magic(location):
        raise UsageError(f"There is no file or folder {location}. Check the path.")
    root = Path(*fixed_parts(path))
    files = []
    for match in map(Path, glob.glob(str(path), recursive=True)):
        if is_hidden(match.relative_to(root)):
            continue
        found = [_on_disk(each, root) for each in (_walk(match) if match.is_dir() else [match])]
        files += _of_one_format(found, format) if match.is_dir() else found
    return _without_aliases(choose_matches(files, format, location), root)


def _without_aliases(files: list[File], root: Path) -> list[File]:
    """Loggers keep a link such as current.csv to their newest file, whose rows must not come twice."""
    real_root = os.path.realpath(root)
    targets = [os.path.realpath(file.path) for file in files]
    own_places = [os.path.normpath(os.path.join(real_root, file.name)) for file in files]
    listed = set(own_places)
    return [
        file
        for file, target, place in zip(files, targets, own_places, strict=True)
        if target == place or target not in listed
    ]


def fixed_parts(pattern: PurePath) -> tuple[str, ...]:
    """The folders above a glob's first wildcard."""
    return pattern.parts[: next(at for at, part in enumerate(pattern.parts) if glob.has_magic(part))]


def choose_files(files: list[File], format: str | None, location: str) -> list[File]:
    """Those of a folder or an archive that are data."""
    return _in_order(_of_one_format(files, format), location)


def choose_matches(files: list[File], format: str | None, location: str) -> list[File]:
    """Those that a glob matched, which may be in several formats."""
    kinds = [_kind(file) for file in files]
    wanted = COMMON if set(COMMON) & set(kinds) else SUFFIXES.values()
    known = [file for file, kind in zip(files, kinds, strict=True) if kind in wanted]
    return _in_order(files if format or not known else _leaving_out(files, known), location)


def _in_order(files: Sequence[File], location: str) -> list[File]:
    if not files:
        raise UsageError.of(
            "Found no Parquet, CSV, JSON or other data files in {}. "
            "Check the path, or pass {--format} if the files have other extensions.",
            location,
        )
    return sorted(
        {file.path: file for file in files}.values(), key=lambda f: natural_order(f.path.as_posix())
    )


def _of_one_format(files: list[File], format: str | None) -> list[File]:
    kinds = [_kind(file) for file in files]
    asked = {"tsv": "csv", "json": "jsonl"}.get(format or "", format)
    # Beside Parquet parts, a JSON or CSV file is a manifest or a table of labels.
    for wanted in [asked] if asked else dict.fromkeys(SUFFIXES.values()):
        if wanted in kinds:
            return _leaving_out(
                files, [file for file, kind in zip(files, kinds, strict=True) if kind == wanted]
            )
    return files if format else []


def _leaving_out(files: list[File], chosen: list[File]) -> list[File]:
    kept = {file.where for file in chosen}
    notes = ("README", "LICENSE")
    others = sorted({f.where for f in files if not f.path.name.upper().startswith(notes)} - kept)
    if others:
        more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
        log.warning("Left out %s%s: not in the format of the other files.", others[0], more)
    return chosen


def delta_table(folder: str) -> DataError:
    return DataError(
        f"{folder} is a Delta Lake table, whose files may hold deleted rows. Export it to plain "
        "Parquet, or give a glob of its files if nothing was ever updated or deleted."
    )


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if DELTA_LOG in folders:
            raise delta_table(parent)
        seen.add(os.path.realpath(parent))
        folders[:] = [
            name
            for name in folders
            if not _is_side_file(name) and os.path.realpath(os.path.join(parent, name)) not in seen
        ]
        yield from (Path(parent, name) for name in names if not _is_side_file(name))


def _is_side_file(name: str) -> bool:
    hidden = name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)
    return hidden or name.endswith((".crc", ".tmp", "_$folder$"))


def is_hidden(below: PurePath) -> bool:
    return any(map(_is_side_file, below.parts))


def _kind(file: File) -> str | None:
    by_name = format_by_name(file.path)
    if by_name or not file.size:
        return by_name
    with file.open() as stream:  # Hive and Athena give their parts no extension
        return "parquet" if format_by_magic(stream.read(MAGIC_LENGTH)) == "parquet" else None


def _on_disk(path: Path, root: Path) -> File:
    # A broken link with a data file's name is an error. Any other is merely not data.
    size = path.stat().st_size if path.exists() or format_by_name(path) else 0
    return describe(path, root, size, str(path))


def describe(path: PurePath, root: PurePath, size: int, where: str) -> File:
    below = path.relative_to(root)
    pairs = [folder.split("=", 1) for folder in below.parts[:-1] if "=" in folder]
    partitions = {unquote(name): None if value == _HIVE_NULL else unquote(value) for name, value in pairs}
    return File(path, size, where, below.as_posix(), partitions)
