"""What is usual for a series: how far the means of adjacent stretches of m points differ, for each m.

This is the Allan deviation, made robust. It needs no model, so it sees the cycles, wander and long
memory that a short autoregression cannot. The series' own steps are found and left out first, from the
data alone: since no earlier verdict enters, a miss cannot blind the next check nor a hit excite it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.numerics.arrays import TIE, copy, insert
from scan_core.numerics.autoregression import AIC, whitener
from scan_core.numerics.contrasts import contrast, level, sums_about
from scan_core.numerics.quantiles import new_sample, quantile
from scan_core.numerics.robust import bulk, clip
from scan_core.simd.memory import load, load_or, store
from scan_core.simd.vectors import LANES, first_less, magnitude

_STEP_SCALES = (8, 16, 32)  # longer means would find wander
# Usual contrasts, over the log of the points that are searched: 2.2 in a full history. It is low on purpose,
# since a step left in hides others.
_STEP_BAR = 0.257
_PLAIN = 6.5  # usual contrasts; so high a step needs no test against wander
_STEP_COST = 8.0  # any other must add this to twice the log likelihood, about as the BIC asks,
_PLACE_COST = 5.5  # and this much more than it would at some even spacing
_SURE_MARGIN = 3.0  # a step that adds this much beyond those counts in full
_WANDER_LAGS = 30  # of the autoregression that may explain the steps away
_TAPER = 32  # points at each end; the fit takes the series to start from zero, a jump that cuts would cure
_LASTING = 0.707  # at twice the scale a step keeps its size and an outlier halves; this lies between
_FLANK = 4  # scales over which the slope on either side of a step is measured
_UPHILL = 0.1503  # a step that the slope on both sides makes this share of is a stair on that slope
_WILD = 3.0  # widths of the bulk; a reading further out would swamp the likelihood
_SAMPLES = 512  # contrasts per scale
_FLOOR = 1e-4  # of the candidate's size; no deviation counts as smaller
_FLICKER = 3.2  # turns the size of the moves that are taken back into a deviation; see _sample
_SOME_HELD, _MOST_HELD = 0.5, 0.9  # shares of repeated values, between which that comes into force
_RESTLESS, _WALK = 1.2, 2.0  # growth of the usual contrast over two octaves: of noise that wanders; of a walk
_TREND_WEIGHT = 10.0  # the trend of the finer scales counts as much as this many contrasts
_STEEPEST_FALL = 0.6  # of the usual contrast from scale to scale; less is luck, or a cycle averaging out
# Quantiles of |N(0, 1)|, which turn quantiles of contrasts into standard deviations.
_MEDIAN, _QUARTILE, _PERCENTILE = (0.5, 0.6745), (0.75, 1.1503), (0.99, 2.5758)


class NoiseHistory(NamedTuple):
    deviations: Floats  # entry j is for m = 2 ** j
    cuts: Ints  # the ends of the series, and between them its steps and the candidate
    steps: float  # how many steps there are, with doubtful ones counted in part
    unrest: float  # 1, or more for a series that both wanders and jumps, as prices do
    slope: float  # between the cuts, per point


class _Series(NamedTuple):
    sums: Floats  # running
    sample: Floats  # scratch
    unit: float  # the size of the candidate
    flicker: float  # see _sample


@kernel
def learn(x: Floats, split: int, unit: float, longest: int) -> NoiseHistory:
    """Study `x` for a candidate at `split` of about `unit` in size, at scales of up to `longest` points."""
    series = _prepare(x, split, unit)
    cuts = np.empty(x.size // 8 + 3, np.int64)
    cuts[0], cuts[1] = 0, x.size
    unrest = _unrest(series, cuts[:2])
    count, steps = _find_steps(series, cuts, unrest**2)
    count = insert(cuts, count, split)  # a slight change must not be measured against itself
    deviations, slope = _deviations(series, cuts[:count], longest), _slope(series.sums, cuts[:count])
    return NoiseHistory(deviations, cuts[:count], steps, unrest, slope)


@leaf
def usual(deviations: Floats, scale: float) -> float:
    """The standard deviation of a contrast between two means of `scale` points each."""
    octave = math.log2(max(scale, 2.0))
    low, high = deviations[int(octave)], deviations[int(octave) + 1]
    return float(low + (octave - int(octave)) * (high - low))


@kernel
def _prepare(x: Floats, split: int, unit: float) -> _Series:
    repeats = 0
    for i in range(x.size - 1):
        repeats += x[i] == x[i + 1]
    held = min(max((repeats / x.size - _SOME_HELD) / (_MOST_HELD - _SOME_HELD), 0.0), 1.0)
    return _Series(sums_about(x, x[split], unit), new_sample(x.size), unit, _FLICKER * held)


@leaf
def _sample(series: _Series, cuts: Ints, scale: int) -> tuple[int, float, float]:
    """Take a sample of the sizes of contrasts that span no cut. Return its count, its worth in
    independent contrasts, and the least deviation to believe.

    In a series that mostly repeats itself, quantiles of contrasts are zero. Its noise is then measured by
    its flicker, the moves that the next stretch takes back, which steps do not add to.
    """
    stride = max(scale // 4, (cuts[-1] - cuts[0]) // _SAMPLES, 1)
    sums, sample, count, flicker = series.sums, series.sample, 0, 0.0
    for i in range(cuts.size - 1):
        for at in range(cuts[i] + scale, cuts[i + 1] - scale + 1, stride):
            sample[count] = abs(contrast(sums, at, scale))
            count += 1
        for at in range(cuts[i] + scale, cuts[i + 1] - 2 * scale + 1 if series.flicker > 0 else 0, stride):
            rise, following = contrast(sums, at, scale), contrast(sums, at + scale, scale)
            flicker += min(rise**2, following**2, series.unit**2) if rise * following < 0 else 0.0
    least = max(_FLOOR * series.unit, series.flicker * math.sqrt(flicker / max(count, 1)))
    return count, count * stride / max(scale, stride), least


@leaf
def _quantile(series: _Series, count: int, which: tuple[float, float]) -> float:
    return quantile(series.sample, count, which[0]) / which[1]


@leaf
def _deviation(series: _Series, cuts: Ints, scale: int, which: tuple[float, float]) -> tuple[float, float]:
    count, worth, least = _sample(series, cuts, scale)
    return max(_quantile(series, count, which), least), worth


@leaf
def _unrest(series: _Series, whole: Ints) -> float:
    """Jumps are steps in a series that settles between them, but only noise in one that never does."""
    wander = _deviation(series, whole, 8, _QUARTILE)[0] / _deviation(series, whole, 2, _QUARTILE)[0]
    if wander <= _RESTLESS:
        return 1.0
    count, _, _ = _sample(series, whole, 4)
    tails = _quantile(series, count, _PERCENTILE) / max(
        _quantile(series, count, _QUARTILE), _FLOOR * series.unit
    )
    return max(1.0, min(min(wander, _WALK) / _RESTLESS, tails))


@kernel
def _find_steps(series: _Series, cuts: Ints, caution: float) -> tuple[int, float]:
    """Add steps to `cuts` from small scales up, so that the large ones no longer mask the small.

    Return the count of cuts, and how many sure steps they amount to.
    """
    count, sure, trial = 2, 0.0, np.empty(cuts.size, np.int64)
    bar = _STEP_BAR * math.log(cuts[1]) * caution
    cost = math.nan  # with `cuts`, once it is needed
    finer, expected = _deviation(series, cuts[:count], 4, _MEDIAN)[0], np.inf
    for scale in _STEP_SCALES:
        for attempt in range(2):
            sampled, worth, least = _sample(series, cuts[:count], scale)
            # Steps that are still in raise the median too, so trust it no further than the finer scales.
            deviation = max(min(_quantile(series, sampled, _MEDIAN), expected), 2 * least)
            if worth < 4:
                break
            if attempt == 0:
                plain = _cut_above(series.sums, cuts, count, scale, _PLAIN * caution * deviation)
                count, sure, cost = plain, sure + plain - count, cost if plain == count else math.nan
            copy(cuts[:count], trial)
            more = _cut_above(series.sums, trial, count, scale, bar * deviation)
            if more == count:
                break
            cost = cost if cost == cost else _cost(series, cuts[:count])
            margin, lower = _margin(series, cuts[:count], cost, trial[:more])
            if margin <= 0:
                break
            copy(trial[:more], cuts)
            count, sure, cost = more, sure + (more - count) * min(margin / _SURE_MARGIN, 1.0), lower
        finer, expected = deviation, deviation * max(deviation / finer, 1.0)
    return count, sure


@kernel
def _margin(series: _Series, cuts: Ints, cost: float, more: Ints) -> tuple[float, float]:
    """By how much each further cut beats its two rivals, wander and cuts at even places; and the new cost."""
    lower, added = _cost(series, more), more.size - cuts.size
    margin = (cost - lower) / added - _STEP_COST
    if margin > 0:
        margin = min(margin, (_cost(series, _evenly(cuts, more)) - lower) / added - _PLACE_COST)
    return margin, lower


@kernel
def _evenly(cuts: Ints, more: Ints) -> Ints:
    """`more`, with the cuts that it adds spread evenly. On a slope they serve just as well there."""
    even, j = np.empty(more.size, np.int64), 0
    for i in range(cuts.size - 1):
        first = j
        while more[j] < cuts[i + 1]:
            j += 1
        for k in range(first, j + 1):
            even[k] = cuts[i] + (cuts[i + 1] - cuts[i]) * (k - first) // (j - first)
    return even


@kernel
def _cost(series: _Series, cuts: Ints) -> float:
    """Twice the negative log likelihood of the series as steps at the cuts, in autoregressive noise."""
    sums, room = series.sums, np.empty(series.sums.size + LANES)
    for j in range(cuts.size - 1):
        centre = level(sums, cuts[j], cuts[j + 1])
        for i in range(cuts[j], cuts[j + 1], LANES):  # the next regime overwrites the overhang
            store(room, i, load_or(sums, i + 1, 0.0) - load_or(sums, i, 0.0) - centre)
    noise = room[: sums.size - 1]
    low, high = bulk(noise)
    clip(noise, low, high, _WILD * max(high - low, series.unit), noise)
    ends = min(_TAPER, noise.size // 8)
    for i in range(ends):
        noise[i] *= i / ends
        noise[noise.size - 1 - i] *= i / ends
    return noise.size * math.log(whitener(noise, _WANDER_LAGS, AIC)[1] + (_FLOOR * series.unit) ** 2)


@leaf
def _slope(sums: Floats, cuts: Ints) -> float:
    """Pooled over the regimes. It is the lesser of two that share no point, so no wild reading makes it."""
    early = late = run = 0.0
    for j in range(cuts.size - 1):
        start, quarter = cuts[j], (cuts[j + 1] - cuts[j]) // 4
        if quarter:
            middle = contrast(sums, start + 2 * quarter, quarter)
            early += (contrast(sums, start + quarter, quarter) + middle) * quarter**2
            late += (middle + contrast(sums, start + 3 * quarter, quarter)) * quarter**2
            run += 2 * float(quarter) ** 3
    return (early if abs(early) < abs(late) else late) / run if early * late > 0 else 0.0


@leaf
def _cut_above(sums: Floats, cuts: Ints, count: int, scale: int, height: float) -> int:
    i, at = 0, scale
    while i < count - 1:
        last = cuts[i + 1] - scale
        at = _next_above(sums, at, last, scale, height)
        if at > last:
            i += 1
            at = cuts[i] + scale
        else:
            peak = _climb(sums, at, last, scale)
            wider = min(2 * scale, peak, sums.size - 1 - peak)
            rise = contrast(sums, peak, scale)
            if (
                contrast(sums, peak, wider) / rise > _LASTING
                and _flank_slope(sums, peak, scale, 1 / rise) * scale < _UPHILL
            ):
                count = insert(cuts, count, peak)
            at = peak + scale
    return count


@leaf
def _next_above(sums: Floats, at: int, last: int, scale: int, height: float) -> int:
    """The first contrast above `height`, in steps of a quarter of the scale; or a place after `last`."""
    while at <= last and abs(contrast(sums, at, scale)) <= height:
        at += scale // 4
        while at + LANES <= last:  # whole steps, since a quarter of each scale divides a vector
            if first_less(height, _sizes(sums, at, scale)) < LANES:
                break
            at += LANES
    return at


@leaf
def _sizes(sums: Floats, at: int, scale: int) -> Any:
    """Of the contrasts from `at` on."""
    rises = load_or(sums, at + scale, 0.0) - 2 * load(sums, at) + load(sums, at - scale)
    return magnitude(rises) * (1 / scale)


@leaf
def _flank_slope(sums: Floats, at: int, scale: int, direction: float) -> float:
    """The lesser of the slopes, in `direction`, well before and well after a contrast of this scale."""
    reach = min(_FLANK * scale, (at - scale // 2) // 2, (sums.size - 1 - at - scale // 2) // 2)
    if reach < scale:
        return 0.0
    before, after = (
        contrast(sums, at - scale // 2 - reach, reach),
        contrast(sums, at + scale // 2 + reach, reach),
    )
    return min(before * direction, after * direction) / reach


@leaf
def _climb(sums: Floats, at: int, last: int, scale: int) -> int:
    """The first place from `at` on whose contrast no place in the next `scale` exceeds."""
    peak, highest = at, abs(contrast(sums, at, scale))
    while at < min(last, peak + scale):
        lane = first_less(highest * (1 + 100 * TIE), _sizes(sums, at + 1, scale))
        at += min(lane + 1, LANES)
        if lane < LANES and at <= min(last, peak + scale):
            peak, highest = at, abs(contrast(sums, at, scale))
    return peak


@kernel
def _deviations(series: _Series, cuts: Ints, longest: int) -> Floats:
    """Where a scale has few contrasts or none, lean on the trend of the two below it."""
    deviations = np.zeros(int(math.log2(longest)) + 3)
    for j in range(1, deviations.size):
        measured, worth = _deviation(series, cuts, 1 << j, _QUARTILE) if 4 << j <= longest else (0.0, 0.0)
        if j > 2:
            growth = min(max(deviations[j - 1] / deviations[j - 2], math.sqrt(0.5)), 2.0)  # white to ramp
            measured = (worth * measured + _TREND_WEIGHT * deviations[j - 1] * growth) / (
                worth + _TREND_WEIGHT
            )
        deviations[j] = max(measured, _STEEPEST_FALL * deviations[j - 1])
    return deviations
