"""The data files that a path, folder or glob stands for."""

from __future__ import annotations

import glob
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from scan_connectors.errors import DataError, UsageError
from scan_connectors.support.natural_order import natural_order

log = logging.getLogger(__name__)

PARQUET_START = b"PAR1\x15"  # with the first byte of a Thrift header, since PAR1 may be a column's name
_COMPRESSED = (".gz", ".gzip", ".bz2", ".xz", ".zst")
_FORMATS = {
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".csv", ".tsv", ".tab"), "csv"),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    ".lp": "line-protocol",
}
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    path: Path
    size: int  # when it was listed: a file that grows is read up to here, so that every pass agrees
    where: str  # its name in messages
    name: str  # its path below the folder
    partitions: dict[str, str | None] = field(default_factory=dict)
    warned: set[str] = field(default_factory=set)  # so that a second pass does not repeat a warning


def format_by_name(path: Path) -> str | None:
    suffix = path.suffix.lower()
    return _FORMATS.get(Path(path.stem).suffix.lower() if suffix in _COMPRESSED else suffix)


def list_files(location: str, format: str | None) -> list[File]:
    """The files in natural order, so that part-2 comes before part-10."""
    path = Path(os.path.expanduser(location))
    if path.is_file():
        return [File(path, path.stat().st_size, location, path.name)]
    if path.is_dir():
        root, paths = path, _data_files(path, format)
    elif glob.has_magic(location):
        fixed = next(at for at, part in enumerate(path.parts) if glob.has_magic(part))
        root = Path(*path.parts[:fixed])
        paths = _matches(path, root, format)
    else:
        raise UsageError(f"There is no file or folder {location}. Check the path.")
    if not paths:
        raise UsageError(
            f"Found no Parquet, CSV, TSV, JSON Lines or line protocol files in {location}. "
            "Check the path, or pass --format if the files have other extensions."
        )
    ordered = sorted(set(paths), key=lambda path: natural_order(path.as_posix()))
    return [_describe(path, root) for path in ordered]


def _matches(pattern: Path, root: Path, format: str | None) -> list[Path]:
    found = [Path(match) for match in glob.glob(str(pattern), recursive=True)]
    paths = []
    for path in found:
        if any(_is_side_file(part) for part in path.relative_to(root).parts):
            continue
        paths += _data_files(path, format) if path.is_dir() else [path]
    known = [path for path in paths if _kind(path)]
    return paths if format or not known else _leaving_out(paths, known)


def _data_files(folder: Path, format: str | None) -> list[Path]:
    paths = list(_walk(folder))
    kinds = [_kind(path) for path in paths]
    # Beside Parquet parts, a JSON or CSV file is a manifest or a table of labels.
    for wanted in ["csv" if format == "tsv" else format] if format else dict.fromkeys(_FORMATS.values()):
        if wanted in kinds:
            chosen = [path for path, kind in zip(paths, kinds, strict=True) if kind == wanted]
            return _leaving_out(paths, chosen)
    return paths if format else []


def _leaving_out(paths: list[Path], chosen: list[Path]) -> list[Path]:
    others = sorted(set(paths) - set(chosen))
    others = [path for path in others if not path.name.upper().startswith(("README", "LICENSE"))]
    if others:
        more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
        log.warning("Left out %s%s: not in the format of the other files.", others[0], more)
    return chosen


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if "_delta_log" in folders:
            raise DataError(
                f"{parent} is a Delta Lake table, whose files may hold deleted rows. Export it to plain "
                "Parquet, or give a glob of its files if nothing was ever updated or deleted."
            )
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


def _kind(path: Path) -> str | None:
    by_name = format_by_name(path)
    if by_name or not path.is_file():
        return by_name
    with path.open("rb") as file:  # Hive and Athena give their parts no extension
        return "parquet" if file.read(len(PARQUET_START)) == PARQUET_START else None


def _describe(path: Path, root: Path) -> File:
    below = path.relative_to(root)
    pairs = [folder.split("=", 1) for folder in below.parts[:-1] if "=" in folder]
    partitions = {unquote(name): None if value == _HIVE_NULL else unquote(value) for name, value in pairs}
    return File(path, path.stat().st_size, str(path), below.as_posix(), partitions)
