"""How the page's room for readings is shared between whole series and close-ups of their changes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scan_core.jit import Ints

MOST_READINGS = 1_500_000  # about 20 MB at worst, which opens in a second and can still be sent by mail
_SHORTEST_REACH = 100  # points on each side of a change; fewer would not show what was usual
_LONGEST_REACH = 5_000  # more than a chart has pixels for


class Budget(NamedTuple):
    allowance: int  # readings that a column may keep outside its close-ups
    reach: int  # of a close-up, on each side
    close_ups: int  # so many of the highest ranked changes lose no reading nearby

    def bucket(self, size: int) -> int:
        """Of how many readings a column of this size keeps the lowest and the highest. 1 keeps all."""
        return 1 if size <= self.allowance else -(-2 * size // self.allowance)


def share_out(sizes: Sequence[Ints], owners: Ints) -> Budget:
    """`sizes` has the columns of each series, and `owners` the series of each change, in order of rank."""
    columns = np.concatenate(sizes)
    if columns.sum() <= MOST_READINGS:
        return Budget(MOST_READINGS, 0, owners.size)
    room = MOST_READINGS // 2
    least = _allowance(columns, MOST_READINGS - room)
    sides = 2 * np.array([np.count_nonzero(own > least) for own in sizes])[owners]
    reach = int(np.clip(room // max(sides.sum(), 1), _SHORTEST_REACH, _LONGEST_REACH))
    close_ups = int(np.searchsorted(reach * sides.cumsum(), room, "right"))
    return Budget(_allowance(columns, MOST_READINGS - reach * int(sides[:close_ups].sum())), reach, close_ups)


def _allowance(sizes: Ints, room: int) -> int:
    """The most that each may take. What short columns leave goes to the long ones."""
    ordered = np.sort(sizes)
    shares = (room - (ordered.cumsum() - ordered)) // np.arange(sizes.size, 0, -1)
    return int(shares.max())
