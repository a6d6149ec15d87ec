"""This checkout against another version, in turns. Each runs in a process of its own."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks._logs import Log
from benchmarks._report import check_target
from benchmarks._trees import ROOT, environment, on_stock_numba


class Job(NamedTuple):
    name: str
    work: str  # a function of _timer.py
    logs: Sequence[Log]
    threads: int
    target: float  # the least share of the other version's speed


Timer = Callable[[Job, Sequence[Log]], float]

_PYTHON = [sys.executable, "-P"]  # without -P, the current folder's scan_stream would come first
_FIRST_CALLS = """
import numpy as np, scan_stream as ss
x = np.random.default_rng(0).standard_normal(5000) + np.repeat([0, 8], 2500)
ss.detect(x)
ss.StreamDetector().update(x)
"""
_FIRST_USES = {
    "`detect`, then `StreamDetector.update`": ["-c", _FIRST_CALLS],
    "`scan-stream run`": ["-m", "scan_stream", "run", "log.csv", "--quiet"],
}


def _failure(tree: Path) -> SystemExit:
    return SystemExit(
        f"The scan-stream in {tree} failed, as shown above. Check that it runs with {sys.executable}."
    )


@contextmanager
def _timer(tree: Path) -> Iterator[Timer]:
    command = [*_PYTHON, str(Path(__file__).with_name("_timer.py"))]
    process = subprocess.Popen(command, env=environment(tree), stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def seconds(job: Job, logs: Sequence[Log]) -> float:
        with suppress(BrokenPipeError):  # reported below
            pickle.dump((job.work, [(log.values, log.times) for log in logs], job.threads), process.stdin)
            process.stdin.flush()
        if not (answer := process.stdout.readline()):
            raise _failure(tree)
        return float(answer)

    try:
        yield seconds
    finally:
        process.kill()  # it may be compiling
        process.communicate()


def jobs(logs: Sequence[Log], design: Log, noise: Log) -> list[Job]:
    """The two with `level` alone are those that are timed beside scan-cpd, so they give the lead over it."""
    parts = [Log(design.name, part) for part in np.array_split(design.values, 10)]
    return [
        Job("the logs, one by one", "detect", logs, 1, 0.8),
        Job("the logs, one by one", "detect", logs, 2, 0.8),
        Job("the logs, as a fleet", "fleet", logs, 2, 0.8),
        Job("white noise", "detect", [noise], 1, 0.8),
        Job("river's `update`, on the paper's design", "river", parts, 1, 0.9),
        Job("`level` alone, on the paper's design", "level", [design], 2, 0.9),
        Job("`level` alone, on white noise", "level", [noise], 2, 0.9),
    ]


def _best(timers: Sequence[Timer], job: Job, logs: Sequence[Log], repeats: int) -> list[float]:
    rounds = [[timer(job, logs) for timer in timers] for _ in range(1 + repeats)]
    return np.min(rounds[1:], axis=0).tolist()  # the first loads the kernels


def detection_rows(other: Path, jobs: Sequence[Job], repeats: int) -> Iterator[list[str]]:
    with _timer(ROOT) as ours, _timer(other) as theirs:
        for job in jobs:
            # Short turns, since a shared machine's speed drifts within seconds.
            parts = [job.logs] if job.work == "fleet" else [[log] for log in job.logs]
            seconds = np.sum([_best((ours, theirs), job, part, repeats) for part in parts], axis=0)
            points, ratio = sum(log.values.size for log in job.logs), seconds[1] / seconds[0]
            check_target(
                f"The share of the speed on {job.name}, threads={job.threads}", ratio, least=job.target
            )
            yield [job.name, str(job.threads), *(f"{points / each:,.0f}" for each in seconds), f"{ratio:.2f}"]


def _cold_seconds(tree: Path, arguments: Sequence[str]) -> float:
    with tempfile.TemporaryDirectory() as name:
        values = np.random.default_rng(0).standard_normal(5000) + np.repeat([0, 8], 2500)
        np.savetxt(Path(name, "log.csv"), values, "%.4f", header="value", comments="")
        env, started = environment(tree, cache=Path(name, "cache")), time.perf_counter()
        if subprocess.run([*_PYTHON, *arguments], env=env, cwd=name, stdout=subprocess.DEVNULL).returncode:
            raise _failure(tree)
        return time.perf_counter() - started


def compilation_rows(other: Path) -> Iterator[list[str]]:
    for name, arguments in _FIRST_USES.items():
        ours, theirs = (_cold_seconds(tree, arguments) for tree in (ROOT, other))
        check_target(f"The ratio for {name}", ours / theirs, most=1.25)
        yield [name, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"]


def stock_row(other: Path) -> list[str]:
    name, arguments = next(iter(_FIRST_USES.items()))
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = (_cold_seconds(tree, arguments) for tree in (on_stock_numba(Path(folder)), other))
    return [f"{name}, on stock numba", f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"]
