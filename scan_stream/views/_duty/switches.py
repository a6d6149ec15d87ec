"""The switches of a machine, and whether they keep a rhythm."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.check import effect
from scan_core.jit import Floats, Ints, Records, kernel, leaf
from scan_core.numerics.arrays import TIE
from scan_core.numerics.contrasts import contrast, level
from scan_core.numerics.quantiles import median, new_sample, quantile, scattered
from scan_stream._state.records import (
    PAST,
)

FEWEST, MOST = 3, 24  # earlier switches of the same stage that foretell the next
_IRREGULAR = 0.2  # waits or heights that vary by more than this share keep no rhythm
_CHANCE = 2.0  # switches; a few look regular by chance, so with this many the limit is halved
_SURPRISE = 4.5  # standard deviations; a switch further from the usual was not foretold,
_LOOSEST, _TIGHTEST = 0.6, 0.1  # within these bounds as a share of the usual
_FEW = 6  # the leeway widens by this over the count of switches, as Student's t does
_STAGE = 1.3179  # heights within this factor may be of one stage; odd, lest whole numbers tie
_CONTEXT = 2  # earlier switches that tell apart the stages of one height
_MOST_STAGES = 8  # more would leave too few turns among the changes that are remembered
_SMALLEST = 0.1137  # of a switch's height; a smaller move is not another stage of the same machine,
_ALWAYS = 0.4713  # and a larger one than this is, however noisy the series
_CLEAN = 0.3119  # in less noise than this share, the fewest points give the heights, and short stages show
_NOISE = 7.0  # median contrasts, which is 4.7 standard deviations
_SAMPLE = 128  # contrasts
_OVER = 0.25  # a switch is over once its contrast has fallen to this share
FINEST = 4  # points on either side of a switch, at the least, that give its height
JITTER = 2.0  # points by which the place of a switch may be off


class Switches(NamedTuple):
    places: Ints
    heights: Floats
    waits: Floats  # since the switch before, in either direction
    scale: int


@kernel
def read_switches(sums: Floats, known: Records, scale: int, height: float) -> Switches:
    """Of a machine with a switch of this height: from past findings, and then from the stretch itself."""
    scale = min(scale, (sums.size - 1) // 2)
    if scale > FINEST and _noise(sums, FINEST) < _CLEAN * height:
        scale = FINEST
    lowest = min(max(_noise(sums, scale), _SMALLEST * height), _ALWAYS * height)
    room = known.size + sums.size // scale + 1
    places, heights, count = np.empty(room, np.int64), np.empty(room), 0
    for f in known:
        if f.standing == PAST and f.place < scale and f.kind == effect.MEAN and abs(f.height) > lowest:
            places[count], heights[count] = f.place, f.height
            count += 1
    at, stop = scale, sums.size - min(scale, FINEST)
    while at < stop:
        peak, highest = at, _rise(sums, at, scale)
        if abs(highest) > lowest:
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


@kernel
def _noise(sums: Floats, scale: int) -> float:
    """A contrast that noise seldom reaches."""
    sample = new_sample(_SAMPLE)
    for i in range(_SAMPLE):
        sample[i] = abs(contrast(sums, scale + scattered(i, sums.size - 2 * scale), scale))
    return _NOISE * quantile(sample, _SAMPLE, 0.5)


@leaf
def _rise(sums: Floats, at: int, scale: int) -> float:
    if at + scale < sums.size:
        return contrast(sums, at, scale)
    return level(sums, at, sums.size - 1) - level(sums, at - scale, at)


@kernel
def like(switches: Switches, of: Floats, first: int, stop: int, model: int, most: int) -> Floats:
    """The sizes of the entries of `of` for the last switches of [first, stop) that are like the model."""
    found, count = np.empty(most), 0
    for i in range(stop - 1, max(first, 1) - 1, -1):
        if count < most and alike(switches, i, model):
            found[count] = abs(of[i])
            count += 1
    return found[:count]


@leaf
def alike(switches: Switches, i: int, j: int) -> bool:
    """Whether two switches are the same stage of a turn: of one height, as are those just before them."""
    for back in range(min(_CONTEXT, i, j) + 1):
        if not 1 / _STAGE < switches.heights[i - back] / switches.heights[j - back] < _STAGE:
            return False
    return True


@leaf
def stages(switches: Switches, last: int) -> int:
    """How many switches make the turn that ends with this one: 2 for on and off. 0 if it is not known."""
    for count in range(1, min(_MOST_STAGES + 1, last)):
        if alike(switches, last - count, last):
            return count
    return 0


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
    seen = max(n, switches.places.size // 2 - FEWEST)
    if spread > _IRREGULAR * seen / (seen + _CHANCE):
        return 0.0, 0.0
    return usual, usual * min(max(_SURPRISE * spread * (1 + _FEW / n), _TIGHTEST), _LOOSEST) + slack


@kernel
def foretold(switches: Switches, of: Floats, first: int, i: int, slack: float) -> bool:
    """By the long run of switches before it or, since a rhythm may have changed, by the last few."""
    for most in (MOST, 2 * FEWEST):
        usual, leeway = usual_size(switches, like(switches, of, first, i, i, most), slack)
        if abs(abs(of[i]) - usual) < leeway:
            return True
    return False


@kernel
def period_and_duty(switches: Switches, first: int, stop: int) -> tuple[float, float]:
    """Of the turns before switch `stop`. Only a machine with two stages has a duty."""
    count, period, high = stages(switches, stop - 1), 0.0, 0.0
    for model in range(stop - count, stop):
        waits = like(switches, switches.waits, first, stop, model, MOST)
        wait = median(waits) if waits.size else math.nan
        period, high = period + wait, high + wait * (switches.heights[model] < 0)
    return period or math.nan, high / period if count == 2 else math.nan


@kernel
def keeps_time(switches: Switches, first: int, i: int) -> bool:
    """Whether the switches like the i-th, up to it, keep a rhythm."""
    for most in (MOST, 2 * FEWEST):
        waits = like(switches, switches.waits, first, i + 1, i, most)
        if usual_size(switches, waits, JITTER)[0] > 0:
            return True
    return False
