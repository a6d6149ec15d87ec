"""Which changes matter most, and which of them and of the series the page has room for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_core.jit import Floats, Ints

# A browser sorts and filters this many rows between two key presses, and they take a few megabytes.
MOST_CHANGES = 20_000
MOST_SWITCHES = 5_000
MOST_CHARTED = 2_000  # series, or columns of joint ones; with more, each would get too few points to be read
_ALIKE = 0.5  # of a change's score. Scores of repeats of one switch differ by less than this.
_MOST_PARTS = 256  # tables that wait to be ranked; a small one takes far more memory than its rows


def weights_of(events: pa.Table) -> Floats:
    """Of one series: each score, divided by the number of its changes that score at least half as much.

    A score has no unit, and every kind must pass the same bar, so scores compare across series and kinds.
    The division keeps a series that changes all day from crowding out one that changed once. Routine
    switches count too, but only against their own kind: a machine's first switches sink, and its failure
    to restart does not.
    """
    scores = np.nan_to_num(events["score"].to_numpy()).clip(0)
    kinds, routine = events["kind"].to_numpy(), events["routine"].to_numpy()
    weights = np.empty(scores.size)
    for kind in set(kinds):
        own = kinds == kind
        rivals = np.sort(scores[own | ~routine])
        weights[own] = scores[own] / (rivals.size - np.searchsorted(rivals, _ALIKE * scores[own]))
    return weights


class Shortlist:
    """The weightiest events so far. Each gains its `weight`, and as `owner` the number of its series."""

    def __init__(self) -> None:
        self._parts: list[pa.Table] = []

    def add(self, owner: int, events: pa.Table) -> None:
        if self._parts and not len(events):
            return
        events = events.append_column("weight", pa.array(weights_of(events)))
        self._parts.append(events.append_column("owner", pa.array(np.full(len(events), owner))))
        if len(self._parts) > _MOST_PARTS or sum(map(len, self._parts)) > 2 * (MOST_CHANGES + MOST_SWITCHES):
            self._parts = [self.ranked()]

    def ranked(self) -> pa.Table:
        """Changes by weight, and then routine switches by weight."""
        events = pa.concat_tables(self._parts).combine_chunks()
        events = events.sort_by([("weight", "descending"), ("owner", "ascending"), ("index", "ascending")])
        changes, switches = events.filter(pc.invert(events["routine"])), events.filter(events["routine"])
        return pa.concat_tables([changes[:MOST_CHANGES], switches[:MOST_SWITCHES]])


def charted(owners: Ints, widths: Sequence[int]) -> list[int]:
    """The series that get a chart, in their own order. Those of the highest ranked events come in first."""
    wanted = np.array(list(dict.fromkeys([*owners.tolist(), *range(len(widths))])))
    return sorted(wanted[np.cumsum(np.array(widths)[wanted]) <= MOST_CHARTED].tolist())
