"""What a database offers to the polling source: its readings, by ranges of time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

from scan_connectors.contract import Batch
from scan_connectors.phrases import Phrase

Tick = int | float  # a time in the database's own unit
Memo = dict[str, Any]

PAGE_POINTS = 50_000


@dataclass(frozen=True)
class Page:
    """Every reading from where the last page stopped up to, but not including, `stop`.

    So readings that share a time are never parted, and one number says where to resume.
    """

    batch: Batch
    stop: Tick
    memo: Memo = field(default_factory=dict)  # whatever else the next page needs; stored in the position


class History(ABC):
    """Any method may raise `OutageError`, and is then called again."""

    name: str  # for messages
    label: str  # see `Source.label`
    selectors: str = Phrase("{--start} and {--end}")  # what to check when nothing matches
    default_lateness: float  # seconds
    ticks_per_second: float

    @abstractmethod
    def tick(self, text: str, option: str) -> Tick:
        """Read --start or --end."""

    @abstractmethod
    def oldest(self, start: Tick | None) -> Tick | None:
        """The time of the first reading from `start` on, if there is one."""

    @abstractmethod
    def newest(self, start: Tick, age: float | None) -> Tick | None:
        """The time of the last reading from `start` on that is `age` seconds old by the server's clock."""

    @abstractmethod
    def pages(self, start: Tick, stop: Tick, memo: Memo) -> Generator[Page, None, None]:
        """The readings from `start` up to but not including `stop`, each series in time order."""

    def count(self, start: Tick, stop: Tick) -> int | None:
        """How many points `pages` would now give, if the database can tell."""
        return None

    def untimed(self) -> int:
        """How many rows no range can reach, because they have no time."""
        return 0

    def interrupt(self) -> None:  # noqa: B027
        """Call off a running request, from another thread."""

    @abstractmethod
    def close(self) -> None: ...


def just_after(tick: Tick) -> Tick:
    return tick + 1 if isinstance(tick, int) else math.nextafter(tick, math.inf)
