"""The switches of one height in a series, and whether they keep a rhythm."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core import effect
from scan_core.arrays import TIE
from scan_core.contrasts import contrast, level
from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.quantiles import median
from scan_core.views.findings import (
    PAST,
    Findings,
    listed,
)

FEWEST, MOST = 3, 24  # earlier switches in the same direction that foretell the next
_IRREGULAR = 0.2  # waits or heights that vary by more than this share, given many, keep no rhythm
_CHANCE = 2.0  # and by half as much, given this many
_SURPRISE = 4.5  # standard deviations; a switch further from the usual was not foretold,
_LOOSEST, _TIGHTEST = 0.6, 0.1  # within these bounds as a share of the usual
_FEW = 6  # the leeway widens by this over the count of switches, as Student's t does
_OVER = 0.25  # a switch is over once its contrast has fallen to this share
_NEWEST = 4  # points after it, from which a switch is read
JITTER = 2.0  # points by which the place of a switch may be off


class Switches(NamedTuple):
    places: Ints
    heights: Floats
    waits: Floats  # since the switch before, in either direction
    scale: int


@kernel
def read_switches(sums: Floats, findings: Findings, scale: int, height: float) -> Switches:
    """Every move of over half the height: from past findings, and then from the stretch itself."""
    room = findings.used[0] + sums.size // scale + 1
    places, heights, count = np.empty(room, np.int64), np.empty(room), 0
    for f in listed(findings):
        if f.standing == PAST and f.place < scale and f.kind == effect.MEAN and abs(f.height) > height / 2:
            places[count], heights[count] = f.place, f.height
            count += 1
    at, stop = scale, sums.size - min(scale, _NEWEST)
    while at < stop:
        peak, highest = at, _rise(sums, at, scale)
        if abs(highest) > height * (0.5 + TIE):
            while at < stop and (at < peak + scale or _rise(sums, at, scale) / highest > _OVER):
                if _rise(sums, at, scale) / highest > 1 + 100 * TIE:
                    peak, highest = at, _rise(sums, at, scale)
                at += 1
            places[count], heights[count] = peak, highest
            count += 1
        at += 1
    waits = np.zeros(count)
    for i in range(1, count):
        waits[i] = places[i] - places[i - 1]
    return Switches(places[:count], heights[:count], waits, scale)


@leaf
def _rise(sums: Floats, at: int, scale: int) -> float:
    if at + scale < sums.size:
        return contrast(sums, at, scale)
    return level(sums, at, sums.size - 1) - level(sums, at - scale, at)


@kernel
def like(switches: Switches, of: Floats, first: int, stop: int, up: bool, most: int) -> Floats:
    """The sizes of the entries of `of` for the last switches of [first, stop) that go the same way."""
    found, count = np.empty(most), 0
    for i in range(stop - 1, max(first, 1) - 1, -1):
        if count < most and (switches.heights[i] > 0) == up:
            found[count] = abs(of[i])
            count += 1
    return found[:count]


@kernel
def usual_size(switches: Switches, sizes: Floats, slack: float) -> tuple[float, float]:
    """The usual size, and how far from it the next may be; or (0, 0) if they keep no rhythm."""
    n = sizes.size
    if n < FEWEST:
        return 0.0, 0.0
    usual, squares, odd = median(sizes), 0.0, 0
    for size in sizes:
        off = max(abs(size - usual) - slack / 4, 0.0) / usual
        odd, squares = (odd + 1, squares) if off > _LOOSEST else (odd, squares + off**2)
    spread = math.sqrt(squares / (n - odd - 1)) if odd <= n // 6 else np.inf
    seen = max(n, switches.places.size // 2 - FEWEST)  # a few switches look regular by chance
    if spread > _IRREGULAR * seen / (seen + _CHANCE):
        return 0.0, 0.0
    return usual, usual * min(max(_SURPRISE * spread * (1 + _FEW / n), _TIGHTEST), _LOOSEST) + slack


@kernel
def foretold(switches: Switches, of: Floats, first: int, i: int, slack: float) -> bool:
    """By the long run of switches before it or, since a rhythm may have changed, by the last few."""
    for most in (MOST, 2 * FEWEST):
        usual, leeway = usual_size(
            switches, like(switches, of, first, i, switches.heights[i] > 0, most), slack
        )
        if abs(abs(of[i]) - usual) < leeway:
            return True
    return False


@kernel
def period_and_duty(switches: Switches, first: int, stop: int) -> tuple[float, float]:
    low = like(switches, switches.waits, first, stop, True, MOST)
    high = like(switches, switches.waits, first, stop, False, MOST)
    if low.size and high.size:
        return median(low) + median(high), median(high) / (median(low) + median(high))
    return median(low if low.size else high), math.nan  # a sawtooth switches one way only


@kernel
def keeps_time(switches: Switches, first: int, i: int) -> bool:
    """Whether the switches that go the way of the i-th, up to it, keep a rhythm."""
    for most in (MOST, 2 * FEWEST):
        waits = like(switches, switches.waits, first, i + 1, switches.heights[i] > 0, most)
        if usual_size(switches, waits, JITTER)[0] > 0:
            return True
    return False
