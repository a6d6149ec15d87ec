"""The cycle that the detector learnt, at a cost that suits a picture.

That of a long series is learnt again from the means of blocks, so a very fast cycle is not drawn.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from scan_core.jit import Floats
from scan_stream._engine.intake import Points
from scan_stream._engine.scan import Scan
from scan_stream._settings import Settings
from scan_stream.plot._fit import block_means

_LONGEST_EXACT = 500_000  # points; learning takes up to a microsecond for each
_BLOCKS = 100_000  # dozens to a pixel, so a cycle that they blur could not have been seen


def learnt_cycle(scan: Scan, settings: Settings, *, exact: bool) -> Floats | None:
    """About zero at each place, and NaN where it was not known. None if it never was."""
    size = scan.points.values.size
    if not size:
        return None
    block = 1 if exact or size <= _LONGEST_EXACT else size // _BLOCKS
    if isinstance(settings.period, float):
        if settings.period < 2 * block:
            return None
        settings = dataclasses.replace(settings, period=settings.period / block)
    cycle = _in_blocks(scan, block).expected(settings)
    if np.isnan(cycle).all():
        return None
    return np.pad(np.repeat(cycle, block), (0, size % block), "edge")


def _in_blocks(scan: Scan, block: int) -> Scan:
    if block == 1:
        return scan
    means = block_means(scan.points.values, block)
    middles = slice(block // 2, means.size * block, block)
    times, positions = scan.points.times[middles].copy(), scan.points.positions[middles].copy()
    points = Points(0, means, scan.points.indexes[middles] // block, times, positions)
    return dataclasses.replace(scan, points=points)
