"""The readings against their usual cycle, and how far they departed from it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_core.jit import Floats
from scan_stream.plot import _fit, _style
from scan_stream.plot._scene import AFTER, BEFORE, Scene, finish

_HISTORY = 300_000  # points in which turns are counted: three days of seconds
_TURNS = 3  # before the change; they give the usual level
_LEAST = 16  # points


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    turn, reach = turn_of(scene), max(2 * scene.mark.lead, _LEAST)
    span = scene.around(max(turn, 2 * reach))
    departures = scene.track.values[span] - against_usual(scene, view, span)
    x = scene.show(detail, "The departure: readings less the usual", span, departures)
    detail.axhline(0, color=_style.MUTED, lw=0.8)
    sides = scene.sides(max(reach, turn / 4))
    for side, name, style in zip(sides, ("before", "after"), (BEFORE, AFTER), strict=True):
        part = slice(side.start - span.start, side.stop - span.start)
        if np.isfinite(departures[part]).any():
            level = np.nanmedian(departures[part])
            detail.plot(x[part][[0, -1]], [level, level], label=name, gid=name, **style)
    finish(detail)
    return scene.around(max(_TURNS * turn, 4 * reach), max(2 * turn, 4 * reach))


def turn_of(scene: Scene) -> float:
    """Roughly how many points lie between one peak of the cycle and the next."""
    cycle = _cycle(scene)[scene.around(_HISTORY)]
    return max(np.count_nonzero(np.isfinite(cycle)) / max(_fit.turns_in(cycle), 1), _LEAST)


def against_usual(scene: Scene, ax: Axes, span: slice) -> Floats:
    """Draw the readings, and the cycle on the level of the last few turns. Returns the latter."""
    cycle, earlier = _cycle(scene), scene.around(_TURNS * turn_of(scene), 0)
    levels = scene.track.values[earlier] - cycle[earlier]
    usual = cycle[span] + (np.nanmedian(levels) if np.isfinite(levels).any() else np.nan)
    x = scene.show(ax, "The readings against their usual cycle", span)
    ax.plot(x, usual, label="usual", gid="usual", color=_style.CYCLE, lw=1)
    finish(ax)
    return usual


def _cycle(scene: Scene) -> Floats:
    return np.full(scene.track.values.size, np.nan) if scene.track.cycle is None else scene.track.cycle
