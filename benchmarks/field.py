"""Changes found, and false alarms raised, on simulated sensors that cycle, drift, vibrate and stick.

python -m benchmarks.field [--seed N] [--runs N] [--without]
"""

from __future__ import annotations

import argparse
import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks._cases import CHANGES, QUIET, Case, make
from benchmarks._report import print_table
from scan_stream import Event, Settings, StreamDetector, metrics

_SHARE_SLACK = 0.02  # a view has earned a row if, without it, a share falls by more than this,
_DELAY_SLACK = 1.25  # or the delay grows by more than this factor


class Found(NamedTuple):
    f1: float  # the mean of the runs
    right_kind: float  # the share of the changes found; NaN if there were none
    delay: float  # the median, in points, from a change that was found to its provisional alert
    wrong: list[int]  # the seeds with a miss, a false alarm or a wrong kind


class Alarms(NamedTuple):
    final: float  # per 100,000 scored points
    provisional: float
    wrong: list[int]  # the seeds with a final one


def alarms_in(case: Case, settings: Settings | None = None) -> tuple[list[Event], list[Event]]:
    """The final and the provisional events that count. A routine switch is no alarm."""
    detector = StreamDetector(settings)
    events = detector.update(case.values, times=case.times) + detector.flush()
    scored = [event for event in events if event.index >= case.scored_from and not event.routine]
    return [e for e in scored if e.status == "final"], [e for e in scored if e.status == "provisional"]


def _hits(case: Case, finals: list[Event], alerts: list[Event]) -> Iterator[tuple[bool, int]]:
    """For each true change that was found: whether its kind is right, and the delay of the first news."""
    for at in case.truth:
        if near := [event for event in finals if abs(event.index - at) <= case.tolerance]:
            final = min(near, key=lambda event: abs(event.index - at))
            news = [e for e in alerts if e.id == final.id or abs(e.index - at) <= case.tolerance]
            yield final.kind == case.kind, min(event.detected_index for event in [*news, final]) - at


def score_changes(name: str, seeds: range, settings: Settings | None = None) -> Found:
    f1s, hits, wrong = [], [], []
    for seed in seeds:
        case = make(name, seed)
        finals, alerts = alarms_in(case, settings)
        f1s.append(metrics.f1(case.truth, [event.index for event in finals], tolerance=case.tolerance))
        own = list(_hits(case, finals, alerts))
        hits += own
        if f1s[-1] < 1 or not all(right for right, _ in own):
            wrong.append(seed)
    kinds, delays = zip(*hits, strict=True) if hits else ([math.nan], [math.nan])
    return Found(statistics.fmean(f1s), statistics.fmean(kinds), statistics.median(delays), wrong)


def score_quiet(name: str, seeds: range, settings: Settings | None = None) -> Alarms:
    final, provisional, points, wrong = 0, 0, 0, []
    for seed in seeds:
        case = make(name, seed)
        finals, alerts = alarms_in(case, settings)
        final, provisional = final + len(finals), provisional + len(alerts)
        points += case.values.size - case.scored_from
        if finals:
            wrong.append(seed)
    return Alarms(100_000 * final / points, 100_000 * provisional / points, wrong)


def _figure(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}f}"


def _seeds(wrong: list[int], most: int = 8) -> str:
    return " ".join(map(str, wrong[:most])) + " ..." * (len(wrong) > most)


def _change_rows(seeds: range, kept: dict[str, Found]) -> Iterator[list[str]]:
    for name in CHANGES:
        f1, right_kind, delay, wrong = kept[name] = score_changes(name, seeds)
        yield [name, _figure(f1, 2), _figure(right_kind, 2), _figure(delay, 0), _seeds(wrong)]


def _quiet_rows(seeds: range, kept: dict[str, Alarms]) -> Iterator[list[str]]:
    for name in QUIET:
        final, provisional, wrong = kept[name] = score_quiet(name, seeds)
        yield [name, _figure(final, 1), _figure(provisional, 1), _seeds(wrong)]


def worse_rows(
    settings: Settings, seeds: range, found: dict[str, Found], alarms: dict[str, Alarms]
) -> Iterator[list[str]]:
    """For each case that does worse with `settings` than it did, the weightiest figure that shows it."""
    for name, old in found.items():
        new = score_changes(name, seeds, settings)
        if new.f1 < old.f1 - _SHARE_SLACK:
            yield [name, "F1", _figure(old.f1, 2), _figure(new.f1, 2)]
        elif new.right_kind < old.right_kind - _SHARE_SLACK:
            yield [name, "right kind", _figure(old.right_kind, 2), _figure(new.right_kind, 2)]
        elif new.delay > _DELAY_SLACK * max(old.delay, 1):
            yield [name, "delay", _figure(old.delay, 0), _figure(new.delay, 0)]
    for name, was in alarms.items():
        now = score_quiet(name, seeds, settings)
        if now.final > was.final:
            yield [name, "final alarms", _figure(was.final, 1), _figure(now.final, 1)]
        elif now.provisional > was.provisional:
            yield [name, "provisional alarms", _figure(was.provisional, 1), _figure(now.provisional, 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first run; the others count on from it")
    parser.add_argument("--runs", type=int, default=10, help="of each case")
    parser.add_argument("--without", action="store_true", help="then leave out each view in turn")
    options = parser.parse_args()
    if options.runs < 1 or options.seed < 0:
        parser.error("--runs must be 1 or more, and --seed 0 or more")
    seeds = range(options.seed, options.seed + options.runs)
    found: dict[str, Found] = {}
    alarms: dict[str, Alarms] = {}
    header = ["change", "F1", "right kind", "median delay, points", "seeds with an error"]
    print_table(f"Changes, in {options.runs} runs of each", header, _change_rows(seeds, found))
    header = ["quiet series", "final", "provisional", "seeds with a final one"]
    print_table("False alarms per 100,000 points", header, _quiet_rows(seeds, alarms))
    views = Settings().views
    for view in views if options.without else ():
        rows = worse_rows(Settings(views=[other for other in views if other != view]), seeds, found, alarms)
        print_table(f"Worse without {view}", ["case", "figure", "with", "without"], rows)


if __name__ == "__main__":
    main()
