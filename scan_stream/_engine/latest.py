"""How far a series has come, as its row tells."""

from __future__ import annotations

from typing import NamedTuple

from scan_core.jit import Ints
from scan_stream._state.plan import Plan
from scan_stream._state.records import NO_TIME
from scan_stream._state.row import unpack_in_python


class Latest(NamedTuple):
    seen: int  # points of a series, missing ones too
    reading: int  # the index of its last usable point, or -1
    time: int  # and that point's timestamp


def latest_in(plan: Plan, row: Ints) -> Latest:
    state = unpack_in_python(plan, row)
    seen, place = int(state.head[0]["seen"]), int(state.head[0]["taken"]) - 1
    if place < 0:
        return Latest(seen, -1, NO_TIME)
    at = place % state.times.size
    return Latest(seen, place + int(state.skipped[at]), int(state.times[at]) ^ NO_TIME)
