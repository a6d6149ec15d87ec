"""Series that end before the smallest pair of windows is full, and so were never tested."""

from __future__ import annotations

import logging

import numpy as np

from scan_connectors.contract import Batch
from scan_connectors.phrases import Phrase

log = logging.getLogger(__name__)

_MOST_COUNTED = 100_000  # series; bounds memory when keys never repeat
_MOST_NAMED = 3
_OTHER_KEY = Phrase(
    " If their key does not name a sensor, choose one that does with {--key}, or pass {--key none}."
)


class ShortSeries:
    """Counts only the series that this process started, and each only until it is long enough."""

    def __init__(self, needed: int) -> None:
        self._needed = needed
        self._lengths: dict[str, int] = {}
        self._started = 0

    def count(self, batch: Batch, newcomers: list[str]) -> None:
        fresh = newcomers[: _MOST_COUNTED - len(self._lengths)]
        self._started += len(fresh)
        self._lengths.update(dict.fromkeys(fresh, 0))
        if not self._lengths:
            return
        names = batch.series.dictionary.to_pylist()
        waiting = [code for code, name in enumerate(names) if name in self._lengths]
        if waiting:
            counts = np.bincount(
                batch.series.indices.to_numpy()[np.isfinite(batch.values)], minlength=len(names)
            )
            for code, count in zip(waiting, counts[waiting].tolist(), strict=True):
                self._lengths[names[code]] += count
                if self._lengths[names[code]] >= self._needed:
                    del self._lengths[names[code]]

    def warn(self) -> None:
        if not (short := list(self._lengths)):
            return
        shattered = len(short) > max(self._started / 2, _MOST_NAMED)
        log.warning(
            "%s of %s series had fewer than %d readings, which is too few to test: %s.%s",
            f"{len(short):,}",
            f"{self._started:,}",
            self._needed,
            ", ".join(repr(name[:80]) for name in short[:_MOST_NAMED]) + ", ..." * (len(short) > _MOST_NAMED),
            _OTHER_KEY if shattered else "",
        )
