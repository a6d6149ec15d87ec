"""From label sets to series. With --key, one series may be made of several, as of a pod and its successor."""

from __future__ import annotations

import json
import logging
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scan_connectors.contract import series_name
from scan_connectors.database.pieces import Piece
from scan_connectors.errors import UsageError
from scan_connectors.phrases import Mention
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)


class LabelledSeries(NamedTuple):
    """The samples of one label set."""

    labels: dict[str, str]
    times: NDArray[np.int64]
    values: NDArray[np.float64]


class Names:
    def __init__(self, keys: tuple[str, ...]) -> None:
        self._keys = keys
        self._lacking: set[str] = set()
        self._warn = Throttle(log)

    def pieces(self, tracks: list[LabelledSeries], *, is_first: bool) -> list[Piece]:
        """One for each series, in the order of their names. `is_first` if no sample has been taken yet."""
        named = defaultdict(list)
        for track in tracks:
            named[self._name(track.labels)].append(track)
        return [self._join(name, named[name], is_first) for name in sorted(named)]

    def _name(self, labels: dict[str, str]) -> str:
        if self._keys:
            for key in set(self._keys) - labels.keys() - self._lacking:
                self._lacking.add(key)
                log.warning("Some series have no label %r, which %s names.", key, Mention("key"))
            return series_name([labels.get(key, "") for key in self._keys], "", several_columns=False)
        metric, names = labels.get("__name__", ""), sorted(labels.keys() - {"__name__"})
        pairs = ",".join(f"{name}={json.dumps(labels[name], ensure_ascii=False)}" for name in names)
        return f"{metric}{{{pairs}}}" if pairs or not metric else metric

    def _join(self, name: str, tracks: list[LabelledSeries], is_first: bool) -> Piece:
        """Where label sets share a step, the one that sorts first has it, however the pages were cut."""
        if len(tracks) == 1:
            return Piece(name, tracks[0].times, tracks[0].values)
        tracks.sort(key=lambda track: sorted(track.labels.items()))
        times, values = (np.concatenate(arrays) for arrays in list(zip(*tracks, strict=True))[1:])
        order = np.argsort(np.isnan(values), kind="stable")  # a number goes before a NaN
        steps, first, counts = np.unique(times[order], return_index=True, return_counts=True)
        # Side by side from the very start, they are two sensors. Later, a service must stay up.
        if is_first and counts[0] > 1 and counts[-1] > 1:
            raise UsageError.of(
                "Several label sets would be mixed in the series {!r}. Pass {}, or aggregate in the query. "
                "If one is only replacing the other, move {--start}.",
                name,
                self._fuller_keys(tracks),
            )
        if counts.max() > 1:
            self._warn(
                "Label sets overlap in the series %r, so only one is read at each step. That is right for "
                "a pod and its successor. If they are different sensors, pass %s.",
                name,
                self._fuller_keys(tracks),
            )
        return Piece(name, steps, values[order][first])

    def _fuller_keys(self, tracks: list[LabelledSeries]) -> Mention:
        labels = sorted({label for track in tracks for label in track.labels})
        differ = [label for label in labels if len({track.labels.get(label) for track in tracks}) > 1]
        return Mention("key", [*self._keys, *differ])
