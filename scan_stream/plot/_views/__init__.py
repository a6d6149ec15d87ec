"""The evidence of each view but "level", in two panels. Each returns the places that give it context.

The panels are worked out from the readings and the event. They show what the view responded to, and not
its own statistic.
"""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.axes import Axes

from scan_stream.plot._scene import Scene
from scan_stream.plot._views import brief, cycle, duty, rate, rhythm, routine, stuck, trend

_PANELS: dict[str, Callable[[Scene, Axes, Axes], slice]] = {
    "cycle": cycle.draw,
    "duty": duty.draw,
    "trend": trend.draw,
    "rhythm": rhythm.draw,
    "rate": rate.draw,
    "stuck": stuck.draw,
    "brief": brief.draw,
}


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    return (routine.draw if scene.mark.event.routine else _PANELS[scene.mark.view])(scene, view, detail)
