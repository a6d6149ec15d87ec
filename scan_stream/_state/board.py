"""The findings of one survey, in an array that the views' kernels read and the rules write."""

from __future__ import annotations

from typing import Any

import numpy as np

from scan_core.jit import Records
from scan_stream._state.records import KNOWN, Known

_ROOM = 64  # at first; it holds the past changes, and the few findings of a usual survey


class Board:
    """It starts with the decided changes, the alerts and the past changes, in that order. New ones follow.

    Adding one may move them all, so across that a finding is held by its number.
    """

    def __init__(self) -> None:
        self._use(bytearray(_ROOM * KNOWN.itemsize))
        self.start(0, 0)

    def start(self, opened: int, past: int) -> None:
        """Begin a survey with room for so many findings of each sort, which the caller fills in."""
        if opened + past > len(self._room):
            self._use(bytearray(2 * (opened + past) * KNOWN.itemsize))
        self.known: Records = self._room[: opened + past]
        self.open = list(range(opened))  # the numbers of all but the past changes

    def __getitem__(self, number: int) -> Known:
        finding: Known = self._items[number]
        return finding

    def reaching(self, place: int) -> list[Known]:
        """Those whose spans end at this place or later. Most past changes are long over."""
        return [self._items[number] for number in (self.known["until"] >= place).nonzero()[0].tolist()]

    def add(self, finding: Known) -> None:
        if (count := len(self.known)) == len(self._room):
            self._use(bytearray(2 * self._room.tobytes()))
        self._items[count], self.known = finding, self._room[: count + 1]
        self.open.append(count)

    def _use(self, memory: bytearray) -> None:
        """Plain bytes, since numpy is slow to lend out the memory of an array of records."""
        self._room: Records = np.frombuffer(memory, KNOWN)
        self._items: Any = (Known * len(self._room)).from_buffer(memory)
