"""How often rare events came, on either side."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_stream.plot import _style
from scan_stream.plot._scene import AFTER, BEFORE, CARRIED_ON, Scene, finish

_REACH = 2048  # points a side
_BLOCKS = 30


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    before, after = scene.sides(_REACH)
    span, split = slice(before.start, after.stop), before.stop - before.start
    values = scene.track.values[span]
    events = (values != np.median(values)).astype(np.float64)
    rates = events[: max(split, 1)].mean(), events[split:].mean()

    # The blocks meet at the change, so that none mixes the two rates.
    block = max(events.size // _BLOCKS, 1)
    edges = np.arange(split % block, events.size + 1, block)
    x = scene.frame(view, f"Events in every {_style.count(block, 'point')}", span)
    totals = np.append(0, np.cumsum(events))
    view.stairs(np.diff(totals[edges]), x[np.minimum(edges, x.size - 1)], fill=True, color=_style.DATA)
    view.plot(x[[0, split]], [block * rates[0]] * 2, label="mean before", gid="before", **BEFORE)
    view.plot(x[[split, -1]], [block * rates[1]] * 2, label="mean after", gid="after", **AFTER)
    finish(view)

    scene.show(detail, "The running total", span, totals[1:])
    detail.plot(x, rates[0] * np.arange(1, x.size + 1), label="at the old rate", **CARRIED_ON)
    finish(detail, "events")
    return scene.around(_REACH)
