"""Plain descriptions of some readings, to draw over them. They are the picture's own, not the detector's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints

_SAMPLE = 20_000  # points that settle a slope as well as an eye can see
_SLOPING = 0.8  # of the variance; a line through a mere step explains 0.75 at most
_LEANING = 0.2  # enough where a trend was reported; less is a wander, which a slope would misdescribe
_FEWEST_SLOPING = 10  # fewer points line up by chance
_BINS = 60  # of a spectrum


class Line(NamedTuple):
    x: float
    y: float
    slope: float
    spread: float  # the standard deviation about it

    def at(self, x: Floats) -> Floats:
        return self.y + self.slope * (x - self.x)


def line_through(x: Floats, y: Floats, *, on_trend: bool = False) -> Line:
    """Flat, unless a slope explains nearly everything, or a fair part of a series `on_trend`."""
    stride = y.size // _SAMPLE + 1
    centre, mean = float(x.mean()), float(y.mean())
    dx, dy = x[::stride] - centre, y[::stride] - mean
    slope = float(dx @ dy / (dx @ dx)) if dx.any() else 0.0
    left = float((dy - slope * dx).std())
    if y.size >= _FEWEST_SLOPING and left < np.sqrt(1 - (_LEANING if on_trend else _SLOPING)) * dy.std():
        return Line(centre, mean, slope, left)
    return Line(centre, mean, 0.0, float(y.std()))


def block_means(y: Floats, size: int) -> Floats:
    """A last block that is not whole is left out."""
    means: Floats = y[: y.size // size * size].reshape(-1, size).mean(axis=1)
    return means


def spectrum(y: Floats) -> tuple[Floats, Floats]:
    """Periods in points, longest first, and the strength at each. White noise reads its own deviation."""
    taper = np.hanning(y.size + 2)[1:-1]
    power = np.abs(np.fft.rfft((y - y.mean()) * taper))[1:] ** 2 / (taper @ taper)
    # Bins of equal width on a log axis, but of a few frequencies at least, since one alone is all noise.
    edges = np.unique((np.geomspace(3, power.size + 3, _BINS) - 3) // 3 * 3).astype(np.int64)
    edges = edges[edges <= max(power.size - 3, 0)]
    counts = np.diff(edges, append=power.size)
    return y.size / (edges + (counts + 1) / 2), np.sqrt(np.add.reduceat(power, edges) / counts)


def turns_in(cycle: Floats) -> int:
    """How often it rises from low to high. NaN is skipped."""
    return int(switches(cycle[np.isfinite(cycle)])[1].sum())


def switches(y: Floats, sample: Floats | None = None) -> tuple[Ints, np.typing.NDArray[np.bool_]]:
    """Where `y` passes between low and high, as `sample` or itself shows them, and whether upward."""
    sample = y if sample is None else sample
    low, high = np.quantile(sample, [0.02, 0.98]) if sample.size else (0.0, 0.0)
    # The middle third belongs to neither, so that noise about one threshold makes no switches.
    is_high = y > high - (high - low) / 3
    clear = np.flatnonzero(is_high | (y < low + (high - low) / 3))
    places = clear[1:][np.diff(is_high[clear])]
    return places, is_high[places]
