"""Writing `--out` in one step, so that a failure leaves the old file and nothing else."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scan_connectors.errors import UnavailableError
from scan_connectors.outputs.journal import hidden_beside, publish


def check_writable(path: Path) -> None:
    """Fail now, rather than after a long source has been read."""
    with _draft_of(path) as draft:
        draft.touch()


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Gives a file to write, which takes the place of `path` if all goes well."""
    with _draft_of(path) as draft:
        yield draft
        publish(draft, Path(os.path.realpath(path)))  # a link stays a link


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = hidden_beside(Path(os.path.realpath(path)), f"{os.getpid()}.tmp")
    try:
        yield draft
    except OSError as error:
        raise UnavailableError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check the folder's permissions and free space, or choose another --out."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
