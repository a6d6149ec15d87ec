"""Rival explanations of one stretch: a line, a smooth curve, a step, a bend, and a move to a new level.

Each is fitted with autoregressive noise, so that a series that wanders gains nothing from a lucky shape.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.arrays import TIE, copy, dot, extremes, mean, slope, width
from scan_core.jit import Floats, kernel, leaf
from scan_core.robust import clip

# The last three are moves: with one lag, with two in a row, and at a steady rate.
JUMP, BEND, RESPONSE, SWEEP, RAMP = range(5)
_LAGS = 2  # enough for noise that is white, wanders, or curves smoothly
_FLOOR = 1e-4  # of the range; no noise counts as smaller
_FITTED = 6  # numbers that a fit uses up, which matters in short series
_LENGTH_STEP = 1.6  # between the lengths of move that are tried
_ROUGHLY = 6.0  # at first, the onset of a move is sought only to within this fraction of its length
_SHORTEST_MOVE = 3.0  # blocks
_SETTLING = 4  # a response has settled after this many time constants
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
def best_fit(y: Floats, least: int) -> Fit:
    """The best of the shapes, with its onset at least `least` from either end."""
    n = y.size
    floor, level = (_FLOOR * width(y[_LAGS:])) ** 2 + 1e-300, np.empty(n)
    copy(y, level)
    low, high = extremes(y[_LAGS:])
    clip(
        y[:_LAGS], low, high, (high - low) / 2 + 1e-300, level
    )  # no cost sees these, so a spike there must not tilt the fit
    rise = _detrend(level)
    best, lowest = Fit(JUMP, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), np.inf
    explained = 0.0
    for shape in range(RAMP + 1):
        if shape == RESPONSE and explained < _WORTH * dot(level, level):
            break
        onset, length, gain = _best_place(level, shape, least)
        explained = max(explained, gain)
        if onset == 0:
            continue
        curve, left = np.zeros((1, n)), np.empty(n)
        _draw(shape, length, curve[0, onset:])
        lean = _detrend(curve[0])
        size = dot(level, curve[0]) / dot(curve[0], curve[0])
        for i in range(n):
            left[i] = level[i] - size * curve[0, i]
        cost = _cost(level, curve, floor) + (_LENGTH_COST if shape >= RESPONSE else 0.0)
        if cost < lowest - 100 * TIE:
            noise = math.sqrt(dot(left, left) / n + floor)
            swing = abs(size) * math.sqrt(dot(curve[0], curve[0]) / n)
            wander = noise / math.sqrt((dot(left, left) - dot(left[1:], left[:-1])) / n + floor)
            best, lowest = (
                Fit(shape, onset, length, size, rise - size * lean, swing, noise, wander, 0.0),
                cost,
            )
    ratio = _cost(level, np.empty((0, n)), floor) - lowest
    if not ratio > 0 or _cost(level, _cubic(n), floor) < lowest:
        ratio = 0.0
    return Fit(
        best.shape, best.onset, best.length, best.size, best.slope, best.swing, best.noise, best.wander, ratio
    )


@leaf
def unexplained(y: Floats, curve: Floats) -> float:
    """The standard deviation of what a line and the curve leave of `y`. It detrends both."""
    _detrend(y)
    _detrend(curve)
    return math.sqrt(max(dot(y, y) - dot(y, curve) ** 2 / (dot(curve, curve) + 1e-300), 0.0) / y.size)


@leaf
def _draw(shape: int, length: float, out: Floats) -> None:
    """The shape from its onset on, of unit height or slope."""
    rate = _SETTLING * (1.5 if shape == SWEEP else 1.0) / max(length, 1.0)
    decay, remaining = math.exp(-rate), math.exp(-rate / 2)
    for i in range(out.size):
        if shape in (RESPONSE, SWEEP):
            out[i] = 1 - remaining * (1 + rate * (i + 0.5) if shape == SWEEP else 1.0)
        else:
            out[i] = i + 0.5 if shape == BEND else min((i + 0.5) / max(length, 0.5), 1.0)
        remaining = remaining * decay if remaining > 1e-12 else 0.0


@kernel
def _best_place(level: Floats, shape: int, least: int) -> tuple[int, float, float]:
    """The onset and length that explain most of a detrended series, and how much that is."""
    curve, length = np.empty(level.size), _SHORTEST_MOVE if shape >= RESPONSE else 0.0
    best = _best_onset(level, shape, length, least, 1, curve)
    while 0 < length <= level.size - 2 * least:
        length *= _LENGTH_STEP
        best = _better(best, _best_onset(level, shape, length, least, int(1 + length / _ROUGHLY), curve))
    for halvings in range(1, 3 if length else 0):  # a length that is a little off moves the onset
        step, length = _LENGTH_STEP ** (0.5**halvings), best[1]
        for other in (length / step, length * step):
            best = _better(best, _best_onset(level, shape, max(other, _SHORTEST_MOVE), least, 1, curve))
    return best


@leaf
def _better(old: tuple[int, float, float], new: tuple[int, float, float]) -> tuple[int, float, float]:
    return new if new[2] > old[2] * (1 + TIE) else old


@leaf
def _best_onset(
    level: Floats, shape: int, length: float, least: int, stride: int, curve: Floats
) -> tuple[int, float, float]:
    """For one length, of onsets `stride` apart. A move must settle within the series."""
    n = level.size
    centre, spread = (n - 1) / 2, n * (float(n) * n - 1) / 12
    best, total, squares, moment = (0, length, 0.0), 0.0, 0.0, 0.0
    _draw(shape, length, curve)
    due = least + length - 1
    for j in range(n - least):  # an onset at k leaves room for curve[: n - k]
        total, squares, moment = total + curve[j], squares + curve[j] ** 2, moment + j * curve[j]
        k = n - 1 - j
        if j >= due:
            due += stride
            energy = squares - total**2 / n - (moment + (k - centre) * total) ** 2 / spread
            best = _better(best, (k, length, dot(level[k:], curve) ** 2 / energy))
    return best


@leaf
def _detrend(y: Floats) -> float:
    """Take out the least-squares line, and return its slope."""
    level, rise, centre = mean(y), slope(y), (y.size - 1) / 2
    for i in range(y.size):
        y[i] -= level + rise * (i - centre)
    return rise


@kernel
def _cubic(n: int) -> Floats:
    curves = np.empty((2, n))
    for i in range(n):
        t = 2 * i / (n - 1) - 1
        curves[0, i], curves[1, i] = t * t, t * t * t
    return curves


@kernel
def _cost(y: Floats, curves: Floats, floor: float) -> float:
    """Twice the negative log likelihood of `y` as a line, the curves and noise (Cochrane and Orcutt)."""
    n, count = y.size, len(curves)
    white, left = np.empty((count + 1, n - _LAGS)), np.empty(n)
    sizes, first, second = np.zeros(count), 0.0, 0.0
    for _ in range(3):
        for j in range(count + 1):
            row = curves[j] if j < count else y
            for i in range(n - _LAGS):
                white[j, i] = row[i + 2] - first * row[i + 1] - second * row[i]
            _detrend(white[j])
        _regress(white, sizes)
        copy(y, left)
        for j in range(count):
            for i in range(n):
                left[i] -= sizes[j] * curves[j, i]
        _detrend(left)
        first, second = _autoregression(left, floor)
    return (n - _FITTED) * math.log(dot(white[count], white[count]) / n + floor)


@leaf
def _regress(rows: Floats, sizes: Floats) -> None:
    """Fit the last row by the others, and leave what they do not explain in it.

    The others are one curve, or an even and an odd one, so each can be fitted by itself.
    """
    target = rows[sizes.size]
    for j in range(sizes.size):
        sizes[j] = dot(target, rows[j]) / (dot(rows[j], rows[j]) + 1e-300)
        for i in range(target.size):
            target[i] -= sizes[j] * rows[j, i]


@leaf
def _autoregression(x: Floats, floor: float) -> tuple[float, float]:
    now, one, two = x[2:], x[1:-1], x[:-2]
    a, b, c = dot(one, one) + x.size * floor, dot(one, two), dot(two, two) + x.size * floor
    p, q, determinant = dot(now, one) / a, dot(now, two) / a, c / a - (b / a) ** 2
    return (p * c / a - q * b / a) / determinant, (q - p * b / a) / determinant
