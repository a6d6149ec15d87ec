"""A backfill from PostgreSQL against just fetching the same rows. Starts a server of its own.

python -m benchmarks.postgres [--quick]
"""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

import psycopg

from benchmarks._report import check_target, print_table
from scan_connectors.options import Options
from scan_connectors.registry import open_sink, open_source
from scan_stream import Settings
from scan_stream._run.loop import run
from tests.support.databases.servers import Postgres

SENSORS = 100
SPACING = 4_000  # points between changes
BACKFILL = "backfill: read, detect and write the changes"
OPTIONS = Options(time="ts", values=("temp",), keys=("sensor",))


def fill(server: Postgres, rows: int) -> None:
    """Interleaved sensors with Gaussian noise, each stepping by 3 standard deviations at its own times."""
    server.sql(f"""
        SELECT setseed(0);
        CREATE TABLE readings AS SELECT
            timestamptz '2026-01-01Z' + i / {SENSORS} * interval '1s' AS ts,
            'sensor-' || i % {SENSORS} AS sensor,
            sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())
                + 3 * ((i / {SENSORS} + 37 * (i % {SENSORS})) / {SPACING} % 2) AS temp
        FROM generate_series(0, {rows - 1}) i;
        CREATE INDEX ON readings (ts)
    """)
    server.sql("VACUUM ANALYZE readings")


def fetch(url: str, *, binary: bool) -> int:
    rows = 0
    with psycopg.connect(url) as connection, connection.cursor("rows", binary=binary) as cursor:
        cursor.execute("SELECT ts, sensor, temp FROM readings ORDER BY ts")
        while page := cursor.fetchmany(10_000):
            rows += len(page)
    return rows


def read(url: str) -> int:
    with closing(open_source(f"{url}?table=readings", OPTIONS)) as source:
        return sum(len(batch.values) for batch in source.read(None))


def backfill(url: str) -> int:
    sink = open_sink(f"{url}?table=changes", OPTIONS)
    return run(open_source(f"{url}?table=readings", OPTIONS), [sink], Settings()).points


def rates(jobs: dict[str, Callable[[], int]], rows: int, rounds: int) -> dict[str, float]:
    """Median rows per second. The jobs take turns, after one round that warms caches and kernels."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            started = time.perf_counter()
            if job() != rows:
                raise SystemExit(f"Rows were lost: {name}")
            seconds[name].append(time.perf_counter() - started)
    return {name: rows / statistics.median(times[1:]) for name, times in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the rows")
    rows = 1_000_000 if parser.parse_args().quick else 5_000_000
    with Postgres() as server:
        fill(server, rows)
        jobs: dict[str, Callable[[], int]] = {
            "psycopg, just fetching, as text": partial(fetch, server.url, binary=False),
            "psycopg, just fetching, in binary": partial(fetch, server.url, binary=True),
            "scan-stream's source alone": partial(read, server.url),
            BACKFILL: partial(backfill, server.url),
        }
        found = rates(jobs, rows, rounds=3)
    fastest_fetch = max(list(found.values())[:2])
    check_target("The backfill against the faster fetch", found[BACKFILL] / fastest_fetch, least=0.5)
    table = [(name, f"{rate:,.0f}", f"{rate / fastest_fetch:.2f}") for name, rate in found.items()]
    header = ("job", "rows per second", "against the faster fetch")
    print_table(f"{rows:,} rows of {SENSORS} sensors in PostgreSQL", header, table)


if __name__ == "__main__":
    main()
