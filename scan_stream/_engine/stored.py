"""The stored form of one series' state. docs/state.md describes it; a change to it needs a new version."""

from __future__ import annotations

import json
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Ints, Records
from scan_stream._engine import stored_v1, stored_v2
from scan_stream._engine.clock import Clock
from scan_stream._engine.plan import make_plan
from scan_stream._engine.positions import on_clock
from scan_stream._engine.sections import split_sections
from scan_stream._errors import StateError
from scan_stream._settings import Settings, differences, from_dict, to_dict
from scan_stream._state.plan import LOG_BINS, Plan
from scan_stream._state.records import PAST_CHANGE, RECORD
from scan_stream._state.row import HEAD, LOG, MEMORY_WORDS, State, unpack_in_python
from scan_stream.views._registry import custom_names, number_of

VERSION = 3
_MAGIC = b"SCANSTRM"
_PREFIX = struct.Struct("<8sIII")  # magic, version, CRC-32 of all that follows, length of the header
_CHECKED_FROM = 16
_DAMAGED = "The stored detector state is damaged ({}). Restore a good copy, or start the series afresh."
_LISTS = ("votes", "alerts", "past")  # the head counts their items
_CHANGES = ("alerts", "past", "finals")
_LOGS = ("short_log", "long_log")
_RINGS = ("values", "skipped", "times", "gaps", *_LOGS)
_DTYPES: dict[str, np.dtype[Any]] = {
    **dict.fromkeys(("votes", "runs", "skipped", "times"), np.dtype("<i8")),
    **dict.fromkeys(("gaps", *_LOGS), np.dtype("<f4")),
    **dict.fromkeys(("alerts", "finals"), RECORD.newbyteorder("<")),
    **dict.fromkeys(("values", "memory"), np.dtype("<f8")),
    "past": PAST_CHANGE.newbyteorder("<"),
    "logs": LOG.newbyteorder("<"),
}


class Snapshot(NamedTuple):
    settings: Settings
    series: str
    clock: Clock | None
    flushed: bool
    head: dict[str, Any]
    sections: dict[str, Any]


