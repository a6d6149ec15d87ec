"""The HTML page: what it costs to write, beside `run` on the same file, and to use in Chromium.

python -m benchmarks.page [--quick] [--keep FOLDER]
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks._report import print_table
from tests.plot.browser import chromium, find_chromium, settle

_BLOCK = 100_000  # rows written at a time; a child process starts with its parent's peak of memory
_REGIME = 5_000  # points from one step to the next, on average
_CHOICES = 9


def write_log(path: Path, series: int, points: int) -> None:
    """Interleaved sensors that report every second: white noise, on a level that steps now and then."""
    random, levels = np.random.default_rng(0), np.zeros(series)
    names = pa.array([f"sensor-{number}" for number in range(series)])
    schema = pa.schema({"time": pa.timestamp("s", "UTC"), "sensor": pa.string(), "value": pa.float64()})
    with pq.ParquetWriter(path, schema) as writer:
        for start in range(0, points, _BLOCK):
            second, key = np.divmod(np.arange(start, start + _BLOCK), series)
            steps = (random.random(_BLOCK) < 1 / _REGIME) * random.normal(0, 4, _BLOCK)
            block = levels + steps.reshape(-1, series).cumsum(axis=0)
            levels, values = block[-1], block.ravel() + random.standard_normal(_BLOCK)
            writer.write_table(pa.table([1_772_323_200 + second, names.take(key), values], schema=schema))


def command(*arguments: object) -> tuple[float, float]:
    """CPU seconds, and the peak of memory in MB."""
    process = subprocess.Popen([sys.executable, "-m", "scan_stream", *map(str, arguments), "--quiet"])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"scan-stream {arguments[0]} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def in_browser(browser: Any, page: Path) -> list[float]:
    """CPU seconds of the tab's thread until it has painted: to open, to choose, to see all, to sort."""
    tab = browser.new_page(viewport={"width": 1280, "height": 800})
    session = tab.context.new_cdp_session(tab)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clock() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(each["value"] for each in metrics if each["name"] == "ThreadTime"))

    def click(selector: str) -> float:
        start = clock()
        tab.evaluate("(selector) => document.querySelector(selector).click()", selector)
        settle(tab)
        return clock() - start

    tab.goto(page.as_uri())
    settle(tab)
    opening = clock()
    rounds = [
        [click(f"tbody tr:nth-child({2 + n})"), click("#zoom-whole"), click("th:nth-child(3) button")]
        for n in range(_CHOICES)
    ]
    tab.close()
    return [opening, *map(statistics.median, zip(*rounds, strict=True))]


def measure(folder: Path, points: int) -> Iterator[list[str]]:
    for series in (1_000, 1):
        log, page = folder / f"{series}.parquet", folder / f"{series}.html"
        write_log(log, series, points)
        run_seconds, run_memory = command("run", log, "--to", folder / "changes.parquet")
        seconds, memory = command("plot", log, "--out", page)
        with chromium() as browser:
            opening, *steps = in_browser(browser, page)
        yield [
            f"{series:,} series",
            f"{pq.read_metadata(folder / 'changes.parquet').num_rows:,}",
            f"{run_seconds:.1f}",
            f"{seconds:.1f}",
            f"{seconds / run_seconds:.2f}",
            f"{run_memory:.0f}",
            f"{memory:.0f}",
            f"{page.stat().st_size / 1e6:.1f}",
            f"{opening:.2f}",
            *(f"{step:.2f}" for step in steps),
        ]


_MEASURES = [
    "log",
    "changes",
    "`run`, CPU seconds",
    "`plot`, CPU seconds",
    "`plot` to `run`",
    "`run`, peak MB",
    "`plot`, peak MB",
    "the page, MB",
    "open it, CPU seconds",
    "choose a change",
    "zoom out to the whole series",
    "sort the table",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the points")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the logs and the pages here")
    arguments = parser.parse_args()
    if not find_chromium():
        raise SystemExit("There is no chromium on the PATH. Install it, or set CHROMIUM to its path.")
    points = 2_000_000 if arguments.quick else 10_000_000
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.keep or Path(temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        write_log(folder / "warm.parquet", 1, _BLOCK)
        command("plot", folder / "warm.parquet", "--out", folder / "warm.html")  # compiles, if need be
        header, *rows = zip(_MEASURES, *measure(folder, points), strict=True)
    print_table(f"A page of {points:,} points", header, rows)


if __name__ == "__main__":
    main()
