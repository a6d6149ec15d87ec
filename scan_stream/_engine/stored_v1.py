"""Version 1 of a stored state, which had the level view alone. The other views take up from its ring."""

from __future__ import annotations

from typing import Any

import numpy as np

from scan_core.jit import Records
from scan_stream._engine import stored_v2
from scan_stream._engine.sections import split_sections
from scan_stream._state.records import DETAILS, FIGURES, STEP
from scan_stream._state.row import HEAD, LOG

_HEAD = {
    "seen",
    "missing",
    "taken",
    "previous",
    "previous_end",
    "votes",
    "alerts",
    "last_change",
    "doubt_until",
}
_COUNTS = ("status", "tag", "place", "origin", "index", "time", "detected_index", "detected_time", "kind")
_RECORD = np.dtype([(name, "<i8") for name in _COUNTS] + [(name, "<f8") for name in FIGURES])
_DTYPES = dict.fromkeys(("votes", "runs", "skipped", "times"), "<i8")
_DTYPES |= {"values": "<f8", "alerts": _RECORD, "finals": _RECORD}  # type: ignore[dict-item]
_BLUR = 7  # of the level view's changes, at the default windows


def upgrade(header: dict[str, Any], body: memoryview) -> tuple[dict[str, Any], dict[str, Any]]:
    """The head and the sections, as version 2 has them."""
    old, sections = header["head"], split_sections(body, header["sections"], _DTYPES)
    if set(old) != _HEAD:
        raise ValueError("not the head of version 1")
    sections |= {name: upgrade_records(sections[name]) for name in ("alerts", "finals")}
    sections |= {
        "past": np.zeros(0, stored_v2.DTYPES["past"]),
        "logs": np.zeros(2, LOG),
        "memory": np.zeros(0),
    }
    sections |= {name: np.zeros(0, np.float32) for name in ("gaps", "short_log", "long_log")}
    # What came before the upgrade has been reported. The cycle's clock, too, starts from here.
    head = (
        dict.fromkeys(HEAD.names or (), 0) | old | dict.fromkeys(("since", "swept", "logged"), old["taken"])
    )
    return head, sections


def upgrade_records(old: Records) -> Records:
    new = np.zeros(len(old), stored_v2.OLD_RECORD)
    for name in _COUNTS + FIGURES:
        new[name] = old[name]
    for name in DETAILS:
        new[name] = np.nan
    new["rank"], new["lead"], new["lag"] = STEP, _BLUR, _BLUR
    return new
