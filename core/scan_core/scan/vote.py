"""The ensemble vote: cluster the places that the window sizes name, and weigh each cluster.

A vote is one integer, `place * SIZES + j` for the j-th smallest window size, so that sorting votes
orders them by place and then by size.
"""

from __future__ import annotations

import numpy as np

from scan_core.jit import Ints, kernel

SIZES = 64
# Columns of a tally: the cluster is votes[START:STOP], SUPPORT sizes are in it, PLACE represents it,
# and WIDEST is the j of its largest size.
START, STOP, SUPPORT, PLACE, WIDEST = range(5)


@kernel
def tally(votes: Ints, radius: int, span: int) -> Ints:
    """One row per cluster. Neighbours at most `radius` apart join, up to `span` from the cluster's first."""
    clusters = np.empty((votes.size, 5), np.int64)
    count = start = 0
    while start < votes.size:
        first = last = best = votes[start] // SIZES
        stop, voters, support, widest, run, best_rank = start, 0, 0, 0, 0, -1
        while stop < votes.size:
            place, size = votes[stop] // SIZES, votes[stop] % SIZES
            if place - last > radius or place - first > span:
                break
            run = run + 1 if place == last else 1
            rank = run * SIZES + size  # most votes wins; then the largest window; then the earliest place
            if rank > best_rank:
                best, best_rank = place, rank
            support += 1 - ((voters >> size) & 1)
            voters |= 1 << size
            last, stop, widest = place, stop + 1, max(widest, size)
        row = clusters[count]
        row[START], row[STOP], row[SUPPORT], row[PLACE], row[WIDEST] = start, stop, support, best, widest
        count, start = count + 1, stop
    return clusters[:count]
