"""A walk through a chunk: compiled code that pauses whenever the rules, which are in Python, have work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scan_core.jit import Ints, Records, kernel
from scan_core.simd.memory import recast
from scan_stream._engine.intake import Outcomes, Points
from scan_stream._state.records import RECORD, Record, Struct, fields_of

# Why it has stopped. For an alert or a decided change, `change` holds the record.
DONE, ALERT, EARLY_ALERT, DECIDED, SETTLE, LOOK, LAPSE = range(7)
# Where it goes on. The last three are the steps of a vote.
STARTING, PUSHING, DECIDING, ALERTING, CLEARING = range(5)

PROGRESS = np.dtype(
    [
        ("pause", "i8"),
        ("stage", "i8"),
        ("ending", "i8"),  # whether the series ends with the chunk
        ("reported", "i8"),  # pairs so far
        ("frontier", "i8"),  # no vote yet to come can fall at or before this place
        ("look", "i8"),  # whether a survey is wanted, even if this vote brings nothing new
        ("fresh", "i8"),  # how many votes this close has cast
        ("cluster", "i8"),  # the next to go to the check
        ("passed", "i8"),  # whether any has passed it in this stage
        ("last_vote", "i8"),  # of the decided change
        ("oldest_open", "i8"),  # the frontier, or the place of a vote before it that is still open
        ("voted", "i8"),  # the vote's alerts lapse before this place,
        ("swept", "i8"),  # and the others before this
        ("index", "i8"),  # of the latest point,
        ("time", "i8"),  # and its time
        ("wait", "i8"),  # at the end, how many points may come before there is more to do
    ]
)
# What `--emit windows` reports of a pair. `index` and `time` are of the stride window's first point.
PAIR = np.dtype(
    [(name, "i8") for name in ("size", "index", "time", "detected_index", "rejected")] + [("statistic", "f8")]
)
_PROGRESS_WORDS, _PAIR_WORDS = PROGRESS.itemsize // 8, PAIR.itemsize // 8
_FIXED_WORDS = _PROGRESS_WORDS + RECORD.itemsize // 8


class Walk(NamedTuple):
    """Records are held as 64-bit words, since numba is slow to hand back an array of records."""

    points: Points
    outcomes: Outcomes
    pairs: Ints  # empty, or room for a PAIR for each outcome
    scratch: Ints


class Scratch(NamedTuple):
    progress: Records  # of one PROGRESS
    change: Records  # of one RECORD
    # These have an entry for each window size.
    due: Ints  # the place of its next close
    outcome: Ints  # and the number of that pair's outcome
    fresh: Ints  # the votes of this close


class Progress(Struct):
    _fields_ = fields_of(PROGRESS)


@kernel
def new_walk(points: Points, outcomes: Outcomes, sizes: int, with_pairs: bool) -> Walk:
    pairs = np.empty(outcomes.splits.size * _PAIR_WORDS if with_pairs else 0, np.int64)
    return Walk(points, outcomes, pairs, np.zeros(_FIXED_WORDS + 3 * sizes, np.int64))


@kernel
def unpack_scratch(words: Ints, sizes: int) -> Scratch:
    lists = words[_FIXED_WORDS:]
    progress, change = recast(words[:_PROGRESS_WORDS], PROGRESS), recast(words[_PROGRESS_WORDS:], RECORD)
    return Scratch(progress, change, lists[:sizes], lists[sizes : 2 * sizes], lists[2 * sizes :])


def change_in(walk: Walk) -> Record:
    return Record.from_buffer_copy(walk.scratch.data, PROGRESS.itemsize)
