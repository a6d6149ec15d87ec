"""The two accuracy tables of the SCAN paper, measured again and summarised beside the printed figures.

python -m benchmarks.paper_tables [--quick] [--methods NAME ...] [--sizes N ...] [--points N] ...

paper_figures.csv holds the SCAN columns of those tables (Prabashwara, Menéndez, Hodgkinson and Lee, 2026),
from 1,000 replications. `scan_stream.simulate` says how we read the paper's design.

paper_results.csv holds our medians. A run replaces the rows that it measures, and keeps the others.
With `--methods` and no name, it measures nothing and summarises that file.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import math
import multiprocessing
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks._report import print_table
from benchmarks.paper_recipe import recipe
from scan_stream import Settings, detect, metrics, simulate

PRINTED = Path(__file__).with_name("paper_figures.csv")
RESULTS = Path(__file__).with_name("paper_results.csv")
SIZES = (500, 1000, 5000, 10_000, 20_000, 50_000, 100_000, 1_000_000)
CHANGES = {"mean": "mean", "both": "mean and variance"}
MODELS = {
    "white": "white",
    "ar": "AR(0.7)",
    "ar-random": "AR(uniform)",
    "arma": "ARMA(1, 1)",
    "arfima": "long memory",
}
NEAR = 0.05  # of F1: a shortfall within this counts as reaching the printed figure


class Cell(NamedTuple):
    change: Any
    model: Any
    n: int


class Scores(NamedTuple):
    covering: float
    f1: float
    replications: int


Results = dict[tuple[Cell, str], Scores]  # of each method in each cell


def defaults(values: Any, _change: str, _run: int) -> Sequence[int]:
    return detect(values).change_points


def preset(values: Any, _change: str, run: int) -> Sequence[int]:
    return detect(values, Settings.paper(len(values), seed=run)).change_points


def by_recipe(values: Any, _change: str, run: int) -> Sequence[int]:
    return detect(values, recipe(len(values), run)).change_points


def scan_cpd(values: Any, _change: str, run: int) -> Sequence[int]:
    import scan

    return scan.scan_cpd(values, random_state=run, n_jobs=1).change_points


def pelt(values: Any, change: str, _run: int) -> Sequence[int]:
    """The paper's costs, with BIC: log n for each parameter of a change, its place included."""
    import ruptures

    if change == "mean":  # the compiled PELT with the l2 cost, told the innovations' variance of 1
        return ruptures.KernelCPD("linear").fit(values).predict(pen=2 * math.log(len(values)))[:-1]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a notice of its release history
        return ruptures.Pelt("normal").fit(values).predict(pen=3 * math.log(len(values)))[:-1]


OURS = {"Settings.paper": preset, "recipe": by_recipe, "defaults": defaults}
METHODS: dict[str, Callable[[Any, str, int], Sequence[int]]] = {**OURS, "scan-cpd": scan_cpd, "PELT": pelt}


def replications(method: str, cell: Cell, limits: argparse.Namespace) -> int:
    """As many as fit in the method's budget of points. A peer is skipped if not even one does."""
    if method in OURS:
        budget = max(limits.points, cell.n)
    elif METHODS[method] is pelt and cell.change == "both":
        budget = limits.slow_points
    else:
        budget = limits.peer_points
    return int(min(limits.replications, budget // cell.n))


def measure(limits: argparse.Namespace, cell: Cell) -> Results:
    """Replication i is the same series for every method."""
    results = {}
    for name in limits.methods:
        runs = []
        for run in range(replications(name, cell, limits)):
            rng = np.random.default_rng([list(MODELS).index(cell.model), cell.n, run])
            values, truth = simulate.series(cell.n, cell.model, change=cell.change, seed=rng)
            found = METHODS[name](values, cell.change, run)
            runs.append((metrics.covering(truth, found, n=cell.n), metrics.f1(truth, found)))
        if runs:
            covering, f1 = np.median(runs, axis=0).round(3).tolist()
            results[cell, name] = Scores(covering, f1, len(runs))
    return results


def cells(sizes: Sequence[int]) -> list[Cell]:
    return [Cell(change, model, n) for change in CHANGES for model in MODELS for n in sizes]


def _read(path: Path) -> Iterator[tuple[Cell, dict[str, str]]]:
    with path.open() as file:
        for row in csv.DictReader(file):
            yield Cell(row["change"], row["model"], int(row["n"])), row


def load(path: Path = RESULTS) -> Results:
    return {
        (cell, row["method"]): Scores(float(row["covering"]), float(row["f1"]), int(row["replications"]))
        for cell, row in _read(path)
    }


def save(results: Results, path: Path = RESULTS) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*Cell._fields, "method", *Scores._fields])
        for cell, name in itertools.product(cells(SIZES), METHODS):
            if (cell, name) in results:
                writer.writerow([*cell, name, *results[cell, name]])


