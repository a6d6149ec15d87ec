"""Why a change was called, or was not: the view that decided, and the tests, SWAL curves and votes."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from scan_stream.plot import _routine, _series, _style, _verdict
from scan_stream.plot._scan import Evidence, Track, swal_curve
from scan_stream.plot._scene import Scene

SIZE = (12.0, 7.0)
TALL = (12.0, 10.0)  # with the panels of a view
_MOST_TICKS = 13


def draw(figure: Figure | SubFigure, track: Track, evidence: Evidence) -> dict[str, Axes]:
    figure.suptitle(_verdict.heading(track.name, evidence), x=0.01, ha="left", **_style.PLAIN)
    start, stop = _extent(track, evidence)
    votes = f"{evidence.support} of {len(evidence.settings.windows)}"
    if evidence.mark is None or evidence.by_vote:
        axes = figure.subplot_mosaic([["series", "tests"], ["swal", "votes"]], width_ratios=[3, 2])
        axes["swal"].sharex(axes["series"])
        span = slice(start, stop)
        curves = "2. SWAL curves: each pair above its threshold votes for its peak"
        titles = "1. Tests", curves, f"3. Votes: {votes}; {evidence.needed} needed"
    else:
        rows: Any = [
            ["series"] * 6,
            ["view"] * 3 + ["detail"] * 3,
            np.repeat(["tests", "swal", "votes"], 2).tolist(),
        ]
        axes = figure.subplot_mosaic(rows, height_ratios=[4, 5, 4])
        span = _panels(Scene(track, evidence.mark), axes["view"], axes["detail"])
        track.axis.apply(axes["swal"], narrow=True)
        axes["swal"].set_xlim(*track.axis.x[[start, stop - 1]])
        titles = "The level view's tests", "Its SWAL curves", f"Its votes: {votes}"
    for name, title in zip(("series", "tests", "swal", "votes"), ("The series", *titles), strict=True):
        _style.frame(axes[name], title)
    _style.legend(axes["series"], _series.draw_stretch(axes["series"], track, span.start, span.stop))
    _tests(axes["tests"], evidence)
    _curves(axes["swal"], track, evidence, start, stop)
    _votes(axes["votes"], evidence)
    if not evidence.by_vote:  # the zone would run into the date
        axes["swal"].set_xlabel(track.axis.label.partition(" (")[0])
    is_marked = evidence.mark and not evidence.mark.event.routine
    for name in ("swal",) if is_marked else ("series", "swal"):
        axes[name].axvline(track.axis.x[evidence.place], color=_style.MUTED, linestyle="--", lw=0.8, zorder=1)
    return axes


def _panels(scene: Scene, left: Axes, right: Axes) -> slice:
    """The evidence of the view that found the change. Return the places that give it context.

    Panels are worked out from the readings and the event. They show what the view responded to, and not
    its own statistic.
    """
    module = _routine if scene.mark.event.routine else importlib.import_module(scene.mark.view.panel)
    span: slice = module.draw(scene, left, right)
    return span


def _extent(track: Track, evidence: Evidence) -> tuple[int, int]:
    """Wide enough for the middling pair that voted, and for a few of the smallest."""
    windows = evidence.settings.windows
    sizes = [cast.size for cast in evidence.counted] or windows
    half = max(2 * int(np.median(sizes)), 8 * windows[0])
    return max(evidence.place - half, 0), min(evidence.place + half, track.values.size)


def _colour(size: int, windows: Sequence[int]) -> Any:
    return colormaps["viridis"](0.85 * (1 - windows.index(size) / max(len(windows) - 1, 1)))


def _size_axis(ax: Axes, windows: Sequence[int]) -> None:
    rows = range(0, len(windows), -(-len(windows) // _MOST_TICKS))
    ax.set_yticks(rows, [str(windows[row]) for row in rows])
    ax.set(ylabel="window size", ylim=(-0.7, len(windows) - 0.3))
    ax.grid(axis="y", color=_style.MUTED, alpha=0.15)


def _key(label: str, marker: str, **style: Any) -> Line2D:
    return Line2D([], [], **{"color": _style.LEVEL, "linestyle": "", **style}, marker=marker, label=label)


def _tests(ax: Axes, evidence: Evidence) -> None:
    windows = evidence.settings.windows
    _size_axis(ax, windows)
    for row, size in enumerate(windows):
        if (test := evidence.tests.get(size)) is None:
            style: dict[str, Any] = {"va": "center", "fontsize": "x-small", "color": _style.MUTED}
            ax.text(0.02, row, "no whole pair here", transform=ax.get_yaxis_transform(), **style)
            continue
        colour = _colour(size, windows)
        fill = colour if test.rejected else ax.get_facecolor()
        ax.plot([test.threshold, test.statistic], [row, row], color=colour, lw=1, alpha=0.5)
        ax.plot(test.threshold, row, "|", color=_style.ACCENT, ms=10, mew=2, gid=f"threshold-{size}")
        ax.plot(test.statistic, row, "o", color=colour, mfc=fill, clip_on=False, gid=f"statistic-{size}")
    metric = "1-Wasserstein" if evidence.settings.metric == "w1" else "Kolmogorov-Smirnov"
    ax.set_xlabel(f"{metric} distance within the pair")
    ax.set_xlim(left=0)
    threshold = _key("threshold", "|", color=_style.ACCENT, ms=10, mew=2)
    _style.legend(ax, [threshold, _key("above it", "o"), _key("not above", "o", mfc="none")])


def _curves(ax: Axes, track: Track, evidence: Evidence, start: int, stop: int) -> None:
    ax.set_xlabel(track.axis.label)
    if not evidence.counted + evidence.others:
        _style.note(ax, "no pair over this point is above its threshold")
        return
    highest = 0.0
    for cast in evidence.others + evidence.counted:
        places, scores = swal_curve(track, cast)
        highest = scores[(start <= places) & (places < stop)].max(initial=highest)
        colour = _colour(cast.size, evidence.settings.windows)
        alpha = 1.0 if cast in evidence.counted else 0.3
        ax.plot(track.axis.x[places], scores, color=colour, alpha=alpha, lw=1, gid=f"swal-{cast.size}")
        ax.plot(track.axis.x[cast.place], scores.max(), "o", color=colour, alpha=alpha, ms=4)
    ax.set_ylabel("scaled distance across the split")
    ax.set_ylim(0, 1.05 * highest or None)


def _votes(ax: Axes, evidence: Evidence) -> None:
    windows = evidence.settings.windows
    _size_axis(ax, windows)
    offsets = [cast.place - evidence.place for cast in evidence.counted]
    reach = 1.5 * max([2 * windows[0], *map(abs, offsets)])
    ax.axvline(0, color=_style.MUTED, linestyle="--", lw=0.8)
    for cast, offset in zip(evidence.counted, offsets, strict=True):
        ax.plot(offset, windows.index(cast.size), "o", color=_colour(cast.size, windows), gid="counted")
    for cast in evidence.others:
        offset = cast.place - evidence.place
        marker = "x" if abs(offset) <= reach else "<" if offset < 0 else ">"
        ax.plot(np.clip(offset, -reach, reach), windows.index(cast.size), marker, color=_style.MUTED, ms=5)
    ax.set(xlabel=f"points from index {evidence.index}", xlim=(-1.06 * reach, 1.06 * reach))
    _style.legend(ax, [_key("counted", "o"), _key("elsewhere", "x", color=_style.MUTED)])
