"""What the first records of a source have settled. A Kafka group stores it with its state."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from scan_connectors.columns.time_parts import Part
from scan_connectors.errors import DataError

VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Learnt:
    """The defaults judge a field by its name alone, as a group of an earlier release must go on doing."""

    time: str | None = None  # the field, if its name does not tell; "" if the one that seems to is none
    parts: dict[Part, str] = field(default_factory=dict)
    time_format: str | None = None
    date_order: str | None = None

    joined: list[str] = field(default_factory=list)  # fields that part the series of one key
    own_names: bool = False  # an envelope's idea of a series holds, and not the message key's
    claims: dict[str, str] = field(default_factory=dict)  # digests: which tag set has which plain name

    readings: dict[str, list[str]] = field(default_factory=dict)  # that do not look it, with their units
    binary: bool = False  # so what looks like digits is not

    def to_json(self) -> dict[str, Any]:
        return {"version": VERSION, **asdict(self)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Learnt:
        try:
            fields = dict(stored)
            if fields.pop("version") > VERSION:
                raise DataError("its messages were read by a newer scan-stream than this one. Upgrade.")
            return cls(**fields)
        except (KeyError, TypeError, ValueError):
            raise DataError("what it learnt of its messages is damaged.") from None
