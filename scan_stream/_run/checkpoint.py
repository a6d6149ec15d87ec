"""The file behind --checkpoint: replaced atomically, and used by one process at a time."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from scan_connectors.contract import Position
from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_connectors.outputs.journal import sync_folder
from scan_connectors.support.locks import try_lock
from scan_stream._state import framing

MAGIC = b"SCANCKPT"


@dataclass(frozen=True)
class Checkpoint:
    job: dict[str, str]  # what must stay the same for a resume to make sense
    source: Position | None  # None at the very start
    sinks: list[Position | None]
    state: bytes


class CheckpointFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        if path.is_dir():
            raise UsageError.of("{--checkpoint} takes the name of a file, and {} is a folder.", path)
        # The checkpoint is replaced at every save, so the lock needs a file that stays.
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = self._beside("lock").open("ab", buffering=0)
        except OSError as error:
            raise UsageError(f"Cannot write the checkpoint {path}: {error.strerror}.") from None
        if not try_lock(self._lock):
            self._lock.close()
            raise UsageError(f"Another run is using the checkpoint {path}. Stop it, or name another file.")

    def read(self) -> Checkpoint | None:
        try:
            header, blobs = framing.unpack(MAGIC, self._path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            raise UnavailableError(f"Cannot read the checkpoint {self._path}: {error.strerror}.") from None
        except DataError as error:
            raise DataError.of(
                "Cannot resume from the checkpoint {}: {} To start again, name another file.",
                self._path,
                error,
            ) from None
        return Checkpoint(header["job"], header["source"], header["sinks"], next(blobs))

    def write(self, checkpoint: Checkpoint) -> None:
        header = {"job": checkpoint.job, "source": checkpoint.source, "sinks": checkpoint.sinks}
        draft = self._beside("new")
        try:
            with draft.open("wb") as file:
                file.writelines(framing.pack(MAGIC, header, [checkpoint.state]))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
            sync_folder(self._path.parent)
        except OSError as error:
            with suppress(OSError):  # a disk that has turned read-only refuses this too
                draft.unlink()
            raise UnavailableError(
                f"Cannot write the checkpoint {self._path}: {error.strerror}. "
                "The previous one still holds, so repeat the command once this is fixed."
            ) from None

    def close(self) -> None:
        self._lock.close()

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(f"{self._path.name}.{suffix}")
