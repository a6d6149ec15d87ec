"""The hold, and how long the sensor usually repeats itself."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_stream.plot._scene import AFTER, Scene, finish

_MARGIN = 30  # points beside the hold, at least


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    values, place = scene.track.values, scene.mark.place
    edges = np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [values.size]])
    # The change is one end of the hold: the longest run that touches it.
    near = np.searchsorted(edges, np.clip(place + np.arange(-2, 3), 0, values.size - 1), "right") - 1
    run = near[(edges[near + 1] - edges[near]).argmax()]
    start, stop = int(edges[run]), int(edges[run + 1])
    margin = max((stop - start) // 2, _MARGIN)

    scene.show(view, "The hold", scene.around(place - start + margin, stop - place + margin))
    label = f"{values[start]:.7g} for {stop - start:,} points"
    view.plot(scene.track.axis.x[[start, stop - 1]], values[[start, start]], label=label, gid="hold", **AFTER)
    finish(view)

    span = scene.around(place - start + 6 * margin, stop - place + 3 * margin)
    places = np.arange(span.start, span.stop)
    held = places - edges[np.searchsorted(edges, places, "right") - 1] + 1.0
    scene.show(detail, "How long the reading had stayed the same", span, held)
    finish(detail, "points")
    return span
