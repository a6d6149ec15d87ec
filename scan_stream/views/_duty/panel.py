"""The waits between a machine's switches, and a turn of it from either side."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_core.jit import Ints
from scan_stream.plot import _fit, _style
from scan_stream.plot._scene import AFTER, BEFORE, Scene, finish

_TURNS = 8  # on either side
_SMOOTHING = 40  # a switch is sought in means over this fraction of a turn
_LONGEST_WAIT = 3  # times the longest that ended; more would flatten the others
_LEAST = 8  # points to a turn


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    event = scene.mark.event
    turn = max(event.period_before or 0, event.period_after or 0, _LEAST)
    span = scene.around(_TURNS * turn)
    places, upward = switches_in(scene, span, turn)
    draw_waits(scene, view, span, places, upward)
    _turns(scene, detail, places[upward], int(1.5 * turn))
    return span


def switches_in(scene: Scene, span: slice, turn: float) -> tuple[Ints, np.typing.NDArray[np.bool_]]:
    """Read from the values, since not every switch is an event."""
    half = int(turn / _SMOOTHING / 2)
    padded = np.pad(scene.track.values[span], half, "edge")
    smooth = np.convolve(padded, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")
    places, upward = _fit.switches(smooth, smooth[: scene.mark.place - span.start])
    # Smoothing blurs a switch, so each is put at the largest jump its way nearby.
    near = np.clip(places[:, None] + span.start + np.arange(-half, half + 1), 1, scene.track.values.size - 1)
    jumps = (scene.track.values[near] - scene.track.values[near - 1]) * np.where(upward, 1, -1)[:, None]
    return near[np.arange(places.size), jumps.argmax(axis=1)], upward


def draw_waits(
    scene: Scene, ax: Axes, span: slice, places: Ints, upward: np.typing.NDArray[np.bool_]
) -> None:
    scene.frame(ax, "The wait before each switch", span)
    if places.size < 2:
        _style.note(ax, "no clear switches")
        return
    x, waits = scene.track.axis.x, np.diff(places)
    for up, marker, name, colour in ((False, "v", "high", _style.ACCENT), (True, "^", "low", _style.LEVEL)):
        own = upward[1:] == up
        ax.plot(x[places[1:][own]], waits[own], marker, color=colour, label=f"time {name}", gid=name)
    if (waited := span.stop - 1 - places[-1]) > waits.max():
        ends = x[[places[-1], span.stop - 1]]
        ax.plot(ends, [0, waited], ":", color=_style.MUTED, label="still waiting", gid="waiting")
    ax.set_ylim(0, 1.1 * np.clip(waited, waits.max(), _LONGEST_WAIT * waits.max()))
    finish(ax, "points")


def _turns(scene: Scene, ax: Axes, rises: Ints, length: int) -> None:
    _style.frame(ax, "A turn from either side")
    place = scene.mark.place
    starts = max(rises[rises + length <= place], default=None), min(rises[rises >= place], default=place)
    for start, name, style in zip(starts, ("before", "after"), (BEFORE, AFTER), strict=True):
        if start is not None:
            ax.plot(scene.track.values[start : start + length], label=name, gid=name, **{**style, "lw": 0.9})
    ax.set_xlabel("points since it switched up, or should have")
    finish(ax)
