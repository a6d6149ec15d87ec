"""Simulated logs of what sensors do in the field, with their true changes.

Each maker draws its parameters as well as its noise, so that no one shape can be tuned for.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_HOUR, _DAY = 3600, 86_400
_MONDAY = int(np.datetime64("2026-03-02T00:00:00", "s").astype(np.int64))
_ZONES = ("Europe/Oslo", "America/Chicago", "Australia/Sydney")  # each moves its clocks within five weeks
_SHOWINGS = 3  # a pattern need not be known until it has shown this often,
_TURNS = 5  # or this often if it keeps its own time


@dataclass(frozen=True)
class Case:
    values: Floats
    truth: tuple[int, ...] = ()
    kind: str | None = None  # that each true change should be given
    tolerance: int = 0  # points between a true change and an event that finds it
    scored_from: int = 0  # events before this index count neither way
    times: pa.Array | None = None


def make(name: str, seed: int) -> Case:
    """The same name and seed give the same case, whatever other cases there are."""
    return (CHANGES | QUIET)[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))


# Parts


def _between(rng: Generator, low: float, high: float) -> int:
    return int(rng.uniform(low, high))


def _signed(rng: Generator, low: float, high: float) -> float:
    return float(rng.choice([-1, 1]) * rng.uniform(low, high))


def _from(at: int, n: int) -> Floats:
    return (np.arange(n) >= at).astype(np.float64)


def _read(rng: Generator, signal: Floats, noise: float | Floats = 1.0) -> Floats:
    """A signal given in noise deviations, as a sensor with its own zero and units reads it."""
    return rng.uniform(-50, 200) + 10 ** rng.uniform(-1.5, 1) * (signal + rng.normal(0, noise, signal.size))


def _remembering(rng: Generator, n: int, memory: float) -> Floats:
    """AR(1) noise of deviation 1."""
    echo = memory ** np.arange(int(8 / (1 - abs(memory))))
    return np.convolve(rng.standard_normal(n + echo.size - 1), echo / np.linalg.norm(echo), "valid")


def _seconds(rng: Generator, days: int, step: int) -> Ints:
    """Since 1970, from some hour of some day of the week."""
    return _MONDAY + _HOUR * _between(rng, 0, 168) + np.arange(0, days * _DAY, step)


def _stamps(seconds: Ints, zone: str = "UTC") -> pa.Array:
    return pa.array(seconds, pa.timestamp("s", zone))


def _weekend(seconds: Ints) -> NDArray[np.bool_]:
    return (seconds - _MONDAY) // _DAY % 7 >= 5


def _day_shape(rng: Generator, seconds: Ints) -> Floats:
    """A lopsided wave, of about -1 to 1."""
    angle = 2 * np.pi * (seconds % _DAY / _DAY + rng.random())
    overtones = (rng.uniform(0, 0.7 / k) * np.sin(k * angle + rng.uniform(0, 2 * np.pi)) for k in (2, 3))
    return np.sin(angle) + sum(overtones)


def _roughened(rng: Generator, seconds: Ints, step: int) -> Ints:
    """With jitter, a twentieth of the rows lost, and a gap of some hours every week or so."""
    kept = rng.random(seconds.size) > 0.05
    for start in rng.choice(seconds, seconds.size * step // (6 * _DAY)):
        kept &= (seconds < start) | (seconds > start + rng.uniform(1, 6) * _HOUR)
    return (seconds + rng.integers(-step // 3, step // 3, seconds.size))[kept]


# Daily cycles


def _daily(
    rng: Generator,
    days: int,
    step: int,
    *,
    weekends: bool = False,
    uneven: bool = False,
    timed: bool = True,
    jump: bool = False,
    louder: bool = False,
) -> Case:
    seconds = _seconds(rng, days, step)
    seconds = _roughened(rng, seconds, step) if uneven else seconds
    signal, n = rng.uniform(6, 20) * _day_shape(rng, seconds), seconds.size
    if weekends:
        signal = (signal - signal.min()) * np.where(_weekend(seconds), rng.uniform(0.3, 0.6), 1)
    learnt = int(np.searchsorted(seconds, seconds[0] + _SHOWINGS * _DAY * (7 if weekends else 1)))
    at = learnt + _between(rng, 0.25 * (n - learnt), 0.8 * (n - learnt))
    values = _read(rng, signal + jump * _signed(rng, 4.5, 5.5) * _from(at, n), 1 + 2 * louder * _from(at, n))
    case = Case(values, scored_from=learnt, times=_stamps(seconds) if timed else None)
    if louder:
        return replace(case, truth=(at,), kind="variance", tolerance=30)
    return replace(case, truth=(at,), kind="mean", tolerance=10) if jump else case


def _daily_counts(rng: Generator, step: int = 300) -> Case:
    seconds = _seconds(rng, 40 if step >= 300 else 10, step)
    counts = rng.poisson(rng.uniform(3, 60) * np.exp(rng.uniform(0.8, 1.5) * _day_shape(rng, seconds)))
    return Case(counts.astype(np.float64), scored_from=_SHOWINGS * _DAY // step, times=_stamps(seconds))


def _growing_day(rng: Generator) -> Case:
    seconds = _seconds(rng, 14, 300)
    at = _between(rng, 0.5 * seconds.size, 0.8 * seconds.size)
    load = rng.uniform(8, 15) * (2.5 + _day_shape(rng, seconds)) * (1 + 0.5 * _from(at, seconds.size))
    return Case(_read(rng, load), (at,), "mean", 10, _SHOWINGS * 288, _stamps(seconds))


def _solar(rng: Generator) -> Case:
    """Exactly zero at night, and as unsteady as the haze by day."""
    seconds = _seconds(rng, 40, 300)
    haze = 1 + rng.uniform(0.02, 0.08) * _remembering(rng, seconds.size, 0.9)
    power = np.maximum(np.sin(2 * np.pi * seconds / _DAY) + rng.uniform(-0.3, 0.3), 0) * haze
    return Case(power, scored_from=_SHOWINGS * 288, times=_stamps(seconds))


# Schedules


def _local(times: pa.Array) -> Ints:
    import pyarrow.compute as pc

    return np.asarray(pc.local_timestamp(times).cast(pa.int64()))


def _office(rng: Generator, *, fault: str | None = None, uneven: bool = False) -> Case:
    """Ventilation that runs on working days, by the clock on the wall. Six weeks, read every ten minutes."""
    seconds = _seconds(rng, 42, 600)
    seconds = _roughened(rng, seconds, 600) if uneven else seconds
    times = _stamps(seconds, str(rng.choice(_ZONES)))
    local = _local(times)
    day, hour = local // _DAY, local % _DAY / _HOUR
    opens, closes = _between(rng, 12, 19) / 2, _between(rng, 32, 39) / 2
    late = uneven * rng.uniform(-0.1, 0.1, day[-1] - day[0] + 1)[day - day[0]]
    on = (opens <= hour - late) & (hour - late < closes) & ~_weekend(local)
    learnt = int(np.searchsorted(seconds, seconds[0] + _SHOWINGS * 7 * _DAY))
    odd = day == rng.choice(np.unique(day[on & (day > day[learnt] + 1) & (day < day[-1] - 2)]))
    odd &= on if fault == "fails" else (hour >= 1) & (hour < rng.uniform(3, 5))
    truth = tuple((np.flatnonzero(np.diff(odd)) + 1).tolist()) if fault else ()
    signal = rng.uniform(8, 25) * (on ^ odd if fault else on)
    return Case(_read(rng, signal), truth, "mean" if fault else None, 4, learnt, times)


# Machines that keep their own time


def _turns(rng: Generator, count: int, period: float, duty: float) -> Floats:
    """On, then off, `count` times, with each spell a few per cent longer or shorter."""
    spells = np.tile([duty * period, (1 - duty) * period], count) * rng.normal(1, 0.04, 2 * count)
    return np.repeat(np.tile([1.0, 0.0], count), spells.round().astype(int))


def _compressor(rng: Generator, *, fault: str | None = None) -> Case:
    period, duty = rng.uniform(80, 300), rng.uniform(0.25, 0.45)
    before = _turns(rng, _between(rng, 14, 24) if fault else 60, period, duty)
    after = _turns(rng, 14, period, duty + rng.uniform(0.2, 0.35))
    on = np.append(before, after * (fault == "duty")) if fault else before
    case = Case(_read(rng, rng.uniform(10, 30) * on), scored_from=int(_TURNS * period))
    return replace(case, truth=(before.size,), kind="rhythm", tolerance=int(period)) if fault else case


def _staged(rng: Generator, *, stalls: bool = False) -> Case:
    """A press or a washer: three to five stages, each with its own level and length."""
    count, turns = _between(rng, 3, 6), 24 if stalls else 50
    levels, usual = rng.permutation(np.cumsum(rng.uniform(10, 25, count))), rng.uniform(30, 100, count)
    lengths = (np.tile(usual, turns) * rng.normal(1, 0.06, count * turns)).astype(int)
    signal, learnt = np.repeat(np.tile(levels, turns), lengths), int(2 * _TURNS * usual.sum())
    if not stalls:
        return Case(_read(rng, signal), scored_from=learnt)
    return Case(_read(rng, np.pad(signal, (0, 2000), "edge")), (signal.size,), "rhythm", 50, learnt)


def _tank(rng: Generator) -> Case:
    period = rng.uniform(200, 600)
    level = np.concatenate([np.linspace(1, 0, int(period * rng.normal(1, 0.03))) for _ in range(30)])
    return Case(_read(rng, rng.uniform(30, 100) * level), scored_from=int(_TURNS * period))


# Slopes


def _bend(rng: Generator, before: float, after: float) -> Case:
    n, at = 5000, _between(rng, 2000, 3500)
    return Case(_read(rng, np.cumsum(before + (after - before) * _from(at, n))), (at,), "trend", 100)


def _leak(rng: Generator) -> Case:
    return _bend(rng, 0.0, -rng.uniform(0.01, 0.05))


def _fill_rate(rng: Generator) -> Case:
    slope = rng.uniform(0.02, 0.06)
    return _bend(rng, slope, slope * rng.uniform(2, 3) ** rng.choice([-1, 1]))


def _slow_response(rng: Generator) -> Case:
    at, lag = _between(rng, 1500, 3000), rng.uniform(30, 150)
    risen = 1 - np.exp(-np.maximum(np.arange(5000) - at, 0) / lag)
    return Case(_read(rng, _signed(rng, 10, 30) * risen), (at,), "mean", int(lag / 2))


def _step_on_slope(rng: Generator) -> Case:
    n, at = 5000, _between(rng, 2000, 3500)
    signal = _signed(rng, 0.02, 0.1) * np.arange(n) + _signed(rng, 5, 8) * _from(at, n)
    return Case(_read(rng, signal), (at,), "mean", 3)


def _wander(rng: Generator) -> Case:
    return Case(_read(rng, rng.uniform(2, 10) * _remembering(rng, 12_000, 0.998)))


def _jumpy_walk(rng: Generator) -> Case:
    return Case(_read(rng, np.cumsum(rng.standard_t(3, 12_000)), 0.0))


def _slope(rng: Generator) -> Case:
    return Case(_read(rng, _signed(rng, 1, 2) * 10 ** rng.uniform(-3.5, -1.5) * np.arange(12_000)))


# Noise and vibration


def _louder_wander(rng: Generator) -> Case:
    n, at = 5000, _between(rng, 2000, 3500)
    wander = rng.uniform(4, 10) * _remembering(rng, n, 0.998)
    return Case(_read(rng, wander, 1 + 2 * _from(at, n)), (at,), "variance", 30)


def _vibration(rng: Generator, *, fault: str | None = None) -> Case:
    """Neither fault alters the mean or the variance."""
    n, at, period = 5000 if fault else 12_000, _between(rng, 2000, 3500), rng.uniform(10, 50)
    faster = rng.uniform(1.3, 1.8) ** rng.choice([-1, 1]) if fault == "frequency" else 1.0
    turns = np.cumsum(1 + (faster - 1) * _from(at, n)) / period + rng.random()
    wave = np.sqrt(2) * np.sin(2 * np.pi * turns)
    if fault == "waveform":
        wave[at:] = (np.sign(wave) if rng.random() < 0.5 else np.sqrt(12) * (turns % 1 - 0.5))[at:]
    values = _read(rng, rng.uniform(3, 8) * wave)
    return Case(values, (at,), "rhythm", 60) if fault else Case(values, scored_from=int(_TURNS * period))


def _new_beat(rng: Generator) -> Case:
    """Three smooth pulses to a turn, at a pace that wobbles. The first turns over."""
    n, at, period = 8000, _between(rng, 4000, 6000), rng.uniform(60, 250)
    phase = np.cumsum(1 + 0.03 * _remembering(rng, n, 0.995)) / period % 1
    pulses = [_signed(rng, 10, 30) * np.exp(-(((phase - c) / 0.08) ** 2)) for c in (0.2, 0.5, 0.8)]
    signal = (pulses[0] - pulses[0].mean()) * (1 - 2 * _from(at, n)) + pulses[1] + pulses[2]
    return Case(_read(rng, signal), (at,), "rhythm", int(period), int(_TURNS * period))


def _new_memory(rng: Generator) -> Case:
    at = _between(rng, 2000, 3500)
    old, new = rng.permutation([rng.uniform(-0.2, 0.2), rng.uniform(0.7, 0.9)])
    noise = np.append(_remembering(rng, at, old), _remembering(rng, 5000 - at, new))
    return Case(_read(rng, noise, 0.0), (at,), "rhythm", 60)


# Rare and brief things


def _rare_errors(rng: Generator) -> Case:
    n, at, rate = 8000, _between(rng, 4000, 6000), rng.uniform(0.003, 0.01)
    errors = rng.poisson(rate * (1 + 9 * _from(at, n))).astype(np.float64)
    return Case(errors, (at,), "mean", int(0.5 / rate))  # five waits at the new rate


def _bursts(rng: Generator) -> Case:
    """Errors that come a few at a time, at a steady rate."""
    errors = np.zeros(12_000)
    for start in rng.integers(0, errors.size - 60, 24):
        errors[start + rng.integers(0, 60, rng.geometric(0.2))] = 1
    return Case(errors)


def _sticks(rng: Generator) -> Case:
    values = _read(rng, rng.uniform(0, 4) * _remembering(rng, 4000, 0.98))
    start = _between(rng, 1500, 2500)
    stop = start + _between(rng, 40, 500)
    values[start:stop] = values[start]
    return Case(values, (start, stop), "stuck", 3)


def _outages(rng: Generator) -> Case:
    signal, truth = np.zeros(4000), []
    for near in (800, 1900, 3000):
        start, length = near + _between(rng, 0, 500), _between(rng, 5, 16)
        signal[start : start + length] = -rng.uniform(10, 40)
        truth += [start, start + length]
    return Case(_read(rng, signal), tuple(truth), "mean", 2)


def _short_series(rng: Generator) -> Case:
    n = _between(rng, 20, 41)
    at = _between(rng, 0.35 * n, 0.65 * n)
    return Case(_read(rng, _signed(rng, 6, 10) * _from(at, n)), (at,), "mean", 1)


def _coarse(rng: Generator) -> Case:
    """It wanders over a few steps of its resolution, and so holds each value for a while."""
    wander = rng.uniform(0.5, 1.5) * _remembering(rng, 12_000, rng.uniform(0.98, 0.997))
    return Case(0.5 * np.round(rng.uniform(30, 50) + wander))


def _spikes(rng: Generator) -> Case:
    n = 12_000
    heights = rng.choice([-1, 1], n) * rng.uniform(8, 60, n)
    return Case(_read(rng, heights * (rng.random(n) < rng.uniform(0.0005, 0.004))))


CHANGES: dict[str, Callable[[Generator], Case]] = {
    "step under a day, 5-minute data": partial(_daily, days=14, step=300, jump=True),
    "step under a day, 1-minute data": partial(_daily, days=7, step=60, jump=True),
    "step under a week, hourly data": partial(_daily, days=56, step=_HOUR, weekends=True, jump=True),
    "step under a day, uneven times": partial(_daily, days=14, step=300, uneven=True, jump=True),
    "step under a day, no times": partial(_daily, days=14, step=300, timed=False, jump=True),
    "daily load grows by half": _growing_day,
    "schedule fails to start": partial(_office, fault="fails"),
    "schedule runs at night": partial(_office, fault="night"),
    "compressor's duty changes": partial(_compressor, fault="duty"),
    "compressor stops": partial(_compressor, fault="stops"),
    "machine of several stages stalls": partial(_staged, stalls=True),
    "leak begins": _leak,
    "fill rate changes": _fill_rate,
    "step on a slope": _step_on_slope,
    "slow response to a set point": _slow_response,
    "noise trebles under a wander": _louder_wander,
    "noise trebles under a day": partial(_daily, days=14, step=300, louder=True),
    "new vibration frequency": partial(_vibration, fault="frequency"),
    "new waveform": partial(_vibration, fault="waveform"),
    "new shape of a long beat": _new_beat,
    "new memory": _new_memory,
    "rare errors grow tenfold": _rare_errors,
    "sensor sticks and frees": _sticks,
    "outages of 5 to 15 points": _outages,
    "step in 20 to 40 points": _short_series,
}
QUIET: dict[str, Callable[[Generator], Case]] = {
    "day, 5-minute data": partial(_daily, days=40, step=300),
    "day, 1-minute data": partial(_daily, days=10, step=60),
    "week, hourly data": partial(_daily, days=210, step=_HOUR, weekends=True),
    "day, uneven times": partial(_daily, days=40, step=300, uneven=True),
    "day, no times": partial(_daily, days=40, step=300, timed=False),
    "counts that follow the day": _daily_counts,
    "the same, each minute": partial(_daily_counts, step=60),
    "solar panel": _solar,
    "schedule with a clock change": _office,
    "the same, with jitter and lost rows": partial(_office, uneven=True),
    "compressor": _compressor,
    "machine of several stages": _staged,
    "tank that is refilled": _tank,
    "steady vibration": _vibration,
    "steady slope": _slope,
    "wander under noise": _wander,
    "walk with jumps": _jumpy_walk,
    "coarse sensor": _coarse,
    "bursts of errors": _bursts,
    "lone spikes": _spikes,
}
