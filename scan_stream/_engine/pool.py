"""Where the rows of many series are kept."""

from __future__ import annotations

import mmap

import numpy as np

from scan_core.jit import Ints
from scan_stream._state.plan import Plan
from scan_stream._state.row import clear, row_words

_BLOCK_BYTES = 32 << 20


class RowPool:
    """Numbered rows in large blocks that never move, so that one compiled call serves a whole block.

    The blocks are mapped, not allocated: a series costs only the pages that it has written to.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._words = row_words(plan)
        self.rows_each = max(1, _BLOCK_BYTES // (8 * self._words))
        self.blocks: list[Ints] = []
        self._free: list[int] = []

    def row(self, slot: int) -> Ints:
        row: Ints = self.blocks[slot // self.rows_each][slot % self.rows_each]
        return row

    def claim(self) -> int:
        if not self._free:
            memory = mmap.mmap(-1, 8 * self._words * self.rows_each, access=mmap.ACCESS_COPY)
            first = len(self.blocks) * self.rows_each
            self.blocks.append(np.frombuffer(memory, np.int64).reshape(self.rows_each, self._words))
            self._free.extend(reversed(range(first, first + self.rows_each)))
        return self._free.pop()

    def release(self, slot: int) -> None:
        clear(self._plan, self.row(slot))
        self._free.append(slot)
