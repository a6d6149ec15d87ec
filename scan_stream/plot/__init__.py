"""Pictures of what `scan_stream.detect` returns. They need the `plot` extra, which brings matplotlib.

Each returns matplotlib axes. A notebook shows them, and `ax.figure.savefig("changes.png")` saves them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from scan_stream._extras import check_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

    from scan_stream._detectors.result import Result

__all__ = ["explain", "scree", "series"]


def series(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the series, its changes, and the level, slope or learnt cycle of each regime.

    However long the series, its highest and lowest points are drawn, and zooming in brings back the rest.
    The columns of a joint series are stacked, with a marker in each that a change moved.

    Parameters
    ----------
    result : Result
        What `detect` returned. If that was given `times`, they are the x axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import scan_stream as ss
    >>> from scan_stream import plot
    >>> values = np.random.default_rng(0).standard_normal(2000) + np.repeat([0, 8], 1000)
    >>> ax = plot.series(ss.detect(values, series="pump-1"))
    >>> ax.get_title("left")
    'pump-1: 1 change in 2,000 points'
    """
    check_extra("matplotlib", "plot")
    from scan_stream.plot import _scan, _series, _stack

    if matrix := getattr(result, "_matrix", None):  # anything but a result is refused below
        ax = ax or _new_figure(_stack.size_of(matrix)).add_subplot()
        _stack.draw(ax, result, matrix)
        return ax
    track = _scan.track_of(result)
    ax = ax or _new_figure(_series.SIZE).add_subplot()
    _series.draw(ax, track)
    return ax


def explain(result: Result, index: int, *, figure: Figure | SubFigure | None = None) -> dict[str, Axes]:
    """Draw why a change was called at `index`, or why none was.

    Parameters
    ----------
    result : Result
        What `detect` returned for one column.
    index : int
        One of `result.change_points`, or any other point of the series. An index within the vote's
        `radius` of a change stands for that change.
    figure : matplotlib.figure.Figure or SubFigure, optional
        An empty figure to draw in. By default, a new pyplot figure.

    Returns
    -------
    dict of str to matplotlib.axes.Axes
        The axes "series", "tests" (statistic against threshold), "swal" and "votes". If a view other
        than "level" decided, or the switch was routine, "view" and "detail" show the evidence for that.

    Raises
    ------
    ValueError
        If the series has no such index, or no usable values, or is joint.

    Examples
    --------
    >>> import numpy as np
    >>> import scan_stream as ss
    >>> from scan_stream import plot
    >>> values = np.random.default_rng(0).standard_normal(2000) + np.repeat([0, 8], 1000)
    >>> axes = plot.explain(ss.detect(values), 1000)
    >>> sorted(axes)
    ['series', 'swal', 'tests', 'votes']
    >>> axes["votes"].figure.get_suptitle().splitlines()[0]
    'Change of mean at index 1000'
    """
    check_extra("matplotlib", "plot")
    from scan_stream.plot import _explain, _scan

    evidence = _scan.evidence_at(result, index)
    mark = evidence.mark
    track = _scan.track_of(result, exact=mark is not None and (mark.view.needs_cycle or mark.event.routine))
    figure = figure or _new_figure(_explain.SIZE if evidence.by_vote else _explain.TALL)
    return _explain.draw(figure, track, evidence)


def scree(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw how many changes each vote threshold keeps, and the elbow that `vote="elbow"` picks.

    The elbow is the point furthest below the straight line between the ends of the curve.

    Parameters
    ----------
    result : Result
        What `detect` returned for one column. `result.scree()` gives the numbers that are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import scan_stream as ss
    >>> from scan_stream import plot
    >>> values = np.random.default_rng(0).standard_normal(2000) + np.repeat([0, 8], 1000)
    >>> plot.scree(ss.detect(values)).get_title("left")
    'Changes kept at each vote threshold'
    """
    check_extra("matplotlib", "plot")
    from scan_stream.plot import _scan, _scree

    name, counts = _scan.name_of(result), result.scree()
    ax = ax or _new_figure(_scree.SIZE).add_subplot()
    _scree.draw(ax, name, counts, _scan.votes_needed(result))
    return ax


def _new_figure(size: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")
