"""A clock for idle series that is read from the stream, so that a replay expires the same ones.

Time is the median of each block of 16 rows, so a few wild timestamps do not count. The clock counts epochs.
When time has moved a quarter of --idle-expiry, the count moves by one, however far the jump and in either
direction. A burst from a wrong clock therefore adds one epoch, and its end takes that back. A series expires
once the count is more than four past that of its latest point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from scan_connectors.contract import Batch
from scan_connectors.errors import UsageError
from scan_stream._run.rows import time_numbers, units_per_second

BLOCK = 16
EPOCHS_TO_EXPIRE = 4


@dataclass
class IdleClock:
    epoch: int = 0
    started: float | None = None  # the time at which this epoch began, in seconds
    spare: list[float] = field(default_factory=list)  # times that do not fill a block yet

    def steps(self, batch: Batch, expiry: float) -> Iterator[tuple[int, int]]:
        """Yield (row, step): the epoch is to move by `step` just before that row."""
        times = batch.times if batch.arrivals is None else batch.arrivals
        if times is None:
            raise UsageError.of("{--idle-expiry} needs times. Name their column with {--time}.")
        numbers, timed = time_numbers(times)
        seconds, rows = numbers[timed] / units_per_second(times.type), np.flatnonzero(timed)
        carried = len(self.spare)
        seconds = np.concatenate([self.spare, seconds])
        whole = len(seconds) // BLOCK * BLOCK
        self.spare = seconds[whole:].tolist()
        medians = np.sort(seconds[:whole].reshape(-1, BLOCK))[:, BLOCK // 2]
        for block, now in enumerate(medians.tolist()):
            if self.started is None:
                self.started = now
            elif abs(now - self.started) >= expiry / EPOCHS_TO_EXPIRE:
                step = 1 if now > self.started else -1
                self.started = now
                yield int(rows[(block + 1) * BLOCK - 1 - carried]) + 1, step
