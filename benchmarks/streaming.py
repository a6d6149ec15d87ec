"""Delay, false alarms and speed: ours at each `min_score`, beside other streaming detectors.

python -m benchmarks.streaming [--quick] [--scores 3 4 5]

FOCuS has no default threshold. It gets one for Gaussian noise of known variance, and restarts after an alarm.
KSWIN is too slow for the full streams, so it gets fewer points and runs, as the tables state.
"""

from __future__ import annotations

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from changepoint_online import Focus, Gaussian
from river import base, drift

from benchmarks._report import check_target, print_table
from benchmarks._streams import CHANGES, NOISES, Alarms, Floats, power, scan_alarms, unchanging
from scan_stream import Settings, StreamDetector
from scan_stream.drift import SCAN

FOCUS_THRESHOLD = 14.0  # about one false alarm in 100,000 points of white noise
FINAL_PATIENCE = 3000
POINTS, RUNS = 1_000_000, 200  # for ours
DEFAULT = Settings().min_score
# The targets, at the default `min_score`.
MOST_ALERTS = {"white": 0.5, "AR(0.7)": 3}
MOST_DELAY = {"3 sd step": 8, "1 sd step": 50, "sd doubles": 80}
LEAST_SPEED_RATIO = {"ADWIN": 0.3, "KSWIN": 100}


class Entrant(NamedTuple):
    alarms: Alarms
    points: int  # of each unchanging noise
    runs: int  # of each change
    before: int = 2000  # points before a change, at least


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


def peers(scale: float) -> dict[str, Entrant]:
    def sized(alarms: Alarms, points: int, runs: int, **spans: int) -> Entrant:
        return Entrant(alarms, int(points * scale), max(1, int(runs * scale)), **spans)

    return {
        "ADWIN": sized(partial(river_alarms, drift.ADWIN), POINTS, RUNS),
        "PageHinkley": sized(partial(river_alarms, drift.PageHinkley), 500_000, RUNS),
        "FOCuS": sized(focus_alarms, 200_000, 50),
        # It remembers only 100 points, so a short lead-in costs it nothing.
        "KSWIN": sized(partial(river_alarms, partial(drift.KSWIN, seed=0)), 5000, 10, before=120),
    }


def label(score: float) -> str:
    return "**scan-stream, defaults**" if score == DEFAULT else f"`min_score={score:g}`"


def our_alarm_cell(score: float, noise: str, points: int) -> str:
    events = StreamDetector(Settings(min_score=score)).update(unchanging(noise, points))
    counts = Counter(event.status for event in events)
    alerts, finals = (counts[status] * 100_000 / points for status in ("provisional", "final"))
    if score == DEFAULT:
        check_target(f"False alerts in {noise} noise", alerts, most=MOST_ALERTS.get(noise, math.inf))
    return f"{alerts:.1f} / {finals:.1f}"


def alarm_rows(scores: Sequence[float], points: int, others: dict[str, Entrant]) -> Iterator[list[str]]:
    for score in scores:
        yield [label(score), f"{points:,}", *(our_alarm_cell(score, noise, points) for noise in NOISES)]
    for name, peer in others.items():
        counts = (len(peer.alarms(unchanging(noise, peer.points))) for noise in NOISES)
        yield [name, f"{peer.points:,}", *(f"{count * 100_000 / peer.points:.1f}" for count in counts)]


def delay_rows(scores: Sequence[float], runs: int, others: dict[str, Entrant]) -> Iterator[list[object]]:
    for score in scores:
        found = {change: power(scan_alarms(Settings(min_score=score)), change, runs) for change in CHANGES}
        for change, most in MOST_DELAY.items() if score == DEFAULT else ():
            delay = found[change].delay
            check_target(f"The delay, {change}", math.inf if delay is None else delay, most=most)
        yield [label(score), runs, *found.values()]
    finals = scan_alarms(status="final")
    yield [
        "defaults, final events",
        runs,
        *(power(finals, c, runs, patience=FINAL_PATIENCE) for c in CHANGES),
    ]
    for name, peer in others.items():
        yield [name, peer.runs, *(power(peer.alarms, c, peer.runs, before=peer.before) for c in CHANGES)]


def points_per_second(alarms: Alarms, points: int) -> float:
    values = np.random.default_rng(0).standard_normal(points)
    alarms(values[:200])  # loads whatever is compiled
    started = time.process_time()
    alarms(values)
    return points / (time.process_time() - started)


def speed_rows(points: int, others: dict[str, Entrant]) -> Iterator[list[str]]:
    ours = points_per_second(partial(river_alarms, SCAN), points)
    yield ["scan-stream's river detector", f"{ours:,.0f}"]
    for name, peer in others.items():
        rate = points_per_second(peer.alarms, peer.points)
        check_target(f"Our speed over {name}'s", ours / rate, least=LEAST_SPEED_RATIO.get(name, 0))
        yield [name, f"{rate:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the points and runs")
    parser.add_argument("--scores", nargs="+", type=float, default=[DEFAULT, 2, 3, 5, 6, 8])
    arguments = parser.parse_args()
    scale = 0.05 if arguments.quick else 1
    points, runs, others = int(POINTS * scale), int(RUNS * scale), peers(scale)
    print_table(
        "False alarms per 100,000 unchanging points. Ours are provisional / final.",
        ["detector", "points", *NOISES],
        alarm_rows(arguments.scores, points, others),
    )
    print_table(
        f"Share of changes with an alarm within 1,000 points ({FINAL_PATIENCE:,} for final events), and the "
        "median delay in points. Any alarm counts, which flatters a detector with many false ones.",
        ["detector", "runs", *CHANGES],
        delay_rows(arguments.scores, runs, others),
    )
    print_table(
        "Speed on white noise, point by point, in CPU time.",
        ["detector", "points per second"],
        speed_rows(points, others),
    )


if __name__ == "__main__":
    main()
