"""Steps in the residuals of a cycle, at the points that it foretells."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from scan_core.check import effect
from scan_core.cycle.grid import RELEARNT
from scan_core.cycle.learning import SLOW_CYCLE
from scan_core.cycle.profile import UNKNOWN, Cycle
from scan_core.jit import Floats, Ints, Records, callback, entry, kernel, leaf, quick_entry
from scan_core.numerics.arrays import TIE, accumulate, count_below, mean, mean_gap, variance, width
from scan_core.numerics.contrasts import beats_line, usual_gap
from scan_core.numerics.quantiles import median, quantile, two_quantiles
from scan_core.simd.memory import gather, load, load_or, on_stack, store
from scan_core.simd.vectors import (
    LANE_NUMBERS,
    LANES,
    convert,
    greater,
    lesser,
    pack_less,
    running,
    where_less,
)
from scan_stream._state.records import (
    STEP,
    KnownArray,
)
from scan_stream.views._packed import (
    Found,
    PackedStretch,
    Recent,
    latest,
    nothing,
    regime,
    sides,
)

_SHORTEST = 4  # points; a shorter departure is a spike
_LARGEST = 256  # points a side
_HALF_OCTAVE = 1.42
_WEIGHT = 0.72  # a contrast of about 5.5 times the usual one scores 4
_BUSY_DAY, _SLOW_DAY = 288.0, 24.0  # points a day, between which the weight rises,
_BY_DAY = 0.135  # as this power of their ratio
_SCREEN = 0.8  # of the bar; the scan's coarse steps may miss the peak by this much
_HISTORY = 8  # a scale needs this many times its length in foretold points to learn what is usual
_SAMPLE = 256  # contrasts that show it
_BODY, _BODY_NORMAL = 0.75, 1.1503  # a quantile of the contrasts, and that of |N(0, 1)|
_TAIL, _TAIL_NORMAL = 0.95, 1.96  # the same further out, since real days differ in heavy-tailed ways
_TAIL_HISTORY = 48  # lengths; with fewer, one change would fill the tail by itself
_STEADIER = 0.8  # no scale's contrasts count as steadier than this share of the last scale's,
_QUIETEST = 0.5  # or than this many moves of the noise
_FLOOR = 1e-3  # of the cycle's range; no move counts as smaller
_NEARBY = 256  # points on either side that show how loud the series is there
_LOUD = 1.5  # times the usual noise; up to this is chance
_ASIDE = 32  # points, at the most, by which a step of the level view is moved
_LASTING = 0.6  # the medians must move by this share of what the means do
_LEAST_GAIN, _MOST_GAIN = 0.7, 3.0  # a cycle may shrink or grow this much and still be the same one
_SHOWN = 0.1  # of the cycle's variance; a stretch with less is too flat to show how it has grown
_TURNS, _FEWEST = 16, 6  # earlier turns that show what is usual at an hour, and the contrasts that it takes
_AT_THE_HOUR = 3 * _TURNS
_SLIP = 0.25  # of a turn; a cycle that keeps its own time may slip, which leaves shorter departures
_PUNCTUAL_SLIP = 0.08  # and one that has no clock may seem punctual by luck, and then slip this far
_SLIP_WEIGHT = 0.75  # a slip is no news unless it is large
_BLOCK, _BLOCKS = (
    16,
    16,
)  # a hint compares the series with its last turn over this many means of as many points
_ODD = 3.5  # times the usual move from one such mean to the next


class Trusted(NamedTuple):
    """The points that the cycle foretells. Its sums are running ones, and weighted."""

    places: Ints
    before: Ints  # for each place of the stretch, how many of them come before it
    values: Floats  # their residuals
    weights: Floats
    residuals: Floats
    unit: float  # of those
    noise: float  # the usual move from one to the next


class Search(NamedTuple):
    """How far the search for departures has come."""

    scale: int  # its number
    at: int  # the next place to try at that scale, or 0 before the first
    usual: float  # the contrast there, or before the first, at the scale below


@entry
def next_departure(
    stretch: PackedStretch, known: KnownArray, trusted: Trusted, search: Search
) -> tuple[Found, Search]:
    """Its first figure is the departure."""
    n, squares, (_, first, usual) = trusted.places.size, on_stack(LANES, np.float64), search
    least = 0 if stretch.cycle.punctual else min(_SLIP * stretch.cycle.period, _LARGEST)
    scales = _scales(stretch, n)
    for j in range(search.scale, scales.size):
        scale = scales[j]
        if not first:
            usual = max(_usual(trusted, scale), _STEADIER * usual, _QUIETEST)
            first = max(trusted.before[stretch.first], scale, _SHORTEST) if scale >= least else n
        enough, step, last = usual / _weight(stretch), max(scale // 4, 1), n - _SHORTEST
        for start in range(first, last + 1, LANES * step):
            store(squares, 0, _z_squared(trusted, lesser(load(LANE_NUMBERS, 0) * step + start, last), scale))
            for lane in range(min(LANES, (last - start) // step + 1)):
                if squares[lane] >= (_SCREEN * stretch.bar * enough) ** 2:
                    found = _examine(stretch, known, trusted, start + lane * step, scale, enough)
                    if found.place >= 0:
                        return found, Search(j, start + (lane + 1) * step, usual)
        first = 0
    return nothing(), search


@callback
def hint(recent: Recent) -> bool:
    """Whether the latest points are unlike the last turn."""
    size = _BLOCK * _BLOCKS
    room, lag = recent.kept - size, int(recent.period + 0.5)
    lag = lag if lag <= room else int(recent.turn + 0.5)
    if not 0 < lag <= room:
        return False
    now, then, news = latest(recent, size, 0), latest(recent, size, lag), on_stack(_BLOCKS, np.float64)
    for j in range(_BLOCKS):
        news[j] = mean(now[j * _BLOCK : (j + 1) * _BLOCK]) - mean(then[j * _BLOCK : (j + 1) * _BLOCK])
    return bool(abs(news[-1] - news[-3]) > _ODD * mean_gap(news[1:-2], news[:-3]))


@quick_entry
def placed_again(stretch: PackedStretch, known: KnownArray, trusted: Trusted, number: int) -> Found:
    """The vote sees the day's own slopes, which draw a step aside. The residuals may place it better."""
    step = known[number]
    low, high = sides(known, step.place, 0, stretch.values.size)
    at, reach = trusted.before[step.place], int(min(stretch.cycle.turn, _ASIDE))
    start, stop = max(trusted.before[low], at - 2 * reach), min(trusted.before[high], at + 2 * reach)
    split, z = _best_split(trusted, start, stop)
    moved = abs(split - at)
    if not (
        _SHORTEST <= moved <= reach and z * step.departure > 0 and trusted.places[split] >= stretch.first
    ):
        return nothing()
    place = trusted.places[split]
    return Found(effect.MEAN, STEP, place, place - moved, place + moved, step.score, step.departure, np.nan)


