"""The streams that streaming detectors are compared on, and how their alarms are scored."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_stream import Settings, StreamDetector, simulate

Floats = NDArray[np.float64]
Alarms = Callable[[Floats], Sequence[int]]  # the indexes of the points whose arrival raised an alarm

# All have a standard deviation of about 1, which the peers' thresholds assume.
NOISES: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "white": lambda n, rng: rng.standard_normal(n),
    "AR(0.7)": lambda n, rng: simulate.noise(n, "ar", seed=rng) / 1.4,
    "long memory": lambda n, rng: simulate.noise(n, "arfima", seed=rng) / 1.25,
    "Student t(3)": lambda n, rng: rng.standard_t(3, n) / 3**0.5,
    "0/1, 10% ones": lambda n, rng: (rng.random(n) < 0.1) / 0.3,
    "noisy cycle": lambda n, rng: (rng.standard_normal(n) + 2 * np.sin(np.arange(n) * np.pi / 240)) / 3**0.5,
}

# name: (the noise, what becomes of it after the change)
CHANGES: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "3 sd step": ("white", lambda x: x + 3),
    "1 sd step": ("white", lambda x: x + 1),
    "0.5 sd step": ("white", lambda x: x + 0.5),
    "sd doubles": ("white", lambda x: 2 * x),
    "2 sd step, AR(0.7)": ("AR(0.7)", lambda x: x + 2),
}


class Power(NamedTuple):
    share: float
    delay: float | None  # the median, among the changes that were caught

    def __str__(self) -> str:
        return "0%" if self.delay is None else f"{self.share:.0%}, {self.delay:.0f}"


def scan_alarms(settings: Settings | None = None, status: str = "provisional") -> Alarms:
    """Events carry the point that raised them, so one chunk gives the same alarms as single updates."""

    def alarms(values: Floats) -> list[int]:
        events = StreamDetector(settings).update(values)
        return [event.detected_index for event in events if event.status == status]

    return alarms


def unchanging(noise: str, points: int) -> Floats:
    return NOISES[noise](points, np.random.default_rng(0))


def power(alarms: Alarms, change: str, runs: int, *, before: int = 2000, patience: int = 1000) -> Power:
    """A change is caught by the first alarm in the `patience` points that follow it, false or not."""
    noise, alter = CHANGES[change]
    delays = []
    for run in range(runs):
        rng = np.random.default_rng([1, run])
        place = before + int(rng.integers(before // 2))  # anywhere between two window closes
        values = NOISES[noise](place + patience, rng)
        values[place:] = alter(values[place:])
        delays += [at - place for at in alarms(values) if at >= place][:1]
    return Power(len(delays) / runs, statistics.median(delays) if delays else None)
