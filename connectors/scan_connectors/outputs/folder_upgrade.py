"""Bringing a folder's parts of earlier versions up to date.

Most readers take a folder's columns from its first part, and would drop the new ones without a word.
"""

from __future__ import annotations

import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from scan_connectors.errors import DataError
from scan_connectors.outputs.event_versions import FORMAT_VERSION, lacking
from scan_connectors.outputs.journal import InUseError, Journal
from scan_connectors.outputs.spool import describe, first_rows, write_parquet

log = logging.getLogger(__name__)

_PARTS = "part-*.parquet"
_WAIT_SECONDS = 0.1


def upgrade_parts(folder: Path) -> None:
    """The first part goes last, so it alone tells whether there is anything to do, even after a crash."""
    first = min(folder.glob(_PARTS), default=None)
    if first is None or not _is_outdated(first):
        return
    log.info("Adding the columns of version %d to the parts in %s.", FORMAT_VERSION, folder)
    lock = _wait_for_lock(folder / ".upgrade.lock")
    try:
        for part in filter(_is_outdated, sorted(folder.glob(_PARTS), reverse=True)):
            with suppress(FileNotFoundError):  # a reader has moved it away
                _rewrite(part)
    finally:
        lock.delete()


def _is_outdated(part: Path) -> bool:
    try:
        return bool(lacking(describe(part).schema.names))
    except (DataError, FileNotFoundError):  # not ours to touch
        return False


def _rewrite(part: Path) -> None:
    before, published = part.stat(), describe(part)
    write_parquet(part, first_rows(part, published.rows), run=published.run, empty=published.schema)
    # A reader that picks up parts by their age must not take this one again.
    os.utime(part, ns=(before.st_atime_ns, before.st_mtime_ns))


def _wait_for_lock(path: Path) -> Journal:
    """Workers that share a folder start together, and none may take back a part that another is rewriting."""
    while True:
        with suppress(InUseError):
            return Journal(path)
        time.sleep(_WAIT_SECONDS)
