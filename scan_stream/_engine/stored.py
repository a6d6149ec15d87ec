"""The stored form of one series' state. docs/state.md describes it; a change to it needs a new version."""

from __future__ import annotations

import json
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Ints
from scan_stream._engine.clock import Clock
from scan_stream._engine.plan import Plan, make_plan
from scan_stream._engine.state import DETAILS, FIGURES, HEAD, RECORD, Records, State, python_view
from scan_stream._errors import StateError
from scan_stream._settings import Settings, differences, from_dict, to_dict

VERSION = 2
_MAGIC = b"SCANSTRM"
_PREFIX = struct.Struct("<8sIII")  # magic, version, CRC-32 of all that follows, length of the header
_CHECKED_FROM = 16
_DAMAGED = "The stored detector state is damaged ({}). Restore a good copy, or start the series afresh."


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
    state = python_view(make_plan(settings)[0], row)
    head = dict(zip(HEAD.names or (), state.head[0].item(), strict=True))
    sections = {name: getattr(state, name)[: head[name]] for name in ("votes", "alerts")}
    sections |= {"runs": state.runs, "finals": finals}
    sections |= {name: np.concatenate(_ring(state, name)) for name in ("values", "skipped", "times")}
    for name in ("skipped", "times"):
        sections[name] = sections[name] if sections[name].any() else sections[name][:0]
    header = {
        "settings": to_dict(settings),
        "series": series,
        "clock": clock,
        "flushed": flushed,
        "head": head,
        "sections": {name: len(array) for name, array in sections.items()},
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    arrays = (array.astype(_dtype(name), copy=False).tobytes() for name, array in sections.items())
    body = b"".join([struct.pack("<I", len(text)), text, *arrays])
    return struct.pack("<8sII", _MAGIC, VERSION, zlib.crc32(body)) + body


def parse(data: bytes, wanted: Settings | None) -> Snapshot:
    """Check and unpack a stored state. With `wanted`, it must have been saved under those settings."""
    version, length = _read_prefix(data)
    try:
        header = json.loads(bytes(data[_PREFIX.size : _PREFIX.size + length]))
        sections, at = {}, _PREFIX.size + length
        for name, count in header["sections"].items():
            sections[name] = np.frombuffer(data, _dtype(name, version), count, at)
            at += sections[name].nbytes
        if version == 1:
            sections |= {name: _upgraded(sections[name]) for name in ("alerts", "finals")}
        clock = Clock(*header["clock"]) if header["clock"] else None
        settings = from_dict(header["settings"], wanted)
        snapshot = Snapshot(settings, header["series"], clock, header["flushed"], header["head"], sections)
        sound = at == len(data) and _consistent(snapshot)
    except (AttributeError, KeyError, TypeError, ValueError):
        sound = False
    if not sound:
        raise StateError(_DAMAGED.format("its parts do not fit together"))
    if wanted is not None and wanted != settings:
        raise StateError(
            f"The state was saved under other settings ({differences(settings, wanted)}). "
            "Use the old settings, or start the series afresh."
        )
    return snapshot


def restore(snapshot: Snapshot, plan: Plan, row: Ints) -> None:
    state, sections = python_view(plan, row), snapshot.sections
    state.head[0] = tuple(snapshot.head[name] for name in HEAD.names or ())
    for name in ("runs", "votes", "alerts"):
        getattr(state, name)[: len(sections[name])] = sections[name]
    for name in ("values", "skipped", "times"):
        older, newer = _ring(state, name)
        if len(sections[name]):
            older[:], newer[:] = sections[name][: len(older)], sections[name][len(older) :]
        elif older.any() or newer.any():
            older[:], newer[:] = 0, 0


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
    most = {"votes": plan.most_votes, "alerts": plan.most_alerts}
    return (
        set(head) == set(HEAD.names or ())
        and 0 <= head["taken"] <= head["seen"] < 2**56
        and all(head[name] == count[name] <= most[name] for name in most)
        and count["runs"] == plan.sizes
        and count["finals"] >= 0
        and count["values"] == min(head["taken"], plan.most_values)
        and all(count[name] in (0, min(head["taken"], plan.delay)) for name in ("skipped", "times"))
    )


def _ring(state: State, name: str) -> tuple[Any, Any]:
    """The filled part of a ring, as its older and its newer stretch."""
    ring, taken = getattr(state, name), int(state.head[0]["taken"])
    return ring[taken % ring.size : min(taken, ring.size)], ring[: taken % ring.size]


_COUNTS_V1 = ("status", "tag", "place", "origin", "index", "time", "detected_index", "detected_time", "kind")
_RECORD_V1 = np.dtype([(name, "<i8") for name in _COUNTS_V1] + [(name, "<f8") for name in FIGURES])


def _upgraded(old: Records) -> Records:
    new = np.zeros(len(old), RECORD)
    for name in _COUNTS_V1 + FIGURES:
        new[name] = old[name]
    for name in DETAILS:
        new[name] = np.nan
    return new


def _dtype(section: str, version: int = VERSION) -> np.dtype[Any]:
    if section in ("alerts", "finals"):
        return _RECORD_V1 if version == 1 else RECORD.newbyteorder("<")
    return np.dtype("<f8" if section == "values" else "<i8")
