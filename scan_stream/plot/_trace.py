"""A line of any length, drawn from a few thousand of its points so that it looks like the whole."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scan_core.jit import Floats
from scan_stream.plot._style import DATA

_COLUMNS = 2000  # more than the pixels across a picture
_GAP_STEPS = 10  # a silence is a gap if it is this many usual steps long,
_GAP_SHARE = 0.004  # and wide enough to see


def trace(ax: Axes, x: Floats, y: Floats) -> None:
    """The readings. Gaps are bridged by dots."""
    style: dict[str, Any] = {"color": DATA, "linewidth": 0.8}
    (bridges,) = ax.plot([], [], linestyle=":", gid="gaps", **style)
    follow(ax, x, y, bridges, marker="." if x.size == 1 else "", gid="values", **style)


def follow(ax: Axes, x: Floats, y: Floats, bridges: Line2D | None = None, **style: Any) -> Line2D:
    """Draw what is in view now, and again whenever the view changes. The line breaks at gaps."""
    (line,) = ax.plot([], [], **style)
    step = _usual_step(x)

    def redraw(_: Axes) -> None:
        left, right = sorted(ax.get_xlim())
        xs, ys = _outline(x, y, left, right)
        gaps = np.flatnonzero(np.diff(xs) > max(_GAP_STEPS * step, _GAP_SHARE * (right - left)))
        line.set_data(*(np.insert(part, gaps + 1, np.nan) for part in (xs, ys)))
        if bridges:
            breaks = np.full(gaps.size, np.nan)
            bridges.set_data(
                *(np.column_stack([part[gaps], part[gaps + 1], breaks]).ravel() for part in (xs, ys))
            )

    ax.callbacks.connect("xlim_changed", redraw)
    redraw(ax)
    return line


def _outline(x: Floats, y: Floats, left: float, right: float) -> tuple[Floats, Floats]:
    """The first, lowest, highest and last point of each column, and one point beyond either edge."""
    start, stop = max(np.searchsorted(x, left) - 1, 0), np.searchsorted(x, right, "right") + 1
    x, y = x[start:stop], y[start:stop]
    if x.size <= 4 * _COLUMNS:
        return x, y
    edges = np.searchsorted(x, np.linspace(left, right, _COLUMNS + 1))
    first = np.unique(np.append(edges[edges < x.size], [0, x.size - 1]))
    last = np.append(first[1:], x.size) - 1
    middle = (x[first] + x[last]) / 2
    low, high = np.minimum.reduceat(y, first), np.maximum.reduceat(y, first)
    return (
        np.column_stack([x[first], middle, middle, x[last]]).ravel(),
        np.column_stack([y[first], low, high, y[last]]).ravel(),
    )


def _usual_step(x: Floats) -> float:
    stride = max(x.size // 10_000, 1)
    steps = x[1::stride] - x[:-1:stride]
    steps = steps[steps > 0]
    return float(np.median(steps)) if steps.size else 0.0
