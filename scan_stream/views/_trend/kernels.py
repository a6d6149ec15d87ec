"""Windows that bend more than the series usually does, and the shape that best fits each."""

from __future__ import annotations

import math

import numpy as np

from scan_core.check import effect
from scan_core.cycle.learning import SLOW_CYCLE
from scan_core.cycle.profile import Cycle
from scan_core.jit import Floats, Records, entry, kernel, leaf
from scan_core.numerics.arrays import TIE, mean, mean_gap, variance, width
from scan_core.numerics.contrasts import contrast, is_trifle, level, running_sums
from scan_core.numerics.quantiles import new_sample, quantile
from scan_stream._state.records import (
    BLURRED,
    DROPPED,
    GRADUAL,
    LESS_CYCLE,
    MOVE,
    STEP,
    VOTED,
    KnownArray,
)
from scan_stream.views._packed import (
    Found,
    PackedStretch,
    nothing,
)
from scan_stream.views._trend.onsets import BEND, JUMP
from scan_stream.views._trend.shapes import Fit, best_fit, unexplained

LARGEST, _SMALLEST = 1024, 32  # points a side; each scale is half the last
_TURNS = 2.0  # a side spans at least this many turns of a cycle that may slip
_BLOCKS = 128  # a window is fitted as this many means at most
_LEAST = 5  # blocks on either side of an onset, or a tenth of them if that is more
_FIT_WEIGHT = 0.73  # on the root of the likelihood ratio, for the many places and shapes that are tried
_HISTORY_WEIGHT = 0.7  # a bend of about 6 times the usual one scores 4
_USUAL, _USUAL_NORMAL = 0.65, 0.9346  # a quantile of bends that other changes leave alone; that of |N(0, 1)|
_SPARSE = 0.3  # of the mean bend; where most are zero, or only rounding, the usual one is at least this
_HISTORY = 4  # scales; in fewer points nothing is known to be usual, and the fit alone decides
_CLEAR = 5.5  # a step or a move must be this many times what it leaves unexplained
_STEADY, _JUMPY = 1.3, 4.0  # and a step more, by this power of how far past steady that wanders, as prices do
_PROMINENT = 0.1  # of the series' deviation; a shape that swings more stands out in a plot,
_ABOVE_NOISE = 1.7  # if it also swings this many mean moves
_SHORT, _YOUNG = 4096.0, 2.3  # points; in fewer, such a shape gains this power of the ratio of the logs
_TOWERING = 0.2  # of the series' deviation; a move that swings more passes on the history alone,
_LEAP_WEIGHT = 1.3  # with this weight: a height of about 12 usual bends scores 4,
_LEAP_WINDOW = 128  # but only in a window of more points than this, lest one swing of a vibration pass
_FLOOR = 1e-4  # of the range; a smaller shape is the rounding that taking a cycle out leaves
_EDGE = 8  # points on either side that tell a sharp step from a stair on a slope
_SHARP = 3.0  # mean moves, over what the slope beside it would make
_PLACED = 4  # points to a block; a step is left to a finer scale if there are more
_TAIL = 1.3  # of its length; a high move is still in sight after it has all but settled
_QUICK = 6.0  # blocks; a quicker move may be a step that the blocks blurred
_RIVAL = 1.2  # times what the best shape leaves, since that was picked from many
_BLUR = 8  # a bend spans this fraction of its window each way


