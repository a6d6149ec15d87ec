"""The changes to `Settings.paper` that bring it close to the paper's printed figures, and what each is worth.

python -m benchmarks.paper_recipe [--runs N]
"""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from benchmarks._report import print_table
from scan_stream import Settings, detect, metrics, simulate

_SMALLEST_WINDOW = 15  # as in the authors' package, whose largest is the root of the length
_SIZES = 7  # as in the paper
CHANGES = ("windows", "radius", "merge", "remove_step")
ROWS: dict[str, Collection[str]] = {
    "`Settings.paper`": (),
    "with the smaller windows and radius alone": ("windows", "radius"),
    "with `merge=False` alone": ("merge",),
    "with `remove_step=True` alone": ("remove_step",),
    "the recipe": CHANGES,
    "the recipe, with the paper's windows and radius": ("merge", "remove_step"),
    "the recipe, with `merge=True`": ("windows", "radius", "remove_step"),
    "the recipe, with `remove_step=False`": ("windows", "radius", "merge"),
    "the recipe, with the radius left as it was": ("windows", "merge", "remove_step"),
}
SERIES: dict[str, tuple[Any, int]] = {
    "white, n = 5,000": ("white", 5000),
    "AR(0.7), n = 5,000": ("ar", 5000),
    "white, n = 20,000": ("white", 20_000),
}


def recipe(n: int, seed: int = 0, changes: Collection[str] = CHANGES) -> Settings:
    """`Settings.paper`, with those of the recipe's changes that are named."""
    values: dict[str, Any] = {
        "windows": np.linspace(_SMALLEST_WINDOW, math.sqrt(n), _SIZES, dtype=int),
        "radius": _SMALLEST_WINDOW,  # the paper's own rule
        "merge": False,
        "remove_step": True,
    }
    return dataclasses.replace(Settings.paper(n, seed=seed), **{name: values[name] for name in changes})


def f1_scores(changes: Collection[str], model: Any, n: int, runs: int) -> Iterator[float]:
    for run in range(runs):
        values, truth = simulate.series(n, model, seed=run)
        yield metrics.f1(truth, detect(values, recipe(n, run, changes)).change_points)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=100, help="series for each figure")
    runs = parser.parse_args().runs
    if runs < 1:
        parser.error("--runs must be 1 or more")
    print_table(
        f"Mean F1 within 10 points, on {runs} series with changes of mean",
        ["settings", *SERIES],
        (
            [name, *(f"{np.mean([*f1_scores(changes, *each, runs)]):.2f}" for each in SERIES.values())]
            for name, changes in ROWS.items()
        ),
    )


if __name__ == "__main__":
    main()
