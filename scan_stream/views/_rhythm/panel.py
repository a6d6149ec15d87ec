"""Each side close up, and its spectrum."""

from __future__ import annotations

from matplotlib import ticker
from matplotlib.axes import Axes

from scan_stream.plot import _fit, _style
from scan_stream.plot._scene import AFTER, BEFORE, Scene, finish

_REACH = 1024  # points a side, for the spectrum
_CLOSE = 100  # and for the close-up, if there is no period to go by
_TURNS = 5
_FEWEST = 8  # points that have a spectrum


def draw(scene: Scene, view: Axes, detail: Axes) -> slice:
    event, track = scene.mark.event, scene.track
    close = _TURNS * max(event.period_before or 0, event.period_after or 0) or _CLOSE
    before, after = scene.sides(close)
    scene.frame(view, "Each side close up", slice(before.start, after.stop))
    for side, name, style in ((before, "before", BEFORE), (after, "after", AFTER)):
        view.plot(track.axis.x[side], track.values[side], label=name, gid=name, **{**style, "lw": 0.9})
    finish(view)
    _spectra(scene, detail)
    return scene.around(max(_REACH / 2, 2 * close))


def _spectra(scene: Scene, ax: Axes) -> None:
    _style.frame(ax, "The spectrum of each side")
    periods = scene.mark.event.period_before, scene.mark.event.period_after
    for side, name, style, period in zip(
        scene.sides(_REACH), ("before", "after"), (BEFORE, AFTER), periods, strict=True
    ):
        y = scene.less_cycle(side)
        if y.size >= _FEWEST and y.min() < y.max():
            label = f"{name}: period {period:.3g}" if period else name
            ax.loglog(*_fit.spectrum(y), label=label, gid=name, **style)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
    ax.set_xlabel("period, in points")
    finish(ax, "strength")