def dump(
    settings: Settings, row: Ints, series: str, clock: Clock | None, finals: Records, flushed: bool = False
) -> bytes:
    state = unpack_in_python(make_plan(settings)[0], row)
    head = dict(zip(HEAD.names or (), state.head[0].item(), strict=True))
    sections = {name: getattr(state, name)[: head[name]] for name in _LISTS}
    sections |= {
        "runs": state.runs,
        "memory": np.trim_zeros(state.memory, "b"),
        "logs": state.logs,
        "finals": finals,
    }
    sections |= {name: np.concatenate(_ring(state, name)) for name in _RINGS}
    for name in ("skipped", "times"):
        sections[name] = sections[name] if sections[name].any() else sections[name][:0]
    header = {
        "settings": to_dict(settings),
        "series": series,
        "clock": clock,
        "flushed": flushed,
        "head": head,
        "views": custom_names(view for name in _CHANGES for view in sections[name]["view"].tolist()),
        "sections": {name: [len(array), array.dtype.itemsize] for name, array in sections.items()},
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    arrays = (array.astype(_DTYPES[name], copy=False).tobytes() for name, array in sections.items())
    body = b"".join([struct.pack("<I", len(text)), text, *arrays])
    return struct.pack("<8sII", _MAGIC, VERSION, zlib.crc32(body)) + body


def parse(data: bytes, wanted: Settings | None) -> Snapshot:
    """With `wanted`, the state must have been saved under those settings."""
    snapshot = read(data, wanted)
    check_settings(snapshot.settings, wanted)
    return snapshot


def check_settings(saved: Settings, wanted: Settings | None) -> None:
    if wanted is not None and wanted != saved:
        raise StateError(
            f"The state was saved under other settings ({differences(saved, wanted)}). "
            "Use the old settings, or start the series afresh."
        )


def read(data: bytes, wanted: Settings | None) -> Snapshot:
    """Check and unpack a stored state. The settings that its release did not have are those of `wanted`."""
    version, length = _read_prefix(data)
    try:
        header = json.loads(bytes(data[_PREFIX.size : _PREFIX.size + length]))
        settings, body = from_dict(header["settings"], wanted), memoryview(data)[_PREFIX.size + length :]
        head, sections = _unpack(version, header, body)
        clock = Clock(*header["clock"]) if header["clock"] else None
        snapshot = Snapshot(settings, header["series"], clock, header["flushed"], head, sections)
        sound = _consistent(snapshot)
    except (AttributeError, LookupError, TypeError, ValueError):
        sound = False
    if not sound:
        raise StateError(_DAMAGED.format("its parts do not fit together"))
    return snapshot


def restore(snapshot: Snapshot, plan: Plan, row: Ints) -> None:
    """A ring takes the latest of what was stored, so its length may differ between releases."""
    state, sections = unpack_in_python(plan, row), snapshot.sections
    state.head[0] = tuple(snapshot.head[name] for name in HEAD.names or ())
    if on_clock(plan, None) != make_plan(snapshot.settings)[0]:
        state.head[0]["calm_noise"] = 0.0  # the new settings may allow no early alerts
    state.memory[:] = 0
    for name in ("runs", "memory", "logs", *_LISTS):
        getattr(state, name)[: len(sections[name])] = sections[name]
    for name in _RINGS:
        parts = _ring(state, name)
        items = np.zeros(sum(map(len, parts)), _DTYPES[name])
        kept = min(len(items), len(sections[name]))
        items[len(items) - kept :] = sections[name][len(sections[name]) - kept :]
        for part in parts:
            new, items = items[: len(part)], items[len(part) :]
            if name == "values" or new.any() or part.any():  # zeros on zeros would cost memory for nothing
                part[:] = new


def _unpack(version: int, header: dict[str, Any], body: memoryview) -> tuple[dict[str, Any], dict[str, Any]]:
    """The head and the sections, as the current version has them."""
    if version == 1:
        head, sections = stored_v1.upgrade(header, body)
    else:
        head, sections = (
            header["head"],
            _sections(header, body, _DTYPES | (stored_v2.DTYPES if version == 2 else {})),
        )
    for name in header.get("views", ()):  # a view that has since been left out still names its changes
        number_of(name)
    return head, stored_v2.upgrade(sections) if version <= 2 else sections


def _sections(header: dict[str, Any], body: memoryview, dtypes: dict[str, np.dtype[Any]]) -> dict[str, Any]:
    if any(size != dtypes[name].itemsize for name, (_, size) in header["sections"].items()):
        raise ValueError("unknown items")
    return split_sections(body, {name: count for name, (count, _) in header["sections"].items()}, dtypes)


def _read_prefix(data: bytes) -> tuple[int, int]:
    """The version, and the length of the header."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"A stored state is bytes, not {type(data).__name__}.")
    if len(data) < _PREFIX.size or data[: len(_MAGIC)] != _MAGIC:
        raise StateError("This is not a scan-stream detector state. Pass what to_bytes() returned.")
    _, version, checksum, length = _PREFIX.unpack_from(data)
    if version > VERSION:
        raise StateError(
            f"The state has format version {version}, newer than this release's {VERSION}. "
            "Upgrade scan-stream."
        )
    if version < 1 or checksum != zlib.crc32(memoryview(data)[_CHECKED_FROM:]):
        raise StateError(_DAMAGED.format("its checksum does not match"))
    return int(version), int(length)


def _consistent(snapshot: Snapshot) -> bool:
    """Kernels do not check bounds, so the counts that they index with are checked here."""
    plan, head = make_plan(snapshot.settings)[0], snapshot.head
    count = {name: len(array) for name, array in snapshot.sections.items()}
    most = {"votes": plan.most_votes, "alerts": plan.most_alerts, "past": plan.most_past}
    logs = snapshot.sections["logs"]
    return (
        set(head) == set(HEAD.names or ())
        and set(count) == set(_DTYPES)
        and 0 <= head["taken"] <= head["seen"] < 2**56
        and all(head[name] == count[name] <= most[name] for name in most)
        and all(0 <= head[name] <= head["taken"] for name in ("swept", "logged"))
        and count["runs"] == plan.sizes
        and count["memory"] <= MEMORY_WORDS
        and min(head["taken"], plan.most_values) <= count["values"] <= head["taken"]
        and all(count[name] in (0, min(head["taken"], plan.delay)) for name in ("skipped", "times"))
        and logs["filled"].tolist() == [count[name] for name in _LOGS]
        and all(
            count[name] <= (bins if plan.period else 0) for name, bins in zip(_LOGS, LOG_BINS, strict=True)
        )
    )


def _ring(state: State, name: str) -> tuple[Any, Any]:
    """The filled part of a ring, as its older and its newer stretch."""
    if name in _LOGS:
        j = _LOGS.index(name)
        ring = np.split(state.bins, LOG_BINS[:1])[j]
        end, filled = int(state.logs[j]["open"]), int(state.logs[j]["filled"])
    else:
        ring, end = getattr(state, name), int(state.head[0]["taken"])
        filled = min(end, ring.size)
    newer = end % ring.size if ring.size else 0
    return ring[ring.size - max(filled - newer, 0) :], ring[max(newer - filled, 0) : newer]
