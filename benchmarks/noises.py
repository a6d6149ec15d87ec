"""Final false alarms on many kinds of unchanging noise, and the steps found in a real on/off log.

python -m benchmarks.noises [--quick]

The six commonest noises are left to `benchmarks.streaming`, which sets them beside other detectors.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator

import numpy as np
from scipy.signal import lfilter

from benchmarks._report import print_table
from scan_stream import detect, metrics

Make = Callable[[int, np.random.Generator], np.ndarray]


def ar(*coefficients: float) -> Make:
    return lambda n, rng: lfilter([1], [1, *(-c for c in coefficients)], rng.standard_normal(n))


def cycle(period: int) -> Make:
    return lambda n, rng: rng.standard_normal(n) + 5 * np.sin(2 * np.pi * np.arange(n) / period)


KINDS: dict[str, Make] = {
    "white, with 50 sd spikes": lambda n, rng: rng.standard_normal(n) + 50 * (rng.random(n) < 0.001),
    "log-normal": lambda n, rng: rng.lognormal(size=n),
    "Poisson counts": lambda n, rng: rng.poisson(2, n),
    "98% zeros": lambda n, rng: rng.exponential(size=n) * (rng.random(n) < 0.02),
    "AR(0.95)": ar(0.95),
    "AR(0.99)": ar(0.99),
    "AR(2), ringing at a period of 40": ar(1.9 * np.cos(2 * np.pi / 40), -0.9025),
    "AR(0.99) under white noise": lambda n, rng: 0.08 * ar(0.99)(n, rng) + rng.standard_normal(n),
    "AR(0.8), rounded to about 3 levels": lambda n, rng: np.round(0.25 * ar(0.8)(n, rng)),
    "AR(0.99), rounded to about 5 levels": lambda n, rng: np.round(0.1 * ar(0.99)(n, rng)),
    **{f"noisy cycle of {period:,} points": cycle(period) for period in (24, 100, 1440, 5000)},
    "slow ramp under noise": lambda n, rng: 0.01 * np.arange(n) + rng.standard_normal(n),
    "random walk": ar(1.0),
    "random walk with t(3) steps": lambda n, rng: rng.standard_t(3, n).cumsum(),
}


def rates(n: int) -> Iterator[list[str]]:
    for name, make in KINDS.items():
        found = detect(make(n, np.random.default_rng(2026)), threads=2).changes
        yield [name, f"{len(found) * 100_000 / n:.1f}"]


def vibration() -> Iterator[list[object]]:
    """A machine is on while it vibrates at over a tenth of its peak."""
    from skchange.datasets import load_hvac_system_data

    log = load_hvac_system_data()
    for unit in np.unique(log["unit_id"]):
        values = log["data"][log["unit_id"] == unit, 0]
        switches = np.flatnonzero(np.diff(values > 0.1 * values.max())) + 1
        found = detect(values).change_points
        yield [unit, len(switches), round(len(switches) * metrics.recall(switches, found, tolerance=3))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="50,000 points instead of a million")
    n = 50_000 if parser.parse_args().quick else 1_000_000
    print_table(f"In {n:,} points of each", ["noise", "final events per 100,000 points"], rates(n))
    print_table("skchange's HVAC log", ["unit", "on/off switches", "found within 3 points"], vibration())


if __name__ == "__main__":
    main()
