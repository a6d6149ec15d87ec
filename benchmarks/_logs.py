"""Logs to time the detector on: the user's own, or simulated ones that give it the same kinds of work.

White noise is a poor stand-in. Real readings wander, so far more pairs reject and reach the check.
"""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.random import Generator
from numpy.typing import NDArray

from scan_connectors import registry
from scan_connectors.contract import Batch
from scan_connectors.errors import ConnectorError
from scan_connectors.options import Options

Floats = NDArray[np.float64]


class Log(NamedTuple):
    name: str
    values: Floats
    times: pa.Array | None = None


def read(spec: str) -> Log:
    """FILE or FILE:COLUMN, with its columns and times understood as `scan-stream run` would."""
    path, column = (spec, "") if Path(spec).exists() or ":" not in spec else spec.rsplit(":", 1)
    if not Path(path).is_file():
        raise SystemExit(f"--log {spec}: there is no file {path}. Give a Parquet or CSV file.")
    batches = _batches(spec, path, column)
    names = sorted({name for batch in batches for name in batch.series.unique().to_pylist()})
    if len(names) != 1:
        raise SystemExit(
            f"--log {spec} holds {len(names)} series ({', '.join(names[:8]) or 'no readings'}). "
            "Give a file with one sensor's readings, and name their column as FILE:COLUMN."
        )
    times = None if batches[0].times is None else pa.concat_arrays([batch.times for batch in batches])
    name = Path(path).stem + (f":{column}" if column else "")
    return Log(name, np.concatenate([batch.values for batch in batches]), times)


def _batches(spec: str, path: str, column: str) -> list[Batch]:
    try:
        with closing(registry.open_source(path, Options(values=(column,) if column else ()))) as source:
            return [batch for batch in source.read(None) if len(batch.values)]
    except ConnectorError as error:
        raise SystemExit(f"--log {spec}: {error}\nHere the value column is named as FILE:COLUMN.") from None


def simulated() -> list[Log]:
    return [make(np.random.default_rng(0)) for make in (_machine, _tweets, _ambient, _accelerometer)]


def _wander(rng: Generator, n: int, memory: float) -> Floats:
    """AR(1) with a standard deviation of 1, which forgets in about `memory` points."""
    keep = np.exp(-1 / memory)
    weights = keep ** np.arange(int(8 * memory)) * np.sqrt(1 - keep**2)
    return np.convolve(rng.standard_normal(n + weights.size - 1), weights, "valid")


def _every(seconds: int, n: int) -> pa.Array:
    return pa.array(np.datetime64("2026-01-05", "s") + seconds * np.arange(n))


def _machine(rng: Generator, n: int = 22_000) -> Log:
    """Wanders, and now and then cools for hours and recovers within one."""
    values = 88 + 7 * _wander(rng, n, 250) + 0.7 * rng.standard_normal(n)
    for start in rng.integers(0, n - 600, 8):
        length = rng.integers(80, 500)
        fall = np.interp(np.arange(length), [0, 0.6 * length, length - 12, length], [0, 0.9, 1, 0])
        values[start : start + length] -= rng.uniform(20, 55) * fall
    return Log("simulated machine temperature", values, _every(300, n))


def _tweets(rng: Generator, n: int = 16_000) -> Log:
    """Small counts that follow the day, with quiet weekends and bursts that die away."""
    days = np.arange(n) / 288
    rate = 4 * np.exp(0.6 * np.sin(2 * np.pi * days) + 0.35 * _wander(rng, n, 40) - 0.6 * (days % 7 >= 5))
    news = (rng.random(n) < 1 / 300) * rng.lognormal(2.5, 0.9, n)
    rate += np.convolve(news, 0.7 ** np.arange(30))[:n]
    counts = rng.poisson(rate * rng.gamma(6, 1 / 6, n))
    return Log("simulated tweet counts", counts.astype(float), _every(300, n))


def _ambient(rng: Generator, n: int = 7_300) -> Log:
    """A faint day on top of weather and a season."""
    days = np.arange(n) / 24
    cycles = 4 * np.sin(2 * np.pi * days / 365) + 1.2 * np.sin(2 * np.pi * days) - 1.5 * (days % 7 >= 5)
    values = 71 + cycles + 2.2 * _wander(rng, n, 100) + 0.55 * rng.standard_normal(n)
    return Log("simulated ambient temperature", values, _every(3600, n))


def _accelerometer(rng: Generator, n: int = 40_000) -> Log:
    """In g, at 100 Hz. Rest and walking take turns of 5 to 20 seconds, and each walk has its own gait."""
    turn = np.searchsorted(rng.integers(500, 2000, n // 500).cumsum(), np.arange(n))
    pace, force, tilt = rng.uniform([1.6, 0.2, -0.03], [2.4, 0.7, 0.03], (turn[-1] + 1, 3))[turn].T
    phase = 2 * np.pi * np.cumsum(pace * (1 + 0.05 * _wander(rng, n, 50))) / 100
    gait = np.sin(phase) + 0.45 * np.sin(2 * phase + 1) + 0.25 * np.sin(phase / 2) + 0.3 * _wander(rng, n, 4)
    values = tilt - 1 + turn % 2 * force * gait + 0.008 * _wander(rng, n, 10)
    return Log("simulated accelerometer", values, pa.array(np.arange(n) / 100))
