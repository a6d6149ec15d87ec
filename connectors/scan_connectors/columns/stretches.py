"""Why a series' times step back: its rows are out of order, or its clock was set back."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Stamps = NDArray[Any]

MOST_STEPS = 16  # a series with more steps back than this, and short stretches between them, is shuffled
_SHORT_CHUNK = 16  # points
_DECADE = 10 * 365 * 86_400  # seconds; only a clock that has lost its battery goes back further


def is_shuffled(steps_back: int, points: int) -> bool:
    return steps_back > MOST_STEPS and points < _SHORT_CHUNK * steps_back


def clock_step(stamps: Stamps, files: NDArray[np.int32], per_second: int | None) -> int | None:
    """Where the clock first steps back, or None if sorting puts the rows right.

    `files` numbers the file of each row. `per_second` is None for times that are plain numbers.
    """
    starts = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
    if not len(starts) or is_shuffled(len(starts), len(stamps)) or _keeps_a_beat(np.sort(stamps)):
        return None
    edges = [0, *starts.tolist(), len(stamps)]
    steps, balance = [], 0
    for first, start, end in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = stamps[first:start], stamps[start:end]
        behind = after[after <= before[-1]]
        in_one_file = files[start] == files[start - 1]
        if per_second is None:
            restarts = in_one_file and after[0] <= stamps[0]
            is_step = len(behind) > 2 and (restarts or _interleave(before, behind))
        else:
            is_step = in_one_file and _is_set_back(before, behind, per_second)
        # Each step counts for the rows that sorting would move, so a stray late row decides nothing.
        balance += len(behind) if is_step else -len(behind)
        steps += [start] * bool(is_step)
    return steps[0] if balance > 0 else None


def _keeps_a_beat(ordered: Stamps) -> bool:
    """Whether sorted times are evenly spaced, as those of one log are however its rows were dealt out."""
    steps = np.diff(ordered).astype(np.float64)
    usual = np.median(steps)
    return bool(usual > 0 and steps.min() > 0.9 * usual and steps.max() < 1.1 * usual)


def _interleave(before: Stamps, behind: Stamps) -> bool:
    """Whether the rows that are behind cover the same times again, rather than fill a gap."""
    covered = int(((before >= behind[0]) & (before <= behind[-1])).sum())
    return len(behind) > 1 and len(behind) <= 2 * covered <= 4 * len(behind)


def _is_set_back(before: Stamps, behind: Stamps, per_second: int) -> bool:
    if len(behind) > 1 and int(before[-1]) - int(behind[0]) > _DECADE * per_second:
        return True
    # Shares of one log, put end to end, each span the whole of it and have no time in common.
    from_the_top = np.searchsorted(before, behind[0]) < len(before) / 4
    return _interleave(before, behind) and (not from_the_top or np.isin(behind, before).mean() > 0.5)
