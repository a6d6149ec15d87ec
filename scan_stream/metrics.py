"""Scores for how well the change points that were found agree with the true ones.

Every score runs from 0 to 1, and higher is better. Leave the two ends of the series out of both lists.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from scan_stream._settings import _amount, _whole

__all__ = ["covering", "f1", "precision", "recall"]

_LONGEST = 2**62


def precision(truth: Iterable[int], found: Iterable[int], *, tolerance: float = 10) -> float:
    """Return the share of the found change points that are true.

    True and found points are paired off, in as many pairs as can be made. No point is in two pairs, so a
    second detection of one change counts as false.

    Parameters
    ----------
    truth
        The indexes of the true changes.
    found
        The indexes that a detector found, such as `result.change_points`.
    tolerance
        How many points apart the two of a pair may be.

    Returns
    -------
    float
        The share of `found` that is paired, or 1 if nothing was found.

    Examples
    --------
    >>> from scan_stream import metrics
    >>> metrics.precision([100, 200], [98, 103, 150, 200])
    0.5
    """
    pairs, _, total = _match(truth, found, tolerance)
    return pairs / total if total else 1.0


def recall(truth: Iterable[int], found: Iterable[int], *, tolerance: float = 10) -> float:
    """Return the share of the true change points that were found.

    Parameters
    ----------
    truth, found, tolerance
        As for `precision`.

    Returns
    -------
    float
        The share of `truth` that is paired, or 1 if there is no true change.

    Examples
    --------
    >>> from scan_stream import metrics
    >>> metrics.recall([100, 200], [98, 230])
    0.5
    >>> metrics.recall([100, 200], [98, 230], tolerance=30)
    1.0
    """
    pairs, total, _ = _match(truth, found, tolerance)
    return pairs / total if total else 1.0


def f1(truth: Iterable[int], found: Iterable[int], *, tolerance: float = 10) -> float:
    """Return one score that falls with both missed changes and false alarms.

    Parameters
    ----------
    truth, found, tolerance
        As for `precision`.

    Returns
    -------
    float
        The harmonic mean of `precision` and `recall`.

    Examples
    --------
    >>> from scan_stream import metrics
    >>> metrics.f1([100, 200], [98, 150, 230])
    0.4
    """
    pairs, true_count, found_count = _match(truth, found, tolerance)
    return 2 * pairs / (true_count + found_count) if true_count + found_count else 1.0


def covering(truth: Iterable[int], found: Iterable[int], *, n: int) -> float:
    """Return how well the segments between the found changes match those between the true ones.

    Each true segment scores its best overlap with a found one: the points in both, over the points in either.

    Parameters
    ----------
    truth, found
        As for `precision`.
    n
        The length of the series.

    Returns
    -------
    float
        The mean of those scores, weighted by the lengths of the true segments.

    Examples
    --------
    >>> from scan_stream import metrics
    >>> round(metrics.covering([100, 200], [98, 150, 230], n=300), 2)
    0.72
    """
    n = _whole("n", n, 1, _LONGEST)
    true_edges = np.unique([0, *_points("truth", truth, n), n])
    found_edges = np.unique([0, *_points("found", found, n), n])
    # Cut at both sets of edges: each piece is then the whole intersection of two segments.
    edges = np.union1d(true_edges, found_edges)
    in_true = np.searchsorted(true_edges, edges[:-1], side="right") - 1
    in_found = np.searchsorted(found_edges, edges[:-1], side="right") - 1
    shared, lengths = np.diff(edges), np.diff(true_edges)
    unions = lengths[in_true] - shared + np.diff(found_edges)[in_found]
    best = np.zeros(len(lengths))
    np.maximum.at(best, in_true, shared / unions)
    return float(lengths @ best / n)


def _match(truth: Iterable[int], found: Iterable[int], tolerance: float) -> tuple[int, int, int]:
    """The numbers of pairs, of true points and of found points."""
    tolerance = _amount("tolerance", tolerance)
    wanted, offered = _points("truth", truth), _points("found", found)
    # Taking the earliest point in reach, not the nearest, never robs a later change of its only match.
    pairs = at = 0
    for point in wanted:
        while at < len(offered) and offered[at] < point - tolerance:
            at += 1
        if at < len(offered) and offered[at] <= point + tolerance:
            pairs, at = pairs + 1, at + 1
    return pairs, len(wanted), len(offered)


def _points(name: str, points: Any, n: int = _LONGEST) -> list[int]:
    if isinstance(points, str | bytes) or not isinstance(points, Iterable):
        raise TypeError(
            f"{name} must be a list of indexes, such as result.change_points, not {type(points).__name__}."
        )
    indexes = []
    for point in points:
        if isinstance(point, bool) or not isinstance(point, numbers.Real) or not float(point).is_integer():
            raise ValueError(f"{name} must hold indexes, which are whole numbers, not {point!r}.")
        index = int(point)  # type: ignore[call-overload]
        if not 0 <= index <= n:
            raise ValueError(f"{name} holds {index:,}, which is outside the series. Indexes count from 0.")
        indexes.append(index)
    return sorted(indexes)
