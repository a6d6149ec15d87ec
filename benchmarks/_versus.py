"""This checkout against another version, in turns and in CPU time. Each runs in a process of its own."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks._logs import Log
from benchmarks._report import check_target
from benchmarks._trees import ROOT, environment

Views = list[str] | None  # None for all
Timer = Callable[[Log, Views], float]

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

    def seconds(log: Log, views: Views) -> float:
        with suppress(BrokenPipeError):  # reported below
            pickle.dump((log.values, log.times, views), process.stdin)
            process.stdin.flush()
        if not (answer := process.stdout.readline()):
            raise _failure(tree)
        return float(answer)

    try:
        yield seconds
    finally:
        process.kill()  # it may be compiling
        process.communicate()


def _best(timers: Sequence[Timer], log: Log, views: Views, repeats: int) -> list[float]:
    rounds = [[timer(log, views) for timer in timers] for _ in range(1 + repeats)]
    return np.min(rounds[1:], axis=0).tolist()  # the first loads the kernels


def _row(name: str, views: Views, points: int, seconds: Sequence[float], target: float) -> list[str]:
    rates = [f"{points / each:,.0f}" for each in seconds]
    ratio, shown = seconds[1] / seconds[0], ", ".join(views or ["all"])
    check_target(f"Times faster on {name}, with views {shown}", ratio, least=target)
    return [name, shown, f"{points:,}", *rates, f"{ratio:.2f}"]


def detection_rows(other: Path, logs: Sequence[Log], noise: Log, repeats: int) -> Iterator[list[str]]:
    with _timer(ROOT) as ours, _timer(other) as theirs:
        for group, views, target in ((logs, ["level"], 3), (logs, None, 1.5), ([noise], None, 0.6)):
            taken = []
            for log in group:
                taken.append(_best((ours, theirs), log, views, repeats))
                yield _row(log.name, views, log.values.size, taken[-1], target)
            if len(group) > 1:
                points = sum(log.values.size for log in group)
                yield _row("the logs together", views, points, np.sum(taken, axis=0), target)


def _cold_seconds(tree: Path, arguments: Sequence[str]) -> float:
    with tempfile.TemporaryDirectory() as name:
        values = np.random.default_rng(0).standard_normal(5000) + np.repeat([0, 8], 2500)
        np.savetxt(Path(name, "log.csv"), values, "%.4f", header="value", comments="")
        env, before = environment(tree, cache=Path(name, "cache")), os.times()
        if subprocess.run([*_PYTHON, *arguments], env=env, cwd=name, stdout=subprocess.DEVNULL).returncode:
            raise _failure(tree)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def compilation_rows(other: Path) -> Iterator[list[str]]:
    for name, arguments in _FIRST_USES.items():
        ours, theirs = (_cold_seconds(tree, arguments) for tree in (ROOT, other))
        check_target(f"The ratio for {name}", ours / theirs, most=1.3)
        yield [name, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"]
