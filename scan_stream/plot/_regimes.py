"""What the series did between its changes: kept a level, followed a slope, or went round its cycle."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from scan_core.jit import Floats
from scan_stream.plot import _fit, _style
from scan_stream.plot._scan import Track
from scan_stream.plot._trace import follow

_MOST_TURNS = 120  # across the picture; more would be a dark smear over the readings
_SAMPLE = 200_000  # points in which they are counted
_EXPLAINED = 0.9  # a cycle that leaves more of the spread than this is not what the regime follows
_KNOWN = 0.25  # of a regime; a cycle known for less of it does not stand for it
_STALE = 0.25  # of the variance; a cycle that errs by more has yet to learn a new rhythm
_MOVE_KNOTS = 12
_LINE: dict[str, Any] = {"color": _style.LEVEL, "lw": 1.3, "zorder": 2.3}
_CYCLE: dict[str, Any] = {"color": _style.CYCLE, "lw": 0.8, "zorder": 2.3, "label": "learnt cycle"}


class _Regime(NamedTuple):
    start: int
    settled: int  # later than `start` if it begins with a slow move
    stop: int
    on_trend: bool
    new_rhythm: bool


class _Piece(NamedTuple):
    """A line, by its knots."""

    x: Floats
    y: Floats
    spread: float
    sloping: bool = False


def draw(ax: Axes, track: Track, start: int, stop: int) -> list[Any]:
    """Returns what a legend of places `start` to `stop` would list.

    A cycle that is too dense to see gives way to the mean, and comes back on zooming in.
    """
    layers: dict[bool, list[Any]] = {}

    def choose(start: int, stop: int) -> list[Any]:
        with_cycle, handles = _can_see_cycle(track, start, stop), []
        if with_cycle not in layers:
            older = set(ax.get_children())
            handles = _draw_layer(ax, track, track.cycle if with_cycle else None, start, stop)
            layers[with_cycle] = [artist for artist in ax.get_children() if artist not in older]
        for has_cycle, artists in layers.items():
            for artist in artists:
                artist.set_visible(has_cycle == with_cycle)
        return handles

    ax.callbacks.connect("xlim_changed", lambda _: choose(*track.axis.x.searchsorted(sorted(ax.get_xlim()))))
    return choose(start, stop)


def _draw_layer(ax: Axes, track: Track, cycle: Floats | None, start: int, stop: int) -> list[Any]:
    fitted = np.full(0 if cycle is None else cycle.size, np.nan)
    pieces: list[_Piece] = []
    for regime in _regimes(track):
        if cycle is None or not _fit_cycle(track, cycle, regime, fitted):
            pieces.append(_piece(track, regime))
    handles = _draw_pieces(ax, pieces, *track.axis.x[[start, stop - 1]])
    if cycle is not None:
        line = follow(ax, track.axis.x, fitted, gid="cycle", **_CYCLE)
        handles += [line] if np.isfinite(fitted[start:stop]).any() else []
    return handles


def _can_see_cycle(track: Track, start: int, stop: int) -> bool:
    if track.cycle is None or start >= stop:
        return False
    shown = track.cycle[start : stop : (stop - start) // _SAMPLE + 1]
    known = np.isfinite(shown).mean()
    return bool(known and _fit.turns_in(shown) <= _MOST_TURNS * known)


def _regimes(track: Track) -> Iterator[_Regime]:
    """A routine switch is part of its regime, and ends none."""
    marks = {mark.place: mark for mark in track.marks if not mark.event.routine}
    for start, stop in pairwise(sorted({0, *marks, track.values.size})):
        settled = min(marks[start].settled, (start + stop) // 2) if start in marks else start
        on_trend = any(marks[end].event.kind == "trend" for end in (start, stop) if end in marks)
        yield _Regime(start, settled, stop, on_trend, start in marks and marks[start].event.kind == "rhythm")


def _piece(track: Track, regime: _Regime) -> _Piece:
    """Straight, but for a slow move at its start, which it follows."""
    x, values, part = track.axis.x, track.values, slice(regime.settled, regime.stop)
    line = _fit.line_through(x[part], values[part], on_trend=regime.on_trend)
    ends = x[[regime.settled, min(regime.stop, x.size - 1)]]
    if regime.settled == regime.start:
        return _Piece(ends, line.at(ends), line.spread, line.slope != 0)
    move = slice(regime.start, regime.settled)
    block = max((regime.settled - regime.start) // _MOVE_KNOTS, 1)
    onset = values[max(regime.start - block, 0) : regime.start + 1].mean()
    xs = np.concatenate([[x[regime.start]], _fit.block_means(x[move], block), ends])
    ys = np.concatenate([[onset], _fit.block_means(values[move], block), line.at(ends)])
    return _Piece(xs, ys, line.spread, line.slope != 0)


def _fit_cycle(track: Track, cycle: Floats, regime: _Regime, fitted: Floats) -> bool:
    """Put the cycle on the regime's level, in `fitted`, if that describes it. It is NaN until learnt."""
    part = slice(regime.settled, regime.stop)
    if regime.new_rhythm:
        part = slice(part.start + _relearnt(track.values[part], cycle[part]), part.stop)
    known = np.isfinite(cycle[part])
    x, y, usual = track.axis.x[part][known], track.values[part][known], cycle[part][known]
    if known.sum() < _KNOWN * (regime.stop - regime.settled):
        return False
    line = _fit.line_through(x, y - usual, on_trend=regime.on_trend)
    if line.spread >= _EXPLAINED * _fit.line_through(x, y, on_trend=regime.on_trend).spread:
        return False
    fitted[part] = line.at(track.axis.x[part]) + cycle[part]
    return True


def _relearnt(values: Floats, cycle: Floats) -> int:
    """How many points pass before the cycle fits again."""
    errors = np.nan_to_num(values - values.mean() - cycle) ** 2
    return int(np.append(0, np.cumsum(errors - _STALE * values.var())).argmax())


def _draw_pieces(ax: Axes, pieces: list[_Piece], left: float, right: float) -> list[Any]:
    """As one line, which breaks where a cycle stands between two pieces."""
    if not pieces:
        return []
    x, y = np.concatenate([p.x for p in pieces]), np.concatenate([p.y for p in pieces])
    knots = [p.x.size for p in pieces]
    spreads, joints = np.repeat([p.spread for p in pieces], knots), np.cumsum(knots)[:-1]
    breaks = joints[x[joints - 1] != x[joints]]
    x, y, spreads = (np.insert(part, breaks, np.nan) for part in (x, y, spreads))
    ax.fill_between(x, y - spreads, y + spreads, color=_style.LEVEL, alpha=0.14, lw=0, zorder=2.1)
    shown = {"slope" if p.sloping else "mean" for p in pieces if p.x[0] <= right and left <= p.x[-1]}
    label = f"{' or '.join(sorted(shown))} ± sd"
    lines = ax.plot(x, y, label=label, gid="levels", **_LINE)
    return list(lines) if shown else []
