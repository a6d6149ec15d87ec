"""The river detector: the cost of a clone, and accuracy inside river's models.

python -m benchmarks.river_drift [--quick]

`benchmarks.streaming` times its updates.
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

from river import base, drift, evaluate, forest, metrics, tree
from river.datasets import synth

from benchmarks._report import print_table
from scan_stream.drift import SCAN

CONCEPTS = (0, 2, 4, 6)  # Agrawal's classification functions, in the order they take over
CLONES = 1000


def clone_row(detector: base.DriftDetector) -> list[str]:
    def microseconds(make: Callable[[], object]) -> str:
        times = []
        for _ in range(CLONES):
            started = time.perf_counter()
            make()
            times.append(time.perf_counter() - started)
        return f"{statistics.median(times) * 1e6:.1f}"

    tracemalloc.start()
    clones = [detector.clone() for _ in range(CLONES)]
    size = tracemalloc.get_traced_memory()[0] / len(clones)
    tracemalloc.stop()
    return [str(detector), microseconds(type(detector)), microseconds(detector.clone), f"{size:.0f}"]


def drifting_stream(length: int, seed: int) -> list[Any]:
    concepts = (synth.Agrawal(function, seed=10 * seed + function).take(length) for function in CONCEPTS)
    return list(itertools.chain.from_iterable(concepts))


def retrained_tree(detector: Any, _warning: Any, _seed: int) -> base.Classifier:
    # ADWIN has no warnings, so no model gets to train in the background.
    return drift.DriftRetrainingClassifier(
        tree.HoeffdingTreeClassifier(), detector, train_in_background=False
    )


def adaptive_tree(detector: Any, _warning: Any, seed: int) -> base.Classifier:
    return tree.HoeffdingAdaptiveTreeClassifier(drift_detector=detector, seed=seed)


def random_forest(detector: Any, warning: Any, seed: int) -> base.Classifier:
    return forest.ARFClassifier(n_models=3, drift_detector=detector, warning_detector=warning, seed=seed)


MODELS = {
    "DriftRetrainingClassifier, Hoeffding tree": retrained_tree,
    "HoeffdingAdaptiveTreeClassifier": adaptive_tree,
    "ARFClassifier, 3 trees": random_forest,
}
# Each is a drift detector and, for the forest, a warning detector. ADWIN's are the forest's defaults.
DETECTORS = {
    'SCAN(direction="up")': (SCAN(direction="up"), SCAN(direction="up", min_score=2.5)),
    "SCAN()": (SCAN(), SCAN(min_score=2.5)),
    "ADWIN": (drift.ADWIN(delta=0.001), drift.ADWIN(delta=0.01)),
    "no detector": (drift.NoDrift(), drift.NoDrift()),
}


def accuracy_rows(length: int, seeds: int) -> Iterator[list[str]]:
    streams = [drifting_stream(length, seed) for seed in range(seeds)]
    for name, build in MODELS.items():
        row = [name]
        for detector, warning in DETECTORS.values():
            models = [build(detector.clone(), warning.clone(), seed) for seed in range(seeds)]
            scores = [
                evaluate.progressive_val_score(stream, model, metrics.Accuracy()).get()
                for stream, model in zip(streams, models, strict=True)
            ]
            row.append(f"{statistics.mean(scores):.1%}")
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short streams, once each")
    length, seeds = (400, 1) if parser.parse_args().quick else (4000, 2)
    print_table(
        "The cost of a detector that has seen no data.",
        ["detector", "constructor, µs", "`clone`, µs", "bytes of Python heap"],
        map(clone_row, (SCAN(), drift.ADWIN())),
    )
    print_table(
        f"Prequential accuracy on {len(CONCEPTS)} Agrawal concepts of {length:,} samples each "
        f"(mean of {seeds} seeds).",
        ["model", *DETECTORS],
        accuracy_rows(length, seeds),
    )


if __name__ == "__main__":
    main()
