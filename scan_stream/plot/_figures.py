"""The command's pictures, laid out without pyplot, so that they need no display."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from scan_connectors.errors import UsageError
from scan_stream import plot
from scan_stream._detectors.result import Result
from scan_stream.plot import _explain, _scree, _series, _stack
from scan_stream.plot._output import drafting

log = logging.getLogger(__name__)

_DPI = 130
_TALLEST = 100.0  # inches; a taller PNG is more than viewers will open
_STACKED_HEIGHT = 0.7  # of a panel among others, to one alone


def panels(results: Sequence[Result], *, scree: bool) -> Figure:
    draw, (width, height) = (plot.scree, _scree.SIZE) if scree else (plot.series, _series.SIZE)
    share = 1 if len(results) == 1 else _STACKED_HEIGHT
    heights = [_stack.size_of(each._matrix)[1] if each._matrix else height * share for each in results]
    figure = Figure((width, min(sum(heights), _TALLEST)), layout="constrained")
    axes = figure.subplots(len(results), squeeze=False, height_ratios=heights)[:, 0].tolist()
    for result, ax in zip(results, axes, strict=True):
        draw(result, ax=ax)
    # Series that cover much the same time line up. One that would shrink to a sliver keeps its own axis.
    drawn = [ax for ax in axes if ax.lines]
    if len({ax.get_xlabel() for ax in drawn}) == 1:
        limits = [ax.get_xlim() for ax in drawn]
        left, right = min(start for start, _ in limits), max(stop for _, stop in limits)
        if all(stop - start >= (right - left) / 4 for start, stop in limits):
            for ax in drawn:
                ax.set_xlim(left, right)
            for ax in drawn[:-1]:
                ax.set_xlabel("")
    return figure


def explanation(result: Result, index: int) -> Figure:
    figure = Figure(_explain.SIZE, layout="constrained")
    try:
        axes = plot.explain(result, index, figure=figure)
    except ValueError as error:
        raise UsageError(f"--explain: {error}") from None
    if "view" in axes:
        figure.set_size_inches(_explain.TALL)
    return figure


def save(figure: Figure, path: Path) -> None:
    with drafting(path) as draft:
        _render(figure, draft, path.suffix[1:].lower())


def _render(figure: Figure, path: Path, format: str) -> None:
    # In an SVG, text stays text: it can be searched, and the viewer's fonts fill any holes in ours.
    with warnings.catch_warnings(record=True) as caught, matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.simplefilter("always", UserWarning)
        figure.savefig(path, format=format, dpi=_DPI)
    said = {str(warning.message) for warning in caught}
    about_fonts = {text for text in said if "missing from" in text or "does not support" in text}
    if about_fonts and format != "svg":
        log.warning(
            "The font lacks some letters of a series name. Write an .svg, or set font.family in matplotlibrc."
        )
    for text in sorted(said - about_fonts):
        log.warning("%s", text)
