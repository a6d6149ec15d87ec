"""Choose between a replay of files and a live pipe."""

from __future__ import annotations

import os
import stat
import sys
from pathlib import Path

from scan_connectors.contract import Source
from scan_connectors.errors import UsageError
from scan_connectors.files.listing import list_files
from scan_connectors.files.pipe import PipeSource
from scan_connectors.files.replay import FileSource
from scan_connectors.formats.file import File, reading
from scan_connectors.options import FORMATS, Options
from scan_connectors.phrases import CommandOnly

_PIPE_IT_IN = CommandOnly(" To follow one, pipe it in: tail -n +1 -F FILE | scan-stream run - --follow")


def open_file_source(location: str, options: Options) -> Source:
    if options.format not in (None, *FORMATS):
        raise UsageError.of("{--format} must be one of {}, not {!r}.", ", ".join(FORMATS), options.format)
    if options.pass_through and (location != "-" or options.format != "line-protocol"):
        raise UsageError.of(
            "{--pass-through} copies line protocol from stdin. Use '-' with {--format line-protocol}."
        )
    if location == "-":
        return _open_stdin(options)
    path = Path(location)
    with reading(location):
        if not location:
            raise UsageError.of(
                "The source is empty. Give a path, a glob, a URL or {}.",
                CommandOnly("'-'", otherwise="a frame"),
            )
        if path.is_fifo() or path.is_char_device():
            return PipeSource(path, options)
        if options.follow or options.lateness is not None:
            raise UsageError.of(
                "Files are read to their end and sorted, so {--follow} and {--lateness} do not apply.{}",
                _PIPE_IT_IN,
            )
        return FileSource(list_files(location, options.format), options, location)


def _open_stdin(options: Options) -> Source:
    """`< FILE` can be read twice, so it is sorted like any file."""
    if sys.stdin is None:
        raise UsageError("Standard input is closed. Pipe data in, or give a path.")
    descriptor, path = sys.stdin.fileno(), Path("/dev/stdin")
    status = os.fstat(descriptor)
    live = options.follow or options.pass_through or options.lateness is not None
    if live or not stat.S_ISREG(status.st_mode) or os.lseek(descriptor, 0, os.SEEK_CUR) or not path.exists():
        return PipeSource(None, options)
    return FileSource([File(path, status.st_size, "stdin", "stdin")], options, "stdin")
