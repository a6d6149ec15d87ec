"""The elbow of a scree plot."""

from __future__ import annotations

from collections.abc import Sequence


def elbow(counts: Sequence[int]) -> int:
    """The position where the main drop has ended: the point furthest below the chord from first to last.

    Thresholds that keep nothing are not considered. A curve that never sags below its chord has no
    drop to wait out, and gives its first position.
    """
    last = max((i for i, count in enumerate(counts) if count), default=0)
    sag = [counts[0] * (last - i) + counts[last] * i - counts[i] * last for i in range(last + 1)]
    return sag.index(max(sag))
