"""The records of changes and findings.

Each has a dtype, for kernels and arrays, and a class over the same bytes, whose fields Python reads as
attributes. Stored state holds the numbers here, so a new one goes at the end.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np

from scan_core.check import effect
from scan_core.jit import Records, array_of

STATUSES = ("provisional", "final", "retracted")
PROVISIONAL, FINAL, RETRACTED, MUTED = range(4)  # a muted alert was filtered out, and never announced
KINDS = (*effect.KINDS, "silence", "relation")  # no view of one column finds these two
SILENCE, RELATION = KINDS.index("silence"), KINDS.index("relation")
NO_TIME = np.iinfo(np.int64).min

# Ranks: how much of the data an explanation accounts for. A step is also a rough patch, and a slow move is
# also a stair of steps, so of two findings in one place the higher rank stands. Users know their own faults.
TEXTURE, STEP, MOVE, EXACT, CUSTOM = range(5)

# Traits: all that the rules, and the other views, may know of where a finding came from.
VOTED = 1  # SCAN's vote raised it, and checks it again once all its votes are in
SEES_CYCLE = 2  # it was found in the readings as they are, so it may be their cycle's doing
MAY_SWITCH = 4  # it may be one switch of a machine that keeps a rhythm
GRADUAL = 8  # it lasts until the end of its span, which belongs to neither regime
ALTERS_NOISE = 16  # what was usual before it says nothing of what is usual after
LESS_CYCLE = 32  # its figures are those of the readings less their cycle
BLURRED = 64  # it may have begun anywhere in its span
HALTS = 128  # the series stops moving or switching there

# Standings in a survey. A decided finding has passed its last check, and a past one has had its final event.
NEW, ALERTED, DECIDED, PAST, DROPPED = range(5)

FIGURES = ("support", "distance", "score", "mean_before", "mean_after", "std_before", "std_after")
# The figures that only some kinds have. They are NaN elsewhere.
DETAILS = (
    "slope_before",
    "slope_after",
    "period_before",
    "period_after",
    "duty_before",
    "duty_after",
    "departure",
)
# A finding's span holds the places at which another view would be seeing the same change. It reaches `lead`
# places back and `lag` on. Only a switch has a `height`. A kernel must write `r["view"]`, since numba
# takes `r.view` for numpy's method.
_LABELS = [(name, "i1") for name in ("status", "kind", "rank", "routine")]
_LABELS += [("traits", "i4"), ("lead", "i4"), ("lag", "i4"), ("view", "i8")]
_COUNTS = ("tag", "place", "origin", "index", "time", "detected_index", "detected_time")
# An event, or an open alert. `tag` makes its id. An alert is retracted once its `origin` has been passed.
RECORD = np.dtype(
    _LABELS + [(name, "i8") for name in _COUNTS] + [(name, "f8") for name in (*FIGURES, *DETAILS, "height")]
)
# A final change, as much of it as the views need.
PAST_CHANGE = np.dtype([*_LABELS, ("place", "i8"), ("score", "f8"), ("height", "f8")])
# A finding in a survey. Its places count from the start of the stretch, and its span is `since` to `until`.
KNOWN = np.dtype(
    [(name, "i8") for name in ("view", "kind", "rank", "traits", "standing", "routine")]
    + [(name, "i8") for name in ("place", "since", "until")]
    + [(name, "f8") for name in ("score", "height", *DETAILS)]
)
RecordArray = Annotated[Records, array_of(RECORD)]
KnownArray = Annotated[Records, array_of(KNOWN)]


class Struct(ctypes.Structure):
    """A record in Python. One that is taken from an array shares its memory."""

    def values(self) -> list[Any]:
        return [getattr(self, field[0]) for field in self._fields_]

    def __repr__(self) -> str:
        shown = ", ".join(f"{field[0]}={getattr(self, field[0])}" for field in self._fields_)
        return f"{type(self).__name__}({shown})"


def fields_of(dtype: np.dtype[Any]) -> list[tuple[str, Any]]:
    return [(name, np.ctypeslib.as_ctypes_type(dtype[name])) for name in dtype.names or ()]


class Record(Struct):
    _fields_ = fields_of(RECORD)

    def copy(self) -> Self:
        other = type(self).from_buffer_copy(self)
        vars(other).update(vars(self))
        return other


class PastChange(Struct):
    _fields_ = fields_of(PAST_CHANGE)

    @classmethod
    def of(cls, change: Record) -> PastChange:
        return cls(*(getattr(change, field[0]) for field in cls._fields_))


class Known(Struct):
    _fields_ = fields_of(KNOWN)


def remove(records: Any, count: int, record: Struct) -> int:
    """Take a record out of the first `count` of the array that it is in, and return the new count."""
    start, size = ctypes.addressof(record), ctypes.sizeof(record)
    ctypes.memmove(start, start + size, ctypes.addressof(records) + (count - 1) * size - start)
    return count - 1


def as_array(records: Iterable[Record]) -> Records:
    return np.frombuffer(bytearray().join(records), RECORD)
