"""Speed of the engine: against the release, against scan-cpd (the `peers` extra), and against itself.

Each ratio is of two timings taken in turn in this one run, kernels warm; each timing is the best of a few.
They are in CPU time, unless one of the two uses several threads.
"""

from __future__ import annotations

import argparse
import importlib.util
import itertools
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import scan_stream as ss
from benchmarks import _logs, _trees, _versus
from benchmarks._report import check_target, print_table
from scan_stream import simulate

Work = Callable[[], object]

TABLES = ("release", "peer", "itself", "growth", "vectors")


def best_times(first: Work, second: Work, repeats: int, threads: int = 1) -> tuple[float, float]:
    clock = time.process_time if threads == 1 else time.perf_counter

    def timed(work: Work) -> float:
        start = clock()
        work()
        return clock() - start

    rounds = [(timed(first), timed(second)) for _ in range(repeats)]
    return min(a for a, _ in rounds), min(b for _, b in rounds)


def against_peer(design: np.ndarray, still: np.ndarray, threads: int) -> Iterator[list[str]]:
    import scan

    settings = ss.Settings(views=["level"])  # scan-cpd has no other
    same = {"window_sizes": list(settings.windows), "n_boot": settings.n_boot, "n_jobs": threads}
    ss.detect(design[:5000], settings)
    for name, x, repeats, target in (("paper's design", design, 2, 70), ("no change", still, 5, 3)):
        ours, theirs = best_times(
            lambda x=x: ss.detect(x, settings, threads=threads),
            lambda x=x: scan.scan_cpd(x, random_state=0, **same),
            repeats,
            threads,
        )
        cells = [f"{seconds:.2f} s, {x.size / seconds:,.0f} points/s" for seconds in (ours, theirs)]
        check_target(f"Times faster than scan-cpd, {name}", theirs / ours, least=target)
        yield [name, *cells, f"{theirs / ours:.1f}"]


def stream(x: np.ndarray) -> None:
    detector = ss.StreamDetector()
    for start in range(0, x.size, 1000):
        detector.update(x[start : start + 1000])
    detector.flush()


