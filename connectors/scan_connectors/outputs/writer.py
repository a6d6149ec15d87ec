"""What a file sink asks of the writer of one file or folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from scan_connectors.contract import Position
from scan_connectors.errors import DataError
from scan_connectors.outputs.event_versions import FORMAT_VERSION


@dataclass(frozen=True, kw_only=True)
class Mode:
    resumable: bool  # committed rows must outlive an abort or a crash
    endless: bool  # rows must become visible while the run goes on
    append: bool  # the source carries on where the last run stopped, so earlier rows must stay


class Writer(Protocol):
    """Built as `cls(path, position, mode)`. The methods mean what those of `Sink` mean."""

    def write(self, records: pa.RecordBatch) -> None: ...
    def commit(self) -> Position: ...
    def finish(self) -> None: ...
    def abort(self) -> None: ...


def cannot_resume(path: Path | str) -> DataError:
    return DataError(
        f"Cannot resume {path}: the events that the checkpoint recorded for it are missing or were changed. "
        "Restore them, or delete the checkpoint to start again."
    )


@contextmanager
def reading_position(position: Position, output: str) -> Iterator[None]:
    """Refuse a stored position that is too new, or that lacks what is read from it inside."""
    try:
        check_version(position["version"], f"The stored position of {output}")
        yield
    except (KeyError, TypeError):
        raise DataError(
            f"The stored position of {output} is damaged. Delete the checkpoint to start again."
        ) from None


def check_version(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise DataError(
            f"{what} has format version {version}, and this scan-stream knows up to {FORMAT_VERSION}. "
            "Upgrade scan-stream, or choose another --to."
        )
