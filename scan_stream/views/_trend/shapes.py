"""Rival explanations of one stretch: a line, a smooth curve, a step, a bend, and a move to a new level.

Each is fitted with autoregressive noise, so that a series that wanders gains nothing from a lucky shape.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.numerics.arrays import TIE, copy, dot, extremes, fill, line
from scan_core.numerics.robust import clip
from scan_core.simd.memory import load, load_or, store_part
from scan_core.simd.vectors import LANE_NUMBERS, LANES
from scan_stream.views._trend.onsets import JUMP, RAMP, RESPONSE, best_onset, draw, tail_sums

_LAGS = 2  # enough for noise that is white, wanders, or curves smoothly
_ROUNDS = 3  # of fitting the shape and its noise in turn
_FLOOR = 1e-4  # of the range; no noise counts as smaller
_FITTED = 6  # numbers that a fit uses up, which matters in short series
_WORTH = 0.25  # moves are tried only if a jump or a bend explains this share of what a line leaves
_LENGTH_COST = 4.0  # a move has one number more than a bend or a jump, so it must fit better by this


class Fit(NamedTuple):
    shape: int
    onset: int
    length: float  # until it has settled
    size: float  # the height, or for a bend the change of slope
    slope: float  # before the onset
    swing: float  # the standard deviation of what it adds to a line
    noise: float  # the standard deviation of what is left
    wander: float  # its ratio to that of its moves: 1 for white noise, and more the more it wanders
    ratio: float  # twice the log likelihood ratio over a line; 0 if a smooth curve does as well


@kernel
def best_fit(y: Floats, least: int, first: int, last: int) -> Fit:
    """The best of the shapes, with its onset at least `least` from either end.

    It is wanted only if that lies from `first` to `last`. Otherwise the onset is 0.
    """
    n, (low, high), level = y.size, extremes(y[_LAGS:]), np.empty(y.size)
    copy(y, level)
    # No cost sees the first points, so a spike there must not tilt the fit.
    clip(y[:_LAGS], low, high, (high - low) / 2 + 1e-300, level)
    rise, floor = _detrend(level), (_FLOOR * (high - low)) ** 2 + 1e-300
    onsets, lengths = _rivals(level, least)
    wanted = False
    for onset in onsets:
        wanted |= max(first, 1) <= onset <= last
    shape, lowest, curve = JUMP, np.inf, np.empty(n)
    for rival in range(onsets.size if wanted else 0):
        if onsets[rival]:
            _draw_from(rival, onsets[rival], lengths[rival], curve)
            cost = _cost(level, curve, floor) + (_LENGTH_COST if rival >= RESPONSE else 0.0)
            shape, lowest = (rival, cost) if cost < lowest - 100 * TIE else (shape, lowest)
    if not (lowest < np.inf and first <= onsets[shape] <= last):
        return Fit(JUMP, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    ratio = _cost(level, curve[:0], floor) - lowest
    ratio = ratio if ratio > 0 and not _cost(level, _cubic(n), floor) < lowest else 0.0
    lean = _draw_from(shape, onsets[shape], lengths[shape], curve)
    size = dot(level, curve) / dot(curve, curve)
    _subtract(level, size, curve)
    noise, swing = math.sqrt(dot(level, level) / n + floor), abs(size) * math.sqrt(dot(curve, curve) / n)
    wander = noise / math.sqrt((dot(level, level) - dot(level[1:], level[:-1])) / n + floor)
    return Fit(shape, onsets[shape], lengths[shape], size, rise - size * lean, swing, noise, wander, ratio)


@kernel
def _rivals(level: Floats, least: int) -> tuple[Ints, Floats]:
    """The onset and length of each shape."""
    onsets, lengths, explained = np.zeros(RAMP + 1, np.int64), np.zeros(RAMP + 1), 0.0
    tails, bends = tail_sums(level)
    for shape in range(RAMP + 1):
        if shape == RESPONSE and explained < _WORTH * dot(level, level):
            break
        onsets[shape], lengths[shape], gain = best_onset(level, tails, bends, shape, least)
        explained = max(explained, gain)
    return onsets, lengths


@leaf
def _draw_from(shape: int, onset: int, length: float, curve: Floats) -> float:
    """Less its own line, whose slope is returned."""
    fill(curve[:onset], 0.0)
    draw(shape, length, curve[onset:])
    return _detrend(curve)


@leaf
def unexplained(y: Floats, curve: Floats) -> float:
    """The standard deviation of what a line and the curve leave of `y`. It detrends both."""
    _detrend(y)
    _detrend(curve)
    return math.sqrt(max(dot(y, y) - dot(y, curve) ** 2 / (dot(curve, curve) + 1e-300), 0.0) / y.size)


@leaf
def _detrend(y: Floats) -> float:
    """Take out the least-squares line, and return its slope."""
    (level, rise), centre = line(y), (y.size - 1) / 2
    for i in range(0, y.size, LANES):
        store_part(y, i, load_or(y, i, 0.0) - (level + rise * (load(LANE_NUMBERS, 0) + (i - centre))))
    return rise


@leaf
def _subtract(y: Floats, size: float, curve: Floats) -> None:
    for i in range(0, y.size, LANES):
        store_part(y, i, load_or(y, i, 0.0) - size * load_or(curve, i, 0.0))


@kernel
def _cubic(n: int) -> Floats:
    """An even curve and then an odd one, so that each can be fitted by itself."""
    curves = np.empty(2 * n)
    for i in range(n):
        t = 2 * i / (n - 1) - 1
        curves[i], curves[n + i] = t * t, t * t * t
    return curves


@kernel
def _cost(y: Floats, curves: Floats, floor: float) -> float:
    """Twice the negative log likelihood of `y` as a line, the curves and noise (Cochrane and Orcutt).

    The curves come one after the other, each as long as `y`.
    """
    n, work, lags = y.size, np.empty(3 * y.size), (0.0, 0.0)
    left, white, white_curve = work[:n], work[n : 2 * n - _LAGS], work[2 * n : 3 * n - _LAGS]
    for turn in range(_ROUNDS):
        _whiten(y, lags, white)
        copy(y, left)
        for at in range(0, curves.size, n):
            _whiten(curves[at : at + n], lags, white_curve)
            size = dot(white, white_curve) / (dot(white_curve, white_curve) + 1e-300)
            _subtract(white, size, white_curve)
            _subtract(left, size, curves[at:])
        if turn < _ROUNDS - 1:
            _detrend(left)
            lags = _autoregression(left, floor)
    return (n - _FITTED) * math.log(dot(white, white) / n + floor)


@leaf
def _whiten(x: Floats, lags: tuple[float, float], out: Floats) -> None:
    for i in range(0, out.size, LANES):
        store_part(
            out, i, load_or(x, i + 2, 0.0) - lags[0] * load_or(x, i + 1, 0.0) - lags[1] * load_or(x, i, 0.0)
        )
    _detrend(out)


@leaf
def _autoregression(x: Floats, floor: float) -> tuple[float, float]:
    now, one, two = x[2:], x[1:-1], x[:-2]
    a, b, c = dot(one, one) + x.size * floor, dot(one, two), dot(two, two) + x.size * floor
    p, q, determinant = dot(now, one) / a, dot(now, two) / a, c / a - (b / a) ** 2
    return (p * c / a - q * b / a) / determinant, (q - p * b / a) / determinant
