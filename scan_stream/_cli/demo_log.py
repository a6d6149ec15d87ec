"""The simulated plant of `scan-stream demo`: seven sensors, read every five minutes for three weeks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

POINTS = 6_048
_START = np.datetime64("2026-01-05T06:00:00", "us")
_DROPOUT_RATE = 0.001
_AT = np.arange(POINTS)
_DAY = 288  # points
_TURN = 130  # points from one start of the compressor to the next


class Sensor(NamedTuple):
    signal: NDArray[np.float64]
    noise: float | NDArray[np.float64]  # its standard deviation
    stories: dict[int, str]  # what happened, by index
    memory: float = 0.0  # the AR(1) coefficient of the noise
    learnt_by: int = 0  # no switch can be known as routine before a few turns have shown


SENSORS = {
    "boiler-temp": Sensor(np.where(_AT < 2_200, 71.0, 75.0), 0.5, {2_200: "set point raised"}, memory=0.3),
    "room-temp": Sensor(
        21 + 3 * np.sin(2 * np.pi * _AT / _DAY) - 3 * (_AT >= 4_300),
        0.25,
        {4_300: "drop under a daily cycle"},
    ),
    "line-pressure": Sensor(9 - 0.003 * np.maximum(_AT - 4_640, 0), 0.01, {4_640: "leak begins"}),
    "compressor-amps": Sensor(
        12.0 * (_AT % _TURN < 50) * (_AT < 40 * _TURN),
        0.3,
        {40 * _TURN: "fails to restart"},
        learnt_by=5 * _TURN,
    ),
    "pump-vibration": Sensor(
        np.full(POINTS, 2.0), np.where(_AT < 3_350, 0.1, 0.4), {3_350: "bearing rattles"}
    ),
    "coolant-flow": Sensor(
        np.full(POINTS, 120.0),
        np.where((_AT >= 1_750) & (_AT < 2_150), 0.0, 3.0),
        {1_750: "sensor sticks", 2_150: "sensor frees"},
    ),
    # Wanders, but never changes: the kind of series on which a detector cries wolf.
    "room-humidity": Sensor(np.full(POINTS, 45.0), 1.5, {}, memory=0.95),
}


def true_changes() -> dict[tuple[str, int], str]:
    return {(name, at): story for name, sensor in SENSORS.items() for at, story in sensor.stories.items()}


def simulate() -> pa.Table:
    """The log in long form, with the sensors interleaved and a few readings lost."""
    random = np.random.default_rng(0)
    values = np.column_stack([_readings(sensor, random) for sensor in SENSORS.values()]).ravel()
    times = _START + _AT.repeat(len(SENSORS)) * np.timedelta64(5, "m")
    return pa.table(
        {
            "time": pa.array(times, pa.timestamp("us", "UTC")),
            "sensor": np.tile(list(SENSORS), POINTS),
            "value": pa.array(values, mask=random.random(len(values)) < _DROPOUT_RATE),
        }
    )


def _readings(sensor: Sensor, random: np.random.Generator) -> NDArray[np.float64]:
    echo = sensor.memory ** np.arange(200)
    noise = np.convolve(random.standard_normal(POINTS + len(echo) - 1), echo / np.linalg.norm(echo), "valid")
    return sensor.signal + sensor.noise * noise
