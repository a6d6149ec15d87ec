"""The course of the series before and after a bend or a slow move, and the gap that opened between them."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from scan_core.jit import Floats
from scan_stream.plot import _fit, _style
from scan_stream.plot._scene import AFTER, BEFORE, CARRIED_ON, Scene, finish

_BLOCKS = 40
_LEAST = 32  # points a side


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    mark = scene.mark
    reach = max(4 * mark.lead, 3 * mark.lag, _LEAST)
    before, after = scene.sides(reach)
    span, split = slice(before.start, after.stop), mark.place - before.start
    y = scene.less_cycle(span)
    settled = min(split + mark.settled - mark.place, (split + y.size) // 2)
    old, new = _courses(scene, y, split, settled)

    title = "The two slopes" if mark.event.kind == "trend" else "The move to a new level"
    plain = np.array_equal(y, scene.track.values[span])
    x = scene.show(view, title if plain else f"{title}, less the cycle", span, y)
    view.plot(x[: split + 1], old[: split + 1], label="before", gid="before", **BEFORE)
    view.plot(x[split:], old[split:], label="had it gone on", **CARRIED_ON)
    view.plot(x[settled:], new[settled:], label="after", gid="after", **AFTER)
    if settled > split:
        view.axvspan(x[split], x[settled], color=_style.ACCENT, alpha=0.1, lw=0, label="moving", gid="move")
    finish(view)
    _gap(scene, detail, span, y - old)
    return scene.around(3 * reach)


def _courses(scene: Scene, y: Floats, split: int, settled: int) -> tuple[Floats, Floats]:
    """The old and the new, each over the whole of `y`."""
    event, offsets = scene.mark.event, np.arange(y.size, dtype=np.float64) - split
    if event.slope_before is None or event.slope_after is None:
        old = _fit.line_through(offsets[: max(split, 1)], y[: max(split, 1)])
        return old.at(offsets), _fit.line_through(offsets[settled:], y[settled:]).at(offsets)
    corner = np.mean(y - offsets * np.where(offsets < 0, event.slope_before, event.slope_after))
    return corner + event.slope_before * offsets, corner + event.slope_after * offsets


def _gap(scene: Scene, ax: Axes, span: slice, gaps: Floats) -> None:
    x, block = scene.show(ax, "The gap from the old course", span, gaps), max(gaps.size // _BLOCKS, 1)
    ax.axhline(0, color=_style.MUTED, lw=0.8)
    if block > 1:
        ax.plot(_fit.block_means(x, block), _fit.block_means(gaps, block), label=f"mean of {block}", **BEFORE)
    finish(ax)
