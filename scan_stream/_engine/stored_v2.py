"""Version 2 of a stored state, whose records had a view's number in one byte, and no traits."""

from __future__ import annotations

from typing import Any

import numpy as np

from scan_core.check import effect
from scan_core.jit import Records
from scan_stream._state.records import (
    ALTERS_NOISE,
    BLURRED,
    DETAILS,
    FIGURES,
    GRADUAL,
    HALTS,
    LESS_CYCLE,
    MAY_SWITCH,
    PAST_CHANGE,
    RECORD,
    SEES_CYCLE,
    VOTED,
)
from scan_stream.views._registry import JOINT

_LABELS = [(name, "i1") for name in ("status", "kind", "found_by", "rank")]
_LABELS += [("routine", "<i2"), ("halts", "<i2"), ("lead", "<i4"), ("lag", "<i4")]
_COUNTS = ("tag", "place", "origin", "index", "time", "detected_index", "detected_time")
OLD_RECORD = np.dtype(
    _LABELS + [(name, "<i8") for name in _COUNTS] + [(name, "<f8") for name in (*FIGURES, *DETAILS, "height")]
)
DTYPES = {
    "alerts": OLD_RECORD,
    "finals": OLD_RECORD,
    "past": np.dtype([*_LABELS, ("place", "<i8"), ("score", "<f8"), ("height", "<f8")]),
}
# By the number of a view: the traits of its changes of mean, and of its others.
_TRAITS = np.array(
    [
        (VOTED | SEES_CYCLE | MAY_SWITCH,) * 2,  # level
        (BLURRED | LESS_CYCLE, BLURRED),  # cycle
        (0, 0),  # duty
        (MAY_SWITCH | GRADUAL, MAY_SWITCH | ALTERS_NOISE),  # trend
        (ALTERS_NOISE,) * 2,  # rhythm
        (0, 0),  # rate
        (ALTERS_NOISE,) * 2,  # stuck
        (SEES_CYCLE | MAY_SWITCH,) * 2,  # brief
    ]
)


def upgrade(sections: dict[str, Any]) -> dict[str, Any]:
    past = upgrade_records(sections["past"], PAST_CHANGE)
    return (
        sections | {name: upgrade_records(sections[name]) for name in ("alerts", "finals")} | {"past": past}
    )


def upgrade_joint_records(old: Records) -> Records:
    """The joint view had no number. Its records passed for the level view's, but those have a span."""
    new = upgrade_records(old)
    across = (old["found_by"] == 0) & (old["lead"] == 0)
    new["view"][across], new["traits"][across] = JOINT, 0
    return new


def upgrade_records(old: Records, dtype: np.dtype[Any] = RECORD) -> Records:
    new = np.zeros(len(old), dtype)
    for name in set(old.dtype.names) & set(dtype.names or ()):
        new[name] = old[name]
    new["view"] = old["found_by"]
    new["traits"] = _TRAITS[old["found_by"], (old["kind"] != effect.MEAN) * 1] | HALTS * (old["halts"] != 0)
    return new
