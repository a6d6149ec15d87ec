"""Markdown tables, as the benchmarks print them, and notes of the targets that were missed."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence

_misses: list[str] = []


def check_target(what: str, value: float, *, least: float = -math.inf, most: float = math.inf) -> None:
    """A miss is noted on standard error after the table, so that the table can be copied as it is."""
    if not least <= value <= most:
        target = f"{least:g} or more" if value < least else f"{most:g} or less"
        _misses.append(f"Missed a target. {what}: {value:.3g}, where {target} is wanted.")


def print_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come, so that a long run shows its progress."""
    print(f"{caption}\n")
    _print_row(header)
    _print_row(["---"] * len(header))
    for row in rows:
        _print_row(row)
    print(flush=True)
    while _misses:
        print(_misses.pop(0), file=sys.stderr)


def _print_row(cells: Sequence[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
