"""Which series `--series` asks for, and in what order."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence

from scan_connectors.errors import DataError, UsageError
from scan_connectors.support.natural_order import natural_order

_MOST_REMEMBERED = 10_000  # names that were passed over, kept to suggest one
_MOST_LISTED = 20


class Choice:
    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = {
            pattern: re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.DOTALL)
            for pattern in patterns or ["*"]
        }
        self._seen: set[str] = set()

    def takes(self, name: str) -> bool:
        if len(self._seen) < _MOST_REMEMBERED:
            self._seen.add(name)
        return any(pattern.fullmatch(name) for pattern in self._patterns.values())

    def check(self, found: Iterable[str]) -> None:
        if not self._seen:
            raise DataError("The source has no readings, so there is nothing to draw.")
        for text, pattern in self._patterns.items():
            if not any(map(pattern.fullmatch, found)):
                close = difflib.get_close_matches(text, self._seen, n=1)
                hint = f"Did you mean {close[0]!r}? " if close else ""
                raise UsageError(f"No series matches --series {text!r}. {hint}Found: {listed(self._seen)}.")

    def rank(self, name: str) -> tuple[int, Sequence[object]]:
        matches = [bool(pattern.fullmatch(name)) for pattern in self._patterns.values()]
        return matches.index(True), natural_order(name)


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names, key=natural_order)
    more = ", ..." * (len(ordered) > _MOST_LISTED)
    return ", ".join(repr(name[:80]) for name in ordered[:_MOST_LISTED]) + more
