"""The stored samples of a detector's state.

python -m tests.support.states    # writes this version's, which is right only before its release
"""

import json
import struct
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa

import scan_stream as ss
from scan_stream._fleet.tuning import Rule
from scan_stream._run.loop import run
from scan_stream._state import framing
from tests.support.runs import ListSink, TableSource

SAMPLES = Path(__file__).parents[1] / "samples"
SAMPLE = SAMPLES / "detector-state-v1.bin"
SETTINGS = ss.Settings(windows=(16, 32, 64), horizon=5000, min_shift=3)
POINTS = 480  # one change is final by then, one is provisional, and one is still to come
CHANGES = [100, 440, 700]
# At the defaults: the ring has wrapped, the second change is an open alert, and the leak is still to come.
WRAPPED_POINTS, WRAPPED_CHANGES, LEAK = 7400, [2500, 7200], 10_000


def noise(n):
    """Arithmetic, since numpy's generators may change between releases."""
    return np.array([zlib.crc32(str(i**3).encode()) % 16 / 4 for i in range(n)])


def readings():
    """Values and times."""
    index = np.arange(1000)
    values = index**3 % 1009 / 1009 + 10 * (np.searchsorted(CHANGES, index, side="right") % 2)
    values[[7, 300]] = np.nan
    return values, np.datetime64("2025-01-01T00:00:00") + index


def wrapped_readings():
    """Ten-minute values, with a faint daily cycle, and their times."""
    index = np.arange(13_000)
    values = noise(index.size) + 20 * np.searchsorted(WRAPPED_CHANGES, index, side="right")
    values += np.round(8 * np.sin(2 * np.pi * index / 144)) / 4 + np.maximum(index - LEAK, 0) / 32
    values[[7, 6000]] = np.nan
    return values, np.datetime64("2025-01-01T00:00:00") + 600 * index


def wrapped_sample(version):
    """The state, and the id of its open alert."""
    state = zlib.decompress((SAMPLES / f"detector-state-v{version}-wrapped.zlib").read_bytes())
    return state, json.loads((SAMPLES / f"detector-state-v{version}-wrapped.json").read_text())["open"]


def run_fleet(checkpoint, points):
    """A run with rules, in which a fan is silent from 200 to 650. Return its new events."""
    values, times = readings()
    rows = [(times[i], "pump", values[i]) for i in range(points)]
    rows += [(times[i], "fan", 1.0) for i in range(points) if not 200 <= i < 650]
    columns = map(np.array, zip(*sorted(rows), strict=True))
    source, sink = (
        TableSource(pa.table(dict(zip(("time", "sensor", "value"), columns, strict=True)))),
        ListSink(),
    )
    rules = [Rule(["fan"], {"silence": 60.0, "windows": (8, 16)})]
    run(source, [sink], SETTINGS, rules=rules, checkpoint=checkpoint, emit="all")
    return sink.rows


def joint_readings():
    values, times = readings()
    return np.column_stack([values, noise(values.size), -2 * values + noise(values.size)[::-1]]), times


def write_joint_sample():
    values, times = (column[:POINTS] for column in joint_readings())
    detector = ss.StreamDetector(SETTINGS, series="pump")
    detector.update(values, times=times)
    (SAMPLES / f"joint-v{framing.VERSION}.zlib").write_bytes(zlib.compress(detector.to_bytes(), 9))


def write_fleet_samples():
    values, times = (column[:POINTS] for column in readings())
    fleet = ss.FleetDetector(SETTINGS)
    for name in ("pump", "fan"):
        fleet.update(name, values, times=times)
    (SAMPLES / f"fleet-v{framing.VERSION}.zlib").write_bytes(zlib.compress(fleet.to_bytes(), 9))
    with tempfile.TemporaryDirectory() as folder:
        run_fleet(path := Path(folder) / "checkpoint", POINTS)
        (SAMPLES / f"checkpoint-fleet-v{framing.VERSION}.zlib").write_bytes(
            zlib.compress(path.read_bytes(), 9)
        )


def write_samples():
    values, times = wrapped_readings()
    detector = ss.StreamDetector(series="pump")
    events = detector.update(values[:WRAPPED_POINTS], times=times[:WRAPPED_POINTS])
    state = detector.to_bytes()
    name = f"detector-state-v{struct.unpack_from('<I', state, 8)[0]}-wrapped"
    [alert] = [event.id for event in events if event.index == WRAPPED_CHANGES[1]]
    (SAMPLES / f"{name}.zlib").write_bytes(zlib.compress(state, 9))
    (SAMPLES / f"{name}.json").write_text(json.dumps({"open": alert}) + "\n")


if __name__ == "__main__":
    write_samples()
    write_fleet_samples()
    write_joint_sample()