@kernel
def _scales(stretch: PackedStretch, trusted: int) -> Ints:
    """Powers of two, but a whole turn in place of the nearest: over that, a cycle's own errors cancel."""
    turn = stretch.cycle.turn * trusted / (stretch.cycle.weights.size - _count_unknown(stretch.cycle.weights))
    scales, count, scale = np.empty(16, np.int64), 0, 2
    while scale <= min(_LARGEST, stretch.side, trusted // _HISTORY):
        scales[count] = int(turn + 0.5) if scale / _HALF_OCTAVE < turn < scale * _HALF_OCTAVE else scale
        count, scale = count + 1, 2 * scale
    return scales[:count]


@leaf
def _count_unknown(weights: Floats) -> int:
    count = 0
    for weight in weights:
        count += weight == UNKNOWN
    return count


@leaf
def _weight(stretch: PackedStretch) -> float:
    """People feel false alarms by the day, so fewer points a day, and so fewer tries, need less evidence."""
    daily = stretch.cycle.turn if stretch.cycle.daily else _BUSY_DAY
    return _WEIGHT * math.pow(_BUSY_DAY / min(max(daily, _SLOW_DAY), _BUSY_DAY), _BY_DAY)


@entry
def trusted_points(stretch: PackedStretch) -> Trusted:
    x, n = stretch.residuals, stretch.values.size
    room, origin, count = n + 2 * LANES, median(x), 0
    places, before, values = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    weights, residuals = np.empty(room), np.empty(room)
    unit = max(usual_gap(x, 1), _FLOOR * width(stretch.cycle.expected), 1e-300)
    weights[0] = residuals[0] = before[0] = 0
    for i in range(0, n, LANES):
        weight, value = load_or(stretch.cycle.weights, i, 0.0), load_or(x, i, 0.0)
        kept, more = pack_less(0.0, weight, load(LANE_NUMBERS, 0) + i)
        store(before, i + 1, convert(running(where_less(0.0, weight, 1.0, 0.0), count)[0], np.int64))
        store(places, count, convert(kept, np.int64))
        store(values, count, pack_less(0.0, weight, value)[0])
        residual = weight * lesser(greater((value - origin) * (1 / unit), -1e6), 1e6)
        store(weights, count + 1, pack_less(0.0, weight, weight)[0])
        store(residuals, count + 1, pack_less(0.0, weight, residual)[0])
        count += more
    for sums in (weights, residuals):
        accumulate(sums[: count + 1])
    noise = usual_gap(values[:count], 1)
    return Trusted(places[:count], before[: n + 1], values[:count], weights, residuals, unit, noise)


@leaf
def _z(trusted: Trusted, start: int, split: int, stop: int) -> float:
    """The difference of the residuals' weighted means, over what it would be in white noise."""
    sums = trusted.residuals
    return _z_of(trusted, start, split, stop, sums[split] - sums[start], sums[stop] - sums[split])


@leaf
def _z_of(trusted: Trusted, start: int, split: int, stop: int, left: float, right: float) -> float:
    """The same, of anything whose two sides have these weighted sums."""
    before, after = (
        trusted.weights[split] - trusted.weights[start],
        trusted.weights[stop] - trusted.weights[split],
    )
    if min(before, after) < 1e-6:
        return 0.0
    return float((right * before - left * after) / math.sqrt(before * after * (before + after)))


@leaf
def _expected_z(cycle: Cycle, trusted: Trusted, start: int, split: int, stop: int) -> float:
    left = right = 0.0
    for i in range(start, stop):
        value = cycle.weights[trusted.places[i]] * cycle.expected[trusted.places[i]]
        left, right = (left + value, right) if i < split else (left, right + value)
    return _z_of(trusted, start, split, stop, left, right) / trusted.unit


@leaf
def _z_squared(trusted: Trusted, at: Any, scale: int) -> Any:
    """Of the residuals, at a vector of places, with up to `scale` points a side."""
    split = convert(at, np.int64)
    start, stop = split - scale, lesser(split + scale, trusted.places.size)
    weight, residual = gather(trusted.weights, split), gather(trusted.residuals, split)
    before, after = weight - gather(trusted.weights, start), gather(trusted.weights, stop) - weight
    rise = (gather(trusted.residuals, stop) - residual) * before
    rise = rise - (residual - gather(trusted.residuals, start)) * after
    return where_less(lesser(before, after), 1e-6, 0.0, rise * rise / (before * after * (before + after)))


@leaf
def _usual(trusted: Trusted, scale: int) -> float:
    room, sample = trusted.places.size - 2 * scale, on_stack(_SAMPLE, np.float64)
    count = min(4 * room // scale, _SAMPLE)
    for i in range(0, count, LANES):
        at = lesser(load(LANE_NUMBERS, 0) + i, count) * room / count + scale
        store(sample, i, _z_squared(trusted, at, scale))
    body, tail = two_quantiles(sample, count, _BODY, _TAIL if room >= _TAIL_HISTORY * scale else _BODY)
    return max(math.sqrt(body) / _BODY_NORMAL, math.sqrt(tail) / _TAIL_NORMAL)


@kernel
def _examine(
    stretch: PackedStretch, known: Records, trusted: Trusted, at: int, scale: int, usual: float
) -> Found:
    """Score the best split near `at`. Places here count only the trusted points."""
    low, high = regime(known, trusted.places[at], 0, stretch.values.size, 0.0)
    low, high = trusted.before[low], trusted.before[high]
    start, stop = max(low, at - scale), min(high, at + scale)
    split, z = _best_split(trusted, start, stop)
    if abs(split - at) > scale // 4 or min(split - low, high - split) < _SHORTEST:
        return nothing()
    if abs(z) < stretch.bar * usual or trusted.places[split] < stretch.first:
        return nothing()
    beside_switch = trusted.places[stop - 1] - trusted.places[start] >= stop - start
    if beside_switch and not _keeps_time(stretch.cycle, min(split - start, stop - split)):
        return nothing()  # it is for the duty view to judge
    usual = max(
        usual * _loudness(trusted, split), _usual_at(stretch, trusted, split, scale) / _weight(stretch)
    )
    if abs(z) < stretch.bar * usual:
        return nothing()
    growth = _gain(stretch, trusted.places[split]) - 1
    regrown = z - growth * _expected_z(stretch.cycle, trusted, start, split, stop)
    score = min(abs(z), abs(regrown)) / usual
    if score < stretch.bar or z * regrown <= 0:
        return nothing()
    rise = mean(trusted.values[split:stop]) - mean(trusted.values[start:split])
    reach = max(scale, _SHORTEST + 1)
    level = median(trusted.values[max(split - reach, low) : split])
    departure = median(trusted.values[split : min(split + reach, high)]) - level
    # A spike moves the mean alone, and a slope has no place.
    lasting = departure / rise > _LASTING and departure * z > 0
    if not (lasting and beats_line(trusted.values[start:stop], split - start)):
        return nothing()
    since, until = trusted.places[split - 1] + 1, trusted.places[split]
    place = _due(stretch, since, until, level, departure)
    return _found(stretch, place, since - reach // 2, until + reach // 2, score, departure)


@leaf
def _best_split(trusted: Trusted, start: int, stop: int) -> tuple[int, float]:
    split, z = 0, 0.0
    for k in range(start + 1, stop):
        found = _z(trusted, start, k, stop)
        if abs(found) > abs(z) * (1 + 100 * TIE):
            split, z = k, found
    return split, z


@leaf
def _loudness(trusted: Trusted, split: int) -> float:
    """1, or more where the noise on either side of `split` is above that of the whole."""
    before, after = trusted.values[max(split - _NEARBY, 0) : split], trusted.values[split : split + _NEARBY]
    loudest = max(usual_gap(before, 1), usual_gap(after, 1))
    return max(loudest / trusted.noise / _LOUD, 1.0) if trusted.noise > 0 else 1.0


@leaf
def _keeps_time(cycle: Cycle, slack: int) -> bool:
    """Whether its switches can be trusted to be on time, to within `slack` points."""
    return cycle.daily or (cycle.punctual and slack >= _PUNCTUAL_SLIP * cycle.period)


@leaf
def _found(
    stretch: PackedStretch, place: int, since: int, until: int, score: float, departure: float
) -> Found:
    kind = effect.MEAN
    if _slipped(stretch, place, departure):
        kind, score, departure = effect.RHYTHM, _SLIP_WEIGHT * score, np.nan
        until = place + int(RELEARNT * stretch.cycle.period)
    return (
        Found(kind, STEP, place, since, until, score, departure, np.nan)
        if score >= stretch.bar
        else nothing()
    )


@leaf
def _slipped(stretch: PackedStretch, place: int, departure: float) -> bool:
    """Whether a fast cycle has lost its step or its shape, but kept its level over a whole turn."""
    x, turn = stretch.values, int(stretch.cycle.period + 0.5)
    if stretch.cycle.daily or stretch.cycle.period > SLOW_CYCLE or not turn <= place <= x.size - turn:
        return False
    return (mean(x[place : place + turn]) - mean(x[place - turn : place])) / departure < 0.5


@leaf
def _due(stretch: PackedStretch, since: int, until: int, level: float, departure: float) -> int:
    """Where, among the points in doubt beside a switch, the departure begins."""
    place, total, lowest = since, 0.0, 0.0
    for at in range(since, until):
        total += (stretch.values[at] - stretch.cycle.expected[at] - level) / departure - 0.5
        if total < lowest - TIE:
            place, lowest = at + 1, total
    return max(place, stretch.first)


@leaf
def _earlier(stretch: PackedStretch, place: int, turns: int) -> int:
    """The place that many turns before, or 0."""
    positions = stretch.cycle.positions
    return count_below(positions[:place], positions[place] - turns * stretch.cycle.turn - 0.25)


@leaf
def _gain(stretch: PackedStretch, place: int) -> float:
    """How much stronger than expected the cycle was in the turn before `place`."""
    start = min(_earlier(stretch, place, 1), place - 1)
    x, expected = stretch.values[start:place], stretch.cycle.expected[start:place]
    level, usual, shared = mean(x), mean(expected), 0.0
    for i in range(x.size):
        shared += (x[i] - level) * (expected[i] - usual)
    own = variance(expected, usual)
    shown = start > 0 and own > _SHOWN * variance(stretch.cycle.expected, 0.0)
    return min(max(shared / x.size / own, _LEAST_GAIN), _MOST_GAIN) if shown else 1.0


@leaf
def _usual_at(stretch: PackedStretch, trusted: Trusted, split: int, scale: int) -> float:
    """The usual contrast at the same hour of earlier turns. A solar panel is steady only at night."""
    sample, count = on_stack(_AT_THE_HOUR, np.float64), 0
    for turns in range(1, _TURNS + 1):
        then = trusted.before[_earlier(stretch, trusted.places[split], turns)]
        for at in (then - scale, then, then + scale):
            if scale <= at <= split - 2 * scale:
                sample[count] = abs(_z(trusted, at - scale, at, at + scale))
                count += 1
    return quantile(sample, count, _BODY) / _BODY_NORMAL if count >= _FEWEST else 0.0
