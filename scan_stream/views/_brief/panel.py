"""A short excursion or an early step, point by point, against the noise about it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_stream.plot import _style
from scan_stream.plot._scene import AFTER, BEFORE, Scene, finish

_CLOSE = 30  # points a side
_CONTEXT = 200


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    span, values = scene.around(_CLOSE), scene.track.values
    x = scene.show(view, "Point by point", span)
    for side, name, style in zip(scene.sides(_CLOSE), ("before", "after"), (BEFORE, AFTER), strict=True):
        if side.start < side.stop:
            ends = scene.track.axis.x[[side.start, side.stop - 1]]
            view.plot(ends, [np.median(values[side])] * 2, label=name, gid=name, **style)
    finish(view)

    scene.frame(detail, "The jump from each point to the next", span)
    detail.vlines(x[1:], 0, np.abs(np.diff(values[span])), color=_style.DATA, lw=2.5, gid="jumps")
    usual = float(np.median(np.abs(np.diff(values[scene.around(_CONTEXT)]))))
    detail.axhline(usual, label="usual jump", **BEFORE)
    finish(detail)
    return scene.around(_CONTEXT)