def hard_inputs(n: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    steps = rng.uniform(2, 6, n // 50) * rng.choice([-1, 1], n // 50)
    return {
        "a ramp": np.arange(float(n)),
        "a ramp under noise": 0.1 * np.arange(n) + rng.standard_normal(n),
        "a random walk": rng.standard_normal(n).cumsum(),
        "a change every 50 points": np.repeat(steps.cumsum(), 50) + rng.standard_normal(n),
    }


def against_ourselves(design: np.ndarray, threads: int) -> Iterator[list[str]]:
    def row(
        name: str, work: Work, baseline: Work, repeats: int, threads: int = 1, **target: float
    ) -> list[str]:
        taken, base = best_times(work, baseline, repeats, threads)
        check_target(name, taken / base, **target)
        rate = f"{design.size / taken:,.0f}"
        return [name, f"{taken:.2f} s", f"{base:.2f} s", rate, f"{taken / base:.2f}"]

    def plain() -> object:
        return ss.detect(design)

    def threaded() -> object:
        return ss.detect(design, threads=threads)

    yield row("chunks of 1,000 / `detect`", lambda: stream(design), plain, 5, most=1.5)
    yield row(f"1 thread / {threads}", plain, threaded, 5, threads, least=1.6)
    for name, x in hard_inputs(design.size).items():
        yield row(f"{name} / paper's design", lambda x=x: ss.detect(x), plain, 2, most=10)


def growth(n: int) -> Iterator[list[str]]:
    for name, x in hard_inputs(n).items():
        detector, seconds, sizes = ss.StreamDetector(), [], []
        for part in np.split(x, 5):
            start = time.process_time()
            detector.update(part)
            seconds.append(time.process_time() - start)
            sizes.append(len(detector.to_bytes()))
        yield [name, f"{seconds[-1] / seconds[0]:.2f}", f"{sizes[-1] / sizes[0]:.2f}"]


def vector_instructions() -> Iterator[list[object]]:
    """Compile the hot loops afresh, since a cached kernel cannot be inspected, and read their assembly."""
    import numba

    from scan_core.numerics import arrays, autoregression, sorting
    from scan_core.scan import bounds, ceilings, swal

    floats, counts, entries = np.zeros(64), np.zeros(64, np.int8), np.zeros(64, np.int64)
    for kernel, arguments in (
        (sorting.sort, (floats, 8)),
        (arrays.mean_gap, (floats, floats)),
        (bounds.tabulate_sums, (floats, floats, floats)),
        (ceilings._small_areas, (counts, entries, 0)),
        (autoregression._covariances, (floats, 0, floats)),
        (swal._evaluate, (floats, floats, floats, floats)),
    ):
        signature = tuple(map(numba.typeof, arguments))
        assembly = numba.njit(signature, error_model="numpy")(kernel.py_func).inspect_asm(signature)
        wide = re.findall(r"^\s*(?!vmov)\w+\s.*(?:[yz]mm\d|\bv\d+\.(?:2d|16b|8h|4s))", assembly, re.MULTILINE)
        yield [kernel.__name__, len(wide)]


def print_release(other: Path, logs: list[_logs.Log], n: int, args: argparse.Namespace) -> None:
    design = _logs.Log("the paper's design", simulate.series(n, "white", seed=0)[0])
    noise = _logs.Log("white noise", simulate.noise(n, "white", seed=0))
    points = sum(log.values.size for log in logs)
    print_table(
        f"Against {args.against}, in points a second. The logs have {points:,} points.",
        ["work", "threads", "now", args.against, "ratio"],
        _versus.detection_rows(other, _versus.jobs(logs, design, noise), repeats=2 if args.quick else 7),
    )


def print_compilation(other: Path, against: str, stock: bool) -> None:
    print_table(
        "The first use with a cold cache, from start to exit, by the clock, once each",
        ["first use", "now", against, "ratio"],
        itertools.chain(_versus.compilation_rows(other), map(_versus.stock_row, [other] * stock)),
    )


def print_peer(n: int, threads: int) -> None:
    design, truth = simulate.series(n, "white", seed=0)
    print_table(
        f"{n:,} points ({len(truth)} changes in the paper's design), level alone, {threads} threads each",
        ["work", "scan-stream", "scan-cpd", "times faster"],
        against_peer(design, simulate.noise(n, "white", seed=0), threads),
    )


def print_ourselves(tables: list[str], n: int, threads: int) -> None:
    design, _ = simulate.series(n, "white", seed=0)
    if {"itself", "growth"} & set(tables):
        stream(design[:5000])
        ss.detect(design[:5000])
    if "itself" in tables:
        print_table(
            f"{n:,} points, one thread unless stated",
            ["first / second", "first", "second", "first, points/s", "ratio"],
            against_ourselves(design, threads),
        )
    if "growth" in tables:
        print_table("The last fifth of a stream over its first", ["input", "time", "state size"], growth(n))
    if "vectors" in tables:
        caption = "Arithmetic on wide vectors, by hot loop"
        print_table(caption, ["kernel", "instructions"], vector_instructions())


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="50,000 points instead of a million, and fewer repeats")
    add("--threads", type=int, default=2)
    add(
        "--against", default=_trees.RELEASE, metavar="REF", help="a commit or a folder (default: the release)"
    )
    add(
        "--log",
        action="append",
        metavar="FILE[:COLUMN]",
        help="a Parquet or CSV log to time instead of the simulated ones; repeat for several",
    )
    add("--compile", action="store_true", help="time the first compilation too, which takes four of them")
    add("--stock", action="store_true", help="with --compile, on stock numba too, which takes minutes")
    add("--only", nargs="*", choices=TABLES, default=TABLES, help="print just these tables")
    args = parser.parse_args()
    if args.threads < 1:
        parser.error(f"--threads must be 1 or more, not {args.threads}.")
    return args


def main() -> None:
    args = parse_arguments()
    n = 50_000 if args.quick else 1_000_000
    # Whatever can be refused is refused before the minutes of timing.
    logs = [_logs.read(spec) for spec in args.log] if args.log else _logs.simulated()
    other = _trees.find(args.against) if "release" in args.only or args.compile else _trees.ROOT
    if "peer" in args.only and not importlib.util.find_spec("scan"):
        raise SystemExit(
            "scan-cpd is not installed. Run pip install '.[peers]', or leave it out with --only."
        )

    if "release" in args.only:
        print_release(other, logs, n, args)
    if "peer" in args.only:
        print_peer(n, args.threads)
    print_ourselves(args.only, n, args.threads)
    if args.compile:
        print_compilation(other, args.against, args.stock)


if __name__ == "__main__":
    main()
