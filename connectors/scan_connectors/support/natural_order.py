"""The order in which people expect names of files and of series."""

from __future__ import annotations

import re


def natural_order(name: str) -> list[tuple[str, int, str, str]]:
    """A sort key that puts part-2 before part-10. Digits stay text, since `int` refuses very many."""
    pieces = re.findall(r"([^0-9]*)(0*([0-9]*))", name)
    return [(text, len(number), number, digits) for text, digits, number in pieces]