@entry
def next_shape(stretch: PackedStretch, known: KnownArray, scale: int, done: int) -> tuple[Found, int, int]:
    """Search on from the windows of this scale, less the first `done`. Also return how far that got."""
    n, sums = stretch.values.size, running_sums(stretch.residuals)
    least, youth = _least_scale(stretch.cycle), _youth(stretch)
    while scale >= _SMALLEST:
        if least <= scale <= stretch.side and (scale < n or scale == _SMALLEST):
            learnt, step = n >= _HISTORY * scale, scale // 2
            usual = _usual_bend(sums, scale // 4) if learnt else 0.0
            for centre in range(max(stretch.first, stretch.news - scale) + done * step, n + scale // 4, step):
                done += 1
                unusual = _HISTORY_WEIGHT * _sharpest(sums, centre, scale // 4) / usual if learnt else np.inf
                if unusual * youth**2 >= stretch.bar:
                    found = _examine(stretch, known, sums, centre, scale, unusual, usual)
                    if found.place >= 0:
                        return found, scale, done
        scale, done = scale // 2, 0
    return nothing(), scale, done


@leaf
def _least_scale(cycle: Cycle) -> float:
    steady = cycle.daily or (cycle.punctual and cycle.period > SLOW_CYCLE)
    return 0.0 if steady else min(_TURNS * cycle.period, LARGEST)


@leaf
def _bend(sums: Floats, at: int, scale: int) -> float:
    return abs(contrast(sums, at + scale, scale) - contrast(sums, at - scale, scale))


@kernel
def _usual_bend(sums: Floats, scale: int) -> float:
    room = sums.size - 1 - 4 * scale
    count = min(4 * room // scale, 128)
    sample = new_sample(count)
    for i in range(count):
        sample[i] = _bend(sums, 2 * scale + i * room // count, scale)
    elsewhere = 1 - 4 * scale / sums.size  # the share of them that a change does not touch itself
    usual = quantile(sample, count, _USUAL * elsewhere) / _USUAL_NORMAL
    return max(usual, _SPARSE * mean(sample[:count])) if count else 0.0


@kernel
def _examine(
    stretch: PackedStretch,
    known: Records,
    sums: Floats,
    centre: int,
    scale: int,
    unusual: float,
    usual: float,
) -> Found:
    """Fit the window about `centre`, which bends more than the series usually does."""
    start, stop = _window(stretch, known, sums, centre, scale)
    block = max(2 * scale // _BLOCKS, 1)
    means = np.empty(max(stop - start, 0) // block)
    if means.size < 3 * _LEAST or (stop - start <= scale and scale > _SMALLEST):
        return nothing()
    for i in range(means.size):
        means[i] = level(sums, start + i * block, start + (i + 1) * block)
    # A window answers for the onsets that leave it room to see a move settle.
    first, last = max(stretch.first, centre - scale // 2) - start, centre + scale // 8 - start
    first, last, least = (first + block - 1) // block, last // block, max(_LEAST, means.size // 10)
    if max(first, least) > min(last, means.size - least):
        return nothing()
    fit = best_fit(means, least, first, last)
    if fit.onset:
        score = _score(stretch, fit, start, stop, unusual, usual)
        if score > 0 and score >= stretch.bar and not _regrown(stretch, means, start, block, fit.noise):
            return _found(stretch, sums, fit, start, stop, block, score)
    return nothing()


@kernel
def _regrown(stretch: PackedStretch, means: Floats, start: int, block: int, noise: float) -> bool:
    """Whether the cycle itself, grown or shrunk, leaves about as little unexplained as the best shape."""
    if stretch.cycle.period == 0:
        return False
    curve = np.empty(means.size)
    for i in range(means.size):
        curve[i] = mean(stretch.cycle.expected[start + i * block : start + (i + 1) * block])
    return unexplained(means, curve) < _RIVAL * noise


@leaf
def _sharpest(sums: Floats, centre: int, scale: int) -> float:
    first, last = max(centre - scale, 2 * scale), min(centre + scale, sums.size - 1 - 2 * scale)
    sharpest = 0.0
    for at in range(first, last + 1, scale // 4):
        sharpest = max(sharpest, _bend(sums, at, scale))
    return sharpest


@leaf
def _youth(stretch: PackedStretch) -> float:
    """1, or more for a short series that has ended. It had few places to try, so less evidence will do."""
    n = stretch.start + stretch.values.size
    return max(math.log(_SHORT) / math.log(n + 1), 1.0) ** _YOUNG if stretch.ended else 1.0


@leaf
def _window(stretch: PackedStretch, known: Records, sums: Floats, centre: int, scale: int) -> tuple[int, int]:
    """Stop at the known changes, except for steps that may be stairs on a slope: those are rivals."""
    start, stop = max(centre - scale, 0), min(centre + scale, sums.size - 1)
    for f in known:
        if f.standing == DROPPED or f.place >= stop or f.until <= start:
            continue
        if f.routine and stretch.cycle.punctual:  # the residuals do not have it
            continue
        if (
            f.traits & VOTED
            and f.kind == effect.MEAN
            and not f.routine
            and not _sharp(stretch, sums, f.place)
        ):
            continue
        if f.place > centre:
            stop = f.since if f.traits & BLURRED else f.place
        else:
            start = max(start, f.until if f.traits & (GRADUAL | LESS_CYCLE) else f.place)
    return start, stop


@leaf
def _sharp(stretch: PackedStretch, sums: Floats, at: int) -> bool:
    if not 2 * _EDGE <= at < sums.size - 2 * _EDGE:
        return True
    rise = contrast(sums, at, _EDGE)
    sloping = max(contrast(sums, at - _EDGE, _EDGE) / rise, contrast(sums, at + _EDGE, _EDGE) / rise, 0.0)
    noise = _roughness(stretch.residuals[at - 2 * _EDGE : at + 2 * _EDGE])
    # In a short series a shape passes easily, so more steps must be kept from being taken for one.
    return abs(rise) * (1 - sloping) * _youth(stretch) > _SHARP * noise * (1 + TIE)


@leaf
def _roughness(x: Floats) -> float:
    return mean_gap(x[1:], x[:-1])


@leaf
def _score(stretch: PackedStretch, fit: Fit, start: int, stop: int, unusual: float, usual: float) -> float:
    """The lesser of the fit's score and the history's. What stands out in a plot needs less of either."""
    x = stretch.residuals
    if fit.swing < _FLOOR * width(stretch.values[start:stop]) or is_trifle(x, start, stop, 2 * fit.swing):
        return 0.0
    spread = math.sqrt(variance(x, mean(x)))
    plain = fit.swing >= max(_PROMINENT * spread, _ABOVE_NOISE * _roughness(x[start:stop]))
    boost = _youth(stretch) if plain else 1.0
    score = min(boost * _FIT_WEIGHT * math.sqrt(fit.ratio), boost**2 * unusual)
    if fit.shape == BEND:
        return score
    wander = (fit.wander / _STEADY) ** _JUMPY if fit.shape == JUMP else math.sqrt(fit.wander)
    noise = max(fit.noise * max(wander, 1.0), _resolution(x[start:stop]) / 2)
    score = score if boost**2 * abs(fit.size) >= _CLEAR * noise else 0.0
    if (
        usual > 0
        and stop - start > _LEAP_WINDOW
        and fit.swing >= _TOWERING * spread
        and abs(fit.size) >= _CLEAR * fit.noise
    ):
        return max(score, _LEAP_WEIGHT * fit.swing / usual)
    return score


@leaf
def _resolution(x: Floats) -> float:
    """The smallest move. A coarse sensor hides the noise that is finer than this."""
    smallest = np.inf
    for i in range(1, x.size):
        smallest = min(smallest, abs(x[i] - x[i - 1])) if x[i] != x[i - 1] else smallest
    return smallest


@leaf
def _found(
    stretch: PackedStretch, sums: Floats, fit: Fit, start: int, stop: int, block: int, score: float
) -> Found:
    """Its two figures are the slopes."""
    place, blur = start + fit.onset * block, (stop - start) // _BLUR
    kind, rank, tail, before, after = effect.MEAN, MOVE, 0, np.nan, np.nan
    if fit.shape == BEND:
        kind, before, after = effect.TREND, fit.slope / block, (fit.slope + fit.size) / block
    elif fit.shape != JUMP and (block == 1 or fit.length > _QUICK):
        blur, tail = blur // 2, int(_TAIL * fit.length * block)
    elif block <= _PLACED and stretch.cycle.period == 0:
        rank, blur = STEP, _EDGE
        if block > 1:
            place = _steepest(sums, max(place - block, stretch.first), place + block, 2 * block)
    else:
        return nothing()  # a finer scale will place it, or the cycle view
    since, until = max(place - blur, start + 1), min(place + blur + tail, stop - 1)
    return Found(kind, rank, place, since, until, score, before, after)


@leaf
def _steepest(sums: Floats, first: int, last: int, scale: int) -> int:
    best = first
    for at in range(first, last + 1):
        if abs(contrast(sums, at, scale)) > abs(contrast(sums, best, scale)) * (1 + 100 * TIE):
            best = at
    return best
