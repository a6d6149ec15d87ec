"""Why a switch was routine: it came when it was due, and looked like the earlier ones."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_core.jit import Ints
from scan_stream.plot import _style
from scan_stream.plot._scene import AFTER, Scene, finish
from scan_stream.views._cycle import panel as cycle
from scan_stream.views._duty import panel as duty

_EARLIER = 5  # switches the same way
_NEAR = 8  # points that give the height of a switch
_FORETOLD = 0.5  # of that height, in the cycle


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    turn = _turn(scene)
    span = scene.around((_EARLIER + 1) * turn, 2 * turn)
    places, upward = duty.switches_in(scene, span, turn)
    if _cycle_foretold(scene):
        cycle.against_usual(scene, view, scene.around(1.5 * turn, turn))
    else:
        duty.draw_waits(scene, view, span, places, upward)
    same_way = upward == (scene.mark.event.mean_after > scene.mark.event.mean_before)
    reach = max(int(turn / 4), _NEAR)
    _overlay(scene, detail, places[same_way & (places < scene.mark.place - reach)][-_EARLIER:], reach)
    return span


def _turn(scene: Scene) -> float:
    """From the switches nearby that go the same way."""
    marks, place = scene.track.marks, scene.mark.place
    rises = scene.mark.event.mean_after > scene.mark.event.mean_before
    alike = [m.place for m in marks if (m.event.mean_after > m.event.mean_before) == rises]
    at = alike.index(place)
    waits = np.diff(alike[max(at - _EARLIER, 0) : at + _EARLIER])
    return float(np.median(waits)) if waits.size else place / _EARLIER


def _cycle_foretold(scene: Scene) -> bool:
    if scene.track.cycle is None:
        return False
    event, usual = scene.mark.event, scene.track.cycle[scene.around(_NEAR)]
    rise = event.mean_after - event.mean_before
    return bool((usual[-1] - usual[0]) * np.sign(rise) > _FORETOLD * abs(rise))


def _overlay(scene: Scene, ax: Axes, earlier: Ints, reach: int) -> None:
    _style.frame(ax, "This switch, over the earlier ones")
    values = scene.track.values
    for place in [*earlier, scene.mark.place]:
        shown = np.arange(max(place - reach, 0), min(place + reach, values.size))
        if place == scene.mark.place:
            ax.plot(shown - place, values[shown], label="this one", gid="this", **AFTER)
        else:
            label = "earlier" if place == earlier[0] else None
            ax.plot(shown - place, values[shown], color=_style.DATA, lw=0.9, label=label, gid="earlier")
    ax.set_xlabel("points from the switch")
    finish(ax)