def _rows_by_noise(results: Results, printed: dict[Cell, float], sizes: Sequence[int]) -> Iterator[list[str]]:
    for change, model in itertools.product(CHANGES, MODELS):
        own = [Cell(change, model, n) for n in sizes]
        columns = [[printed[cell] for cell in own]]
        columns += [[results[cell, name].f1 for cell in own] for name in OURS if (own[0], name) in results]
        yield [CHANGES[change], MODELS[model], *(f"{np.mean(f1s):.2f}" for f1s in columns)]


def _rows_by_method(results: Results, printed: dict[Cell, float]) -> Iterator[list[object]]:
    for name in METHODS:
        gaps = np.round([own.f1 - printed[cell] for (cell, by), own in results.items() if by == name], 3)
        if gaps.size:
            yield [name, gaps.size, np.sum(gaps >= -NEAR), f"{np.median(gaps):+.2f}", f"{gaps.min():+.2f}"]


def summarise(results: Results) -> None:
    printed = {cell: float(row["f1"]) for cell, row in _read(PRINTED)}
    sizes = sorted({cell.n for cell, _ in results})
    print_table(
        f"Median F1 within 10 points, averaged over the lengths from {sizes[0]:,} to {sizes[-1]:,}",
        ["change of", "noise", "printed", *(name for name in OURS if any(by == name for _, by in results))],
        _rows_by_noise(results, printed, sizes),
    )
    print_table(
        "Median F1, less the printed figure",
        ["method", "cases run", f"no more than {NEAR} below", "median difference", "worst"],
        _rows_by_method(results, printed),
    )


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--quick", action="store_true", help="two replications of the two shortest lengths, not saved")
    add("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    add("--sizes", type=int, nargs="+", choices=SIZES, default=SIZES)
    add("--replications", type=int, default=100, help="the most for any row; the paper has 1,000")
    add("--points", type=int, default=200_000, help="the budget of a row for scan-stream")
    add("--peer-points", type=int, default=50_000, help="for the peers, which are skipped above this length")
    add("--slow-points", type=int, default=5000, help="likewise for PELT with the Gaussian cost")
    add("--jobs", type=int, default=2, help="processes")
    limits = parser.parse_args()
    if min(limits.replications, limits.jobs) < 1:
        parser.error("--replications and --jobs must be at least 1")
    if limits.quick:
        if not limits.methods:
            parser.error("--quick needs a method to measure")
        limits.sizes, limits.replications = SIZES[:2], 2
    return limits


def main() -> None:
    limits = parse_arguments()
    results = {} if limits.quick else load()
    if limits.methods:
        detect(simulate.series(500, seed=0).values)  # compiles the kernels once, for all the processes
        with multiprocessing.get_context("spawn").Pool(limits.jobs) as pool:
            for measured in pool.imap(partial(measure, limits), cells(limits.sizes)):
                results |= measured
                if not limits.quick:
                    save(results)  # as it goes, so that an interrupted run keeps its work
    summarise(results)


if __name__ == "__main__":
    main()
