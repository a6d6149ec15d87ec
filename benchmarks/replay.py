"""Memory, speed and start-up time of `scan-stream run` on Parquet, measured from outside the process.

python -m benchmarks.replay [--quick]
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks._report import check_target, print_table

FULL_BUFFERS = 10_000  # points after which a series holds all the history that it ever will
SPACING = 4_000  # points between changes, as in the paper's largest design
CHUNK = 1_000_000


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def write_log(path: Path, series: int, points: int) -> None:
    """`series` interleaved series of `points` each, stepping by 3 standard deviations at staggered times."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    random = np.random.default_rng(0)
    names = pa.array([f"sensor-{number}" for number in range(series)])
    schema = pa.schema({"time": pa.timestamp("ms", "UTC"), "sensor": pa.string(), "value": pa.float32()})
    encodings = {"use_dictionary": ["sensor"], "column_encoding": {"time": "DELTA_BINARY_PACKED"}}
    with pq.ParquetWriter(path, schema, **encodings) as writer:
        for start in range(0, series * points, CHUNK):
            index, sensor = np.divmod(np.arange(start, min(start + CHUNK, series * points)), series)
            values = random.standard_normal(len(index), np.float32)
            values += 3 * ((index + 37 * sensor) // SPACING % 2)
            writer.write_table(
                pa.table([1_600_000_000_000 + 1000 * index, names.take(sensor), values], schema=schema)
            )


def measure(*arguments: object) -> Cost:
    command = [sys.executable, "-m", "scan_stream", *map(str, arguments)]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(command)}")
    return Cost(time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def replay(folder: Path, series: int, points: int, repeats: int = 1) -> Cost:
    log = folder / "log.parquet"
    # In a process of its own: a child's peak memory starts from its parent's, so this one must stay small.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(write_log, (log, series, points))
    return median_of(repeats, "run", log, "--key=sensor", "--to", folder / "changes.parquet", "--quiet")


def median_of(repeats: int, *arguments: object) -> Cost:
    costs = [measure(*arguments) for _ in range(repeats)]
    return Cost(statistics.median(c.seconds for c in costs), max(c.peak_bytes for c in costs))


def print_speed(rows: int, series: int, usage: Cost, small: Cost, long: Cost, many: Cost) -> None:
    alone, interleaved = (rows / (cost.seconds - small.seconds) for cost in (long, many))
    check_target("Seconds for --help", usage.seconds, most=0.5)
    check_target("Seconds for a small run", small.seconds, most=2)
    check_target("The rate of many series over that of one", interleaved / alone, least=0.7)
    table = [
        ("`run --help`", f"{usage.seconds:.2f} s"),
        (f"a run of {FULL_BUFFERS:,} rows, start to exit", f"{small.seconds:.2f} s"),
        ("points per second after start-up, one series", f"{alone:,.0f}"),
        (f"points per second after start-up, {series:,} interleaved series", f"{interleaved:,.0f}"),
    ]
    print_table("Parquet to Parquet through the command", ("measure", "result"), table)


def print_memory(rows: int, series: int, short: Cost, long: Cost, many: Cost) -> None:
    per_series = (many.peak_bytes - long.peak_bytes) / series / 1000
    check_target("Memory for ten times the rows, as a ratio", long.peak_bytes / short.peak_bytes, most=1.2)
    check_target("KB for each series", per_series, most=150)
    table = [
        (f"one series of {rows // 10:,} rows", f"{short.peak_bytes / 1e6:.0f} MB"),
        (f"one series of {rows:,} rows", f"{long.peak_bytes / 1e6:.0f} MB"),
        (f"each further series, of {FULL_BUFFERS:,} points", f"{per_series:.0f} KB"),
    ]
    print_table("Memory of the same runs", ("log", "peak memory"), table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the rows")
    rows = 5_000_000 if parser.parse_args().quick else 100_000_000
    series = rows // FULL_BUFFERS

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        replay(folder, 1, FULL_BUFFERS)  # fills the kernel cache
        small = replay(folder, 1, FULL_BUFFERS, repeats=5)
        short = replay(folder, 1, rows // 10)
        long = replay(folder, 1, rows)
        many = replay(folder, series, FULL_BUFFERS)
    print_speed(rows, series, median_of(5, "run", "--help"), small, long, many)
    print_memory(rows, series, short, long, many)


if __name__ == "__main__":
    main()
