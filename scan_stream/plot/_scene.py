"""One change and its surroundings, with the strokes that the views' panels share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from scan_core.jit import Floats
from scan_stream.plot import _style
from scan_stream.plot._scan import Marker, Track
from scan_stream.plot._trace import trace

BEFORE: dict[str, Any] = {"color": _style.LEVEL, "lw": 1.5, "zorder": 3}
AFTER: dict[str, Any] = {"color": _style.ACCENT, "lw": 1.5, "zorder": 3}
CARRIED_ON: dict[str, Any] = {**BEFORE, "linestyle": ":"}
_FEW = 100  # points; so few are drawn as dots too


@dataclass(frozen=True)
class Scene:
    track: Track
    mark: Marker

    def around(self, before: float, after: float | None = None) -> slice:
        """So many places on either side, as far as the series goes."""
        place, after = self.mark.place, before if after is None else after
        return slice(max(place - int(before), 0), min(place + max(int(after), 1), self.track.values.size))

    def sides(self, reach: float) -> tuple[slice, slice]:
        """The same, but only as far as the changes on either side."""
        place, span = self.mark.place, self.around(reach)
        others = [mark.place for mark in self.track.marks if not mark.event.routine]
        start = max([span.start, *(other for other in others if other < place)])
        stop = min([span.stop, *(other for other in others if other > place)])
        return slice(start, place), slice(place, stop)

    def less_cycle(self, span: slice) -> Floats:
        """The readings, with their cycle taken out if it was known all along."""
        values, cycle = self.track.values[span], self.track.cycle
        return values if cycle is None or np.isnan(cycle[span]).any() else values - cycle[span]

    def frame(self, ax: Axes, title: str, span: slice) -> Floats:
        """Lay out `span` on the series' own axis, with the change marked, and return its x."""
        x = self.track.axis.x[span]
        _style.frame(ax, title)
        self.track.axis.apply(ax, narrow=True)
        if x[0] < x[-1]:
            ax.set_xlim(x[0], x[-1])
        ax.axvline(self.track.axis.x[self.mark.place], color=_style.MUTED, linestyle="--", lw=0.8, zorder=1)
        return x

    def show(self, ax: Axes, title: str, span: slice, y: Floats | None = None) -> Floats:
        """The same, with the readings drawn, or `y` in their place."""
        x, y = self.frame(ax, title, span), self.track.values[span] if y is None else y
        trace(ax, x, y)
        if x.size <= _FEW:
            ax.plot(x, y, ".", color=_style.DATA)
        if (known := y[np.isfinite(y)]).size:
            ax.update_datalim([(x[0], known.min()), (x[-1], known.max())])
            ax.autoscale_view(scalex=False)
        return x


def finish(ax: Axes, ylabel: str = "") -> None:
    ax.set_ylabel(ylabel)
    if handles := ax.get_legend_handles_labels()[0]:
        _style.legend(ax, handles)
