"""Places in a partition, as they are stored with committed offsets and in snapshots."""

from __future__ import annotations

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from scan_connectors.contract import Silenced
from scan_connectors.errors import DataError

VERSION = 2  # version 1 has the first four fields of a mark, and another detector's state
_NOTE = '{"scan-stream"'


@dataclass(frozen=True)
class Mark:
    offset: int
    points: int = 0  # read before the offset, or -1 if unknown: tells a replay whether the log has changed
    ended: bool = False  # --until-end settled the open candidates here
    snapshot_at: int = 0  # where to start reading the state topic; all before it has a tombstone
    # The last message before the offset, if one is known. A topic that was made again has another there.
    last_offset: int = -1
    last_crc: int = 0
    era: int = 0  # how often the partition was read again from an earlier offset, as a new log
    retunings: int = 0  # tells a state under new settings from the one before, at the same offset
    silenced: Silenced = field(default_factory=dict)

    @property
    def rank(self) -> tuple[int, int, bool, int]:
        """Orders marks by how far on they are."""
        return self.era, self.offset, self.ended, self.retunings

    def after(self, record: Any) -> Mark:
        return replace(self, last_offset=record.offset, last_crc=crc_of(record))

    def to_note(self, destinations: Sequence[str] = ()) -> str:
        return json.dumps({"scan-stream": VERSION, **asdict(self), "to": destinations})

    @classmethod
    def from_note(cls, note: str | None) -> Mark | None:
        """None for an offset that some other tool has set."""
        if not (fields := _fields(note)):
            return None
        try:
            return cls(**{name: value for name, value in fields.items() if name not in ("scan-stream", "to")})
        except TypeError:
            raise _damaged() from None


def crc_of(record: Any) -> int:
    crc = zlib.crc32(b"%d " % (record.timestamp or 0))
    return zlib.crc32(record.value or b"", zlib.crc32(record.key or b"", crc))


def destinations_in(note: str | None) -> list[str]:
    """The kinds of sink that got the events before a committed offset, if its note says."""
    return list(_fields(note).get("to", ()))


def is_of_version_1(note: str | None) -> bool:
    return _fields(note).get("scan-stream") == 1


def check_version(version: int) -> None:
    if version > VERSION:
        raise DataError(f"its state has format {version}, from a newer scan-stream than this one. Upgrade.")


def _fields(note: str | None) -> dict[str, Any]:
    if not note or not note.startswith(_NOTE):
        return {}
    try:
        fields: dict[str, Any] = json.loads(note)
        check_version(fields["scan-stream"])
    except (ValueError, TypeError):
        raise _damaged() from None
    return fields


def _damaged() -> DataError:
    return DataError("its committed offset carries a damaged note.")
