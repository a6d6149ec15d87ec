"""The columns of a joint series, one above the other on one time axis."""

from __future__ import annotations

import json

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scan_connectors.outputs.terminal import printable
from scan_stream._detectors.result import Result
from scan_stream._joint.detector import Matrix
from scan_stream.plot import _style
from scan_stream.plot._axis import axis_of
from scan_stream.plot._series import SIZE
from scan_stream.plot._trace import trace

_LANE_HEIGHT = 0.8  # inches
_TALLEST = 30.0
_FILLED = 0.84  # of a lane, by its column's range
_LONGEST_LABEL = 24


def size_of(matrix: Matrix) -> tuple[float, float]:
    return SIZE[0], min(max(1.2 + _LANE_HEIGHT * len(matrix.names), SIZE[1]), _TALLEST)


def draw(ax: Axes, result: Result, matrix: Matrix) -> None:
    """Each column fills a lane of its own, whatever its units. Its label gives its range."""
    summary = f"{_style.tally(result.changes)} in {_style.count(result.points, 'row')}"
    _style.frame(ax, _style.titled(result._series, summary))
    axis = axis_of(np.arange(result.points), matrix.timestamps, matrix.clock)
    axis.apply(ax)
    if result.points:
        margin = 0.005 * (axis.x[-1] - axis.x[0]) or 1
        ax.set_xlim(axis.x[0] - margin, axis.x[-1] + margin)
    labels = []
    for lane, scan in enumerate(matrix.scans(result.settings)):
        values, extent = scan.points.values, "no usable values"
        if values.size:
            low, high = values.min(), values.max()
            extent = f"{low:.4g} to {high:.4g}"
            trace(
                ax,
                axis.x[scan.points.indexes],
                _FILLED * (values - (low + high) / 2) / (high - low or 1) - lane,
            )
        labels.append(f"{_short(scan.series)}\n{extent}")
    ax.set_yticks(-np.arange(len(labels)), labels, fontsize="small", **_style.PLAIN)
    for edge in 0.5 - np.arange(1, len(labels)):
        ax.axhline(edge, color=_style.MUTED, lw=0.4, alpha=0.6)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(0.5 - len(labels), 0.5)
    if handles := _changes(ax, result, matrix.names, axis.x):
        _style.legend(ax, handles)


def _changes(ax: Axes, result: Result, names: list[str], x: np.ndarray) -> list[Line2D]:
    """A line runs through all the lanes, and a marker sits in each that moved."""
    across, handles = ax.get_xaxis_transform(), []
    for kind, (label, colour, marker) in _style.KINDS.items():
        changes = [change for change in result.changes if change.kind == kind and not change.routine]
        if changes:
            places = x[[change.index for change in changes]]
            ax.vlines(
                places, 0, 1, transform=across, color=colour, lw=1, ls=(0, (4, 2)), gid=f"changes-{kind}"
            )
            moved = [
                (x[c.index], _FILLED / 2 - names.index(n))
                for c in changes
                for n in json.loads(c.columns or "{}")
            ]
            ax.plot(*zip(*moved, strict=True), color=colour, marker=marker, ms=5, ls="", gid=f"moved-{kind}")
            handles.append(
                Line2D([], [], color=colour, marker=marker, ms=5, lw=1, ls=(0, (4, 2)), label=label)
            )
    if routine := [change.index for change in result.changes if change.routine]:
        ax.vlines(x[routine], 0, 0.01, transform=across, color=_style.MUTED, lw=0.8, gid="routine")
        handles.append(Line2D([], [], color=_style.MUTED, marker="|", ls="", label="routine switch"))
    return handles


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}"
