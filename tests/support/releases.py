"""What a program that used an earlier release may have kept: samples/python-vN.tar.xz.

    PYTHONPATH=OLD:OLD/core:OLD/connectors python -P tests/support/releases.py

writes the sample of the scan-stream in the folder OLD, so this file uses only its public names. Version 1 was
written so against `git archive efc46af`, and version 2 against bfb428b, with Python 3.11 and numpy 2.
"""

import functools
import hashlib
import io
import json
import pickle
import struct
import tarfile
from pathlib import Path

import numpy as np

import scan_stream as ss

LENGTH = 4600
SAVED = 3050  # each view has an open alert by then
AT = np.arange(LENGTH)
TIMES = np.datetime64("2026-03-02T00:00:00") + 900 * AT
TUNED = {"windows": (16, 32, 64), "horizon": 5000, "min_shift": 3}


def _noise(name):
    """From a hash, since numpy's generators may change. It is coarse, to compress well."""
    draws = np.frombuffer(hashlib.shake_128(name.encode()).digest(4 * LENGTH), np.uint8).reshape(LENGTH, 4)
    return (draws.sum(axis=1, dtype=np.int64) - 492) // 37 / 4


# For each view, a series with a change that it finds.
SERIES = {
    "level": _noise("level") + 8 * (AT >= 2950),
    "cycle": _noise("cycle") + np.round(60 * np.sin(2 * np.pi * AT / 96)) / 4 + 6 * (AT >= 2600),
    "duty": _noise("duty") + 30 * (np.where(AT < 2340, 90, 45) <= AT % 130),
    "trend": _noise("trend") + np.abs(AT - 2150) // 8 / 4,
    "rhythm": _noise("c") + np.where(AT < 2300, 1, -1) * np.roll(_noise("c"), 1),
    "rate": 1.0 * (_noise("c") > np.where(AT < 2200, 2.5, 1.5)),
    "stuck": np.where(AT < 2450, _noise("stuck"), 0.25),
    "brief": _noise("brief") - 30 * ((AT >= 2800) & (AT < 2808)),
}
# The last two columns come uncoupled, which only the joint view sees.
PLANT = {name: SERIES[name] for name in ("level", "brief")} | {
    "load": _noise("load"),
    "current": np.where(AT < 1950, _noise("load"), _noise("other")) * 2 + _noise("current"),
}
# The heater's switches are routine.
ROOM = {name: SERIES[name] for name in ("level", "trend", "stuck")} | {
    "heater": _noise("duty") + 30 * (AT % 130 >= 90)
}
# The values and the settings of each stream.
STREAMS = {name: (values, {}) for name, values in SERIES.items()} | {
    "plant": (PLANT, {}),
    "room": (ROOM, {}),
    "quiet-room": (ROOM, {"routine": "hide"}),
}
# Those with a result of `detect`, which is large. That of version 1 has never opened in a later release.
WHOLE = ("cycle", "plant")


def feed(detector, values, rows):
    chunk = {name: x[rows] for name, x in values.items()} if isinstance(values, dict) else values[rows]
    return detector.update(chunk, times=TIMES[rows])


def feed_fleet(fleet, rows):
    return [event for name, x in SERIES.items() for event in fleet.update(name, x[rows], times=TIMES[rows])]


def outline(events):
    """The fields that every release has, and that the rounding of another processor leaves alone."""
    return [[e.series, e.status, e.index, e.detected_index, e.kind] for e in events]


@functools.cache
def sample(version):
    """Its files by name."""
    with tarfile.open(_archive(version)) as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def _archive(version):
    return Path(__file__).parents[1] / "samples" / f"python-v{version}.tar.xz"


def _open_ids(events):
    return [key for key, status in {e.id: e.status for e in events}.items() if status == "provisional"]


def write_sample():
    (version,) = struct.unpack_from("<I", ss.StreamDetector().to_bytes(), 8)
    files, notes = {}, {}

    def keep(name, thing):
        files[f"{name}.pickle"] = pickle.dumps(thing, protocol=4)  # under 5, numpy 1 cannot read numpy 2's

    for name, (values, settings) in STREAMS.items() if version > 1 else [("level", STREAMS["level"])]:
        detector = ss.StreamDetector(ss.Settings(**settings), series=name)
        before = feed(detector, values, slice(SAVED))
        files[f"{name}.state"] = detector.to_bytes()
        keep(f"{name}-detector", detector)
        keep(f"{name}-so-far", detector.result())
        after = feed(detector, values, slice(SAVED, None)) + detector.flush()
        if name in WHOLE:
            keep(f"{name}-result", ss.detect(values, times=TIMES, series=name))
        keep(f"{name}-events", after)
        notes[name] = {"open": _open_ids(before), "after": outline(after)}
    if version > 1:
        feed_fleet(fleet := ss.FleetDetector(), slice(SAVED))
        keep("fleet", fleet)
    keep("settings", [ss.Settings(), ss.Settings(**TUNED), ss.Settings.paper(2000)])
    files["notes.json"] = json.dumps(notes).encode()

    with tarfile.open(_archive(version), "x:xz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    write_sample()
