"""The series, with its changes and what it did between them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scan_stream.plot import _regimes, _style
from scan_stream.plot._scan import Track
from scan_stream.plot._trace import trace

SIZE = (11.0, 3.2)
_MOST_LINES = 100  # more would hide the data, so they shrink to ticks
_ROUTINE_HEIGHT = 0.04  # of the axes
_MARKER_HEIGHT = 0.97
_MOST_LABELS = 30
_LABEL_ROOM = 0.019  # the share of the width that an upright label takes
_DIGIT = 5  # points that each of its digits takes
_MOST_HEADROOM = 0.4  # of the height


def draw(ax: Axes, track: Track) -> None:
    summary = f"{_style.tally([mark.event for mark in track.marks])} in {_style.count(track.points, 'point')}"
    _style.frame(ax, _style.titled(track.name, summary))
    if not track.values.size:
        _style.note(ax, "no usable values")
        ax.set_xticks([])
        return
    _style.legend(ax, draw_stretch(ax, track, 0, track.values.size))
    _label_changes(ax, track)


def draw_stretch(ax: Axes, track: Track, start: int, stop: int) -> list[Any]:
    """Show places `start` to `stop`, and return what a legend would list."""
    x, shown = track.axis.x, track.values[start:stop]
    track.axis.apply(ax)
    ax.set_ylabel(_style.WATCHED[track.transform])
    if x[start] < x[stop - 1]:
        margin = 0.005 * (x[stop - 1] - x[start])  # so that the frame hides no spike at either end
        ax.set_xlim(x[start] - margin, x[stop - 1] + margin)
    else:
        ax.set_xlim(x[start] - 1, x[start] + 1)
    trace(ax, x, track.values)
    ax.update_datalim([(x[start], shown.min()), (x[stop - 1], shown.max())])
    ax.autoscale_view(scalex=False)
    low, high = ax.get_ylim()  # the bands and the other segments do not widen the view
    routine = _routine(ax, track, start, stop)
    handles = [*_regimes.draw(ax, track, start, stop), *_changes(ax, track, start, stop), *routine]
    ax.set_ylim(low - _ROUTINE_HEIGHT * (high - low) * len(routine), high)
    return handles


def _changes(ax: Axes, track: Track, start: int, stop: int) -> list[Any]:
    marks = [mark for mark in track.marks if not mark.event.routine]
    places = np.array([mark.place for mark in marks], np.int64)
    kinds = np.array([mark.event.kind for mark in marks], str)
    in_view = (start <= places) & (places < stop)
    crowded, across = in_view.sum() > _MOST_LINES, ax.get_xaxis_transform()
    handles = []
    for kind, (name, colour, marker) in _style.KINDS.items():
        if not (x := track.axis.x[places[kinds == kind]]).size:
            continue
        # Dashed and behind the data, since a spike often comes with a change.
        line: dict[str, Any] = {"color": colour, "lw": 1, "linestyle": "-" if crowded else (0, (4, 2))}
        head: dict[str, Any] = {"marker": "" if crowded else marker, "ms": 5}
        ax.vlines(x, 0.96 * crowded, 1, transform=across, zorder=1, gid=f"changes-{kind}", **line)
        ax.plot(x, np.full(x.size, _MARKER_HEIGHT), color=colour, linestyle="", transform=across, **head)
        if in_view[kinds == kind].any():
            handles.append(Line2D([], [], label=name, **line, **head))
    return handles


def _routine(ax: Axes, track: Track, start: int, stop: int) -> list[Any]:
    """Faint ticks along the foot, out of the way of the changes that matter."""
    places = [mark.place for mark in track.marks if mark.event.routine]
    if not places:
        return []
    style: dict[str, Any] = {"color": _style.MUTED, "alpha": 0.8, "lw": 0.8}
    across = ax.get_xaxis_transform()
    ax.vlines(track.axis.x[places], 0, _ROUTINE_HEIGHT, transform=across, gid="routine", **style)
    key = Line2D([], [], label="routine switch", marker="|", linestyle="", **style)
    return [key] if any(start <= place < stop for place in places) else []


def _label_changes(ax: Axes, track: Track) -> None:
    """Write each change's index beside it, where there is room: it is what `explain` asks for."""
    marks = [mark for mark in track.marks if not mark.event.routine]
    if not 0 < len(marks) <= _MOST_LABELS:
        return
    low, high = ax.get_ylim()
    needed = _DIGIT * len(str(marks[-1].event.index)) * ax.figure.dpi / 72
    ax.set_ylim(low, low + (high - low) / (1 - min(needed / ax.bbox.height, _MOST_HEADROOM)))
    x, places = track.axis.x, [mark.place for mark in marks]
    has_room = np.diff(x[places], prepend=x[0]) >= _LABEL_ROOM * (x[-1] - x[0])
    for (change, *_), at, fits in zip(marks, x[places], has_room, strict=True):
        if fits:
            ax.annotate(
                str(change.index),
                (at, 1),
                xycoords=ax.get_xaxis_transform(),
                xytext=(-3, -2),
                textcoords="offset points",
                rotation=90,
                ha="right",
                va="top",
                fontsize="x-small",
                color=_style.KINDS[change.kind].colour,
            )
