"""Which format a location gets, and which files a run writes for it. Imports nothing heavy."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from scan_connectors.errors import UsageError
from scan_connectors.options import Options

_SUFFIXES = {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".csv": "csv",
    ".lp": "line-protocol",
}


def is_stdout(location: str) -> bool:
    # Opening /dev/stdout by name would replace the file that the shell has redirected it to.
    return location in ("-", "/dev/stdout", "/dev/fd/1")


def is_terminal() -> bool:
    return sys.stdout.isatty()


def is_folder(location: str) -> bool:
    return location.endswith(("/", os.sep)) or os.path.isdir(location)


def is_stream(location: str) -> bool:
    """A pipe or a device, which must be written to and never replaced."""
    return is_stdout(location) or (
        os.path.exists(location) and not os.path.isfile(location) and not os.path.isdir(location)
    )


def named_format(location: str) -> str | None:
    return "parquet" if is_folder(location) else _SUFFIXES.get(Path(location).suffix.lower())


def output_format(location: str, options: Options) -> str:
    chosen = named_format(location) or options.to_format
    if chosen:
        return chosen
    if not is_stream(location):
        raise UsageError(
            f"Cannot tell the format of {location}. End its name in .parquet, .jsonl, .csv or .lp, "
            "or in / for a folder of Parquet files, or give --to-format."
        )
    if options.format == "line-protocol":
        return "line-protocol"
    return "table" if is_stdout(location) and is_terminal() else "jsonl"


def windows_path(path: Path, *, folder: bool) -> Path:
    """Where window records go when they cannot share a file with events."""
    # Dataset readers pass over a folder whose name begins with an underscore.
    return path / "_windows" if folder else path.with_suffix(f".windows{path.suffix}")
