"""A Kafka service under random kills, joins, leaves and broker failovers, with bad records mixed in.

Fails unless the events are those of an undisturbed run, and the final ones those of `detect`.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks._report import print_table


def rows(faults: int, seed: int) -> Iterator[list[str]]:
    from tests.support.brokers import modern_broker
    from tests.support.jobs import Job
    from tests.support.mock_cluster import MockCluster
    from tests.support.soak import Soak

    for name, start in [
        ("three mock brokers", MockCluster),
        ("one broker, with transactions", modern_broker),
    ]:
        started = time.monotonic()
        with (
            start() as broker,
            tempfile.TemporaryDirectory() as folder,
            closing(Job(broker, Path(folder))) as job,
        ):
            outcome = Soak(job, faults, seed).run()
        counts = (outcome.points, outcome.bad_records, outcome.events - outcome.repeats, outcome.repeats)
        yield [
            name,
            ", ".join(f"{fault} {count}" for fault, count in sorted(outcome.faults.items())),
            *(f"{count:,}" for count in counts),
            f"{time.monotonic() - started:.0f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", dest="faults", action="store_const", const=20)
    arguments = parser.parse_args()
    print_table(
        f"{arguments.faults} faults on each cluster, with seed {arguments.seed}",
        ["cluster", "faults", "points", "bad records", "events", "repeats", "seconds"],
        rows(arguments.faults, arguments.seed),
    )


if __name__ == "__main__":
    main()
