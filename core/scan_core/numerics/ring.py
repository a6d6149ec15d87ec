"""A ring buffer: place p is at `ring[p % ring.size]`."""

from __future__ import annotations

import numpy as np

from scan_core.jit import Floats, kernel, leaf
from scan_core.numerics.arrays import copy


@kernel
def between(ring: Floats, start: int, stop: int) -> Floats:
    """The values of these places, only to be read: they are copied only if they wrap."""
    slot = start % ring.size
    if slot + stop - start <= ring.size:
        return ring[slot : slot + stop - start]
    values = np.empty(stop - start)
    unroll(ring, start, values)
    return values


@leaf
def unroll(ring: Floats, start: int, out: Floats) -> None:
    """Fill `out` with the values from place `start` on."""
    older = ring[start % ring.size :][: out.size]
    copy(older, out)
    copy(ring[: out.size - older.size], out[older.size :])
