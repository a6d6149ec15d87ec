"""Delay, false alarms and speed of streaming detectors, each at its defaults.

python -m benchmarks.streaming [--quick]

FOCuS has no default threshold. It gets one for Gaussian noise of known variance, and restarts after an alarm.
KSWIN is too slow for the full streams, so it gets fewer points and runs, as the tables state.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from changepoint_online import Focus, Gaussian
from river import base, drift

from benchmarks._report import print_table
from benchmarks._streams import CHANGES, NOISES, Alarms, Floats, false_alarms, power, scan_alarms
from scan_stream.drift import SCAN

FOCUS_THRESHOLD = 14.0  # about one false alarm in 100,000 points of white noise
FINAL_PATIENCE = 3000


class Entrant(NamedTuple):
    alarms: Alarms
    points: int  # of each unchanging noise
    runs: int  # of each change
    before: int = 2000  # points before a change, at least
    patience: int = 1000


def river_alarms(make: Callable[[], base.DriftDetector], values: Floats) -> list[int]:
    detector, alarms = make(), []
    for index, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(index)
    return alarms


def focus_alarms(values: Floats) -> list[int]:
    detector, alarms = Focus(Gaussian()), []
    for index, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.statistic() >= FOCUS_THRESHOLD:
            alarms.append(index)
            detector = Focus(Gaussian())
    return alarms


def entrants(scale: float) -> dict[str, Entrant]:
    def sized(alarms: Alarms, points: int, runs: int, **spans: int) -> Entrant:
        return Entrant(alarms, int(points * scale), max(1, int(runs * scale)), **spans)

    return {
        "SCAN, provisional": sized(scan_alarms(), 1_000_000, 200),
        "SCAN, final": sized(scan_alarms(status="final"), 1_000_000, 200, patience=FINAL_PATIENCE),
        "ADWIN": sized(partial(river_alarms, drift.ADWIN), 1_000_000, 200),
        "PageHinkley": sized(partial(river_alarms, drift.PageHinkley), 500_000, 200),
        "FOCuS": sized(focus_alarms, 200_000, 50),
        # It remembers only 100 points, so a short lead-in costs it nothing.
        "KSWIN": sized(partial(river_alarms, partial(drift.KSWIN, seed=0)), 5000, 10, before=120),
    }


def speed_rows(field: dict[str, Entrant]) -> Iterator[list[str]]:
    ours = field["SCAN, provisional"]
    timed = {
        "SCAN, one chunk": ours,
        "SCAN, point by point": ours._replace(alarms=partial(river_alarms, SCAN)),
        **{name: entrant for name, entrant in field.items() if not name.startswith("SCAN")},
    }
    for name, entrant in timed.items():
        values = np.random.default_rng(0).standard_normal(entrant.points)
        entrant.alarms(values[:200])  # loads whatever is compiled
        started = time.process_time()
        entrant.alarms(values)
        yield [name, f"{len(values) / (time.process_time() - started):,.0f}"]


def target_rows(ours: Entrant) -> Iterator[list[str]]:
    for change, most in (("3 sd step", "8"), ("1 sd step", "50"), ("sd doubles", "80")):
        delay = power(ours.alarms, change, ours.runs).delay
        yield [f"median delay, {change}", "never" if delay is None else f"{delay:.0f}", most]
    for noise, most in (("white", "0.5"), ("AR(0.7)", "3")):
        rate = false_alarms(ours.alarms, noise, ours.points)
        yield [f"provisional events per 100,000 points, {noise}", f"{rate:.1f}", most]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the points and runs")
    field = entrants(0.05 if parser.parse_args().quick else 1)
    print_table(
        "False alarms per 100,000 unchanging points. Every noise is scaled to a standard deviation of 1.",
        ["detector", "points", *NOISES],
        (
            [name, f"{e.points:,}", *(f"{false_alarms(e.alarms, noise, e.points):.1f}" for noise in NOISES)]
            for name, e in field.items()
        ),
    )
    print_table(
        f"Share of changes with an alarm within 1,000 points ({FINAL_PATIENCE:,} for final events), and the "
        "median delay in points. Any alarm counts, which flatters a detector with many false ones.",
        ["detector", "runs", *CHANGES],
        (
            [
                name,
                e.runs,
                *(power(e.alarms, c, e.runs, before=e.before, patience=e.patience) for c in CHANGES),
            ]
            for name, e in field.items()
        ),
    )
    print_table("Speed on white noise, in CPU time.", ["detector", "points per second"], speed_rows(field))
    print_table("Early alerts.", ["measure", "result", "at most"], target_rows(field["SCAN, provisional"]))


if __name__ == "__main__":
    main()
