"""The panels of a view that brings none: both sides close up, and how their readings are spread."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_stream.plot import _style
from scan_stream.plot._scene import AFTER, BEFORE, Scene, finish

_CLOSE = 50  # points a side
_CONTEXT = 500


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    scene.show(view, "Close up", scene.around(_CLOSE))
    finish(view)

    _style.frame(detail, "The readings on either side")
    for side, name, style in zip(scene.sides(_CONTEXT), ("before", "after"), (BEFORE, AFTER), strict=True):
        ordered = np.sort(scene.track.values[side])
        shares = np.arange(1, ordered.size + 1) / max(ordered.size, 1)
        detail.step(ordered, shares, where="post", label=name, gid=name, **style)
    detail.set_xlabel("reading")
    finish(detail, "share at or below it")
    return scene.around(_CONTEXT)
