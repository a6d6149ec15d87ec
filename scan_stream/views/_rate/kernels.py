"""Rare events, and the place at which their rate changes most."""

from __future__ import annotations

import math

import numpy as np

from scan_core.jit import Floats, Ints, inline, kernel, leaf, quick_entry
from scan_core.numerics.arrays import TIE, count_below
from scan_core.numerics.quantiles import quantiles
from scan_core.simd.memory import load_or
from scan_core.simd.vectors import LANES, first_less, greater
from scan_stream._state.records import (
    KnownArray,
)
from scan_stream.views._packed import (
    PackedStretch,
    regime,
)

_BULK = 0.1  # the bulk of the values lies between this quantile and its mirror
_FAR = 2.0  # widths of the bulk; an event lies this far outside it, which is 6.4 deviations of normal noise
_WEIGHT = 0.75  # on the root of the likelihood ratio, for the many places that are tried
_FEWEST = 8  # events on the busier side
_BLUR_EVENTS = 4  # the place is uncertain by about this many gaps of the busier side
_SCALES = 3  # the longest sides are four times `side`, and each next scale a quarter of the last


@kernel
def _events(x: Floats) -> Ints:
    """Where each excursion from the bulk begins."""
    low, high = quantiles(x, 256, _BULK, 1 - _BULK)
    margin = _FAR * (high - low) * (1 + TIE)
    events, count, low, high = np.empty(x.size // 2 + 1, np.int64), 0, low - margin, high + margin
    for first in range(1, x.size, LANES):
        values = load_or(x, first, low)
        for i in range(
            first + first_less(0.0, greater(values - high, low - values)), min(first + LANES, x.size)
        ):
            if low <= x[i - 1] <= high and not low <= x[i] <= high:
                events[count] = i
                count += 1
    return events[:count]


@quick_entry
def best_change(stretch: PackedStretch, known: KnownArray) -> tuple[int, int, float]:
    """Its place, how far that may be off, and its score. That is 0 if there is none."""
    n, events, best, place, blur = stretch.values.size, _events(stretch.values), 0.0, 0, 0
    for scale in range(_SCALES if events.size >= _FEWEST else 0):
        reach, ratio, chosen = 4 * stretch.side >> 2 * scale, 0.0, (0, 0, 0)
        for i in range(2 * events.size):  # a busy spell begins with an event, or ends just after one
            at = events[i // 2] + i % 2
            if at >= stretch.first:
                start, stop = regime(known, at, max(at - reach, 0), min(at + reach, n), 0.0)
                found = _likelihood_ratio(events, start, at, stop)
                if found > ratio * (1 + TIE):
                    ratio, chosen = found, (start, at, stop)
        if ratio > 0:
            start, at, stop = chosen
            before, after = _between(events, start, at), _between(events, at, stop)
            bursts = _burstiness(before, start, at, after, stop)
            score = _WEIGHT * math.sqrt(ratio / bursts)
            if score > best * (1 + TIE):
                busiest = max(before.size / (at - start), after.size / (stop - at))
                best, place, blur = score, at, int(_BLUR_EVENTS / busiest)
    return place, blur, best


@inline
def _between(events: Ints, start: int, stop: int) -> Ints:
    return events[count_below(events, start) : count_below(events, stop)]


@leaf
def _likelihood_ratio(events: Ints, start: int, split: int, stop: int) -> float:
    """Twice the log of it, for two Poisson rates against one."""
    before, after = _between(events, start, split).size, _between(events, split, stop).size
    if max(before, after) < _FEWEST or split <= start or stop <= split:
        return 0.0
    rate, ratio = (before + after) / (stop - start), 0.0
    for count, length in ((before, split - start), (after, stop - split)):
        ratio += 2 * count * math.log(count / (rate * length)) if count else 0.0
    return ratio


@leaf
def _burstiness(before: Ints, start: int, split: int, after: Ints, stop: int) -> float:
    """The squared coefficient of variation of the gaps: 1 for events that come independently."""
    squares = 0.0
    for events, begin, end in ((before, start, split), (after, split, stop)):
        usual, last = (end - begin) / (events.size + 1), begin
        for event in events:
            squares, last = squares + ((event - last) / usual - 1) ** 2, event
        squares += ((end - last) / usual - 1) ** 2
    return max(squares / (before.size + after.size), 1.0)
