"""The trend view: a change of slope, a slow move to a new level, or a step that a slope hides."""

from __future__ import annotations

import math

import numpy as np

from scan_core import effect
from scan_core.arrays import TIE, mean, mean_gap, variance
from scan_core.jit import Floats, kernel, leaf
from scan_core.views.contrasts import contrast, is_trifle, level, new_sample, quantile, running_sums
from scan_core.views.findings import (
    CYCLE,
    DROPPED,
    LEVEL,
    MOVE,
    STEP,
    TREND,
    Findings,
    Stretch,
    draft,
    listed,
    merge,
)
from scan_core.views.profile import in_doubt
from scan_core.views.shapes import BEND, JUMP, Fit, best_fit

_LARGEST, _SMALLEST = 1024, 32  # points a side; each scale is half the last
_BLOCKS = 128  # a window is fitted as this many means at most
_LEAST = 5  # blocks on either side of an onset, or a tenth of them if that is more
_FIT_WEIGHT = 0.7  # on the root of the likelihood ratio, for the many places and shapes that are tried
_HISTORY_WEIGHT = 0.8  # a bend of 5 times the usual one scores 4
_USUAL = 0.6  # the quantile of bends that counts as usual; other changes in the stretch may touch a third
_USUAL_NORMAL = 0.8416  # that quantile of |N(0, 1)|
_HISTORY = 4.0  # scales; in fewer points nothing is known to be usual, and the fit alone decides
_CLEAR = 5.0  # a step or a move must be this many times what it leaves unexplained
_SPARSE = 0.3
_SHORT = 4096.0
_YOUNG = 2.0
_PROMINENT = 0.1
_ABOVE_NOISE = 1.7
_HP = 2.0
_CP = 2.0
_WANDER = 0.5
_TS = 2.0
_QUICK = 6.0
_STEADY = 1.3
_JUMPY = 4.0
_TURNS = 2.0
_EDGE = 8  # points on either side that tell a sharp step from a stair on a slope
_BLUR = 0.125  # of the window


@kernel
def find(stretch: Stretch, findings: Findings) -> None:
    n, sums = stretch.values.size, running_sums(stretch.residuals)
    scale, least = _LARGEST, 0 if stretch.cycle.punctual else min(_TURNS * stretch.cycle.period, _LARGEST)
    while scale >= _SMALLEST:
        if least <= scale <= stretch.side and (scale < n or scale == _SMALLEST):
            usual = _usual_bend(sums, scale // 4) if n >= _HISTORY * scale else 0.0
            for centre in range(stretch.first, n + scale // 4, scale // 2):
                _examine(stretch, findings, sums, centre, scale, usual)
        scale //= 2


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
    usual = quantile(sample, count, _USUAL) / _USUAL_NORMAL
    return max(usual, _SPARSE * mean(sample[:count])) if count else 0.0


@kernel
def _examine(
    stretch: Stretch, findings: Findings, sums: Floats, centre: int, scale: int, usual: float
) -> None:
    """Fit the window about `centre`, if it bends more than the series usually does."""
    n, quarter, sharpest = sums.size - 1, scale // 4, 0.0
    for at in range(
        max(centre - quarter, 2 * quarter), min(centre + quarter, n - 2 * quarter) + 1, quarter // 4
    ):
        sharpest = max(sharpest, _bend(sums, at, quarter))
    young = _youth(stretch)
    unusual = _HISTORY_WEIGHT * sharpest / usual if usual > 0 else np.inf
    if (unusual < stretch.bar and young == 1) or (sharpest == 0 and n >= _HISTORY * scale):
        return
    start, stop = _window(findings, sums, centre, max(centre - scale, 0), min(centre + scale, n))
    block = max(2 * scale // _BLOCKS, 1)
    means = np.empty(max(stop - start, 0) // block)
    if means.size < 3 * _LEAST or (stop - start <= scale and scale > _SMALLEST):
        return
    for i in range(means.size):
        means[i] = level(sums, start + i * block, start + (i + 1) * block)
    fit = best_fit(means, max(_LEAST, means.size // 10))
    boost = young if young > 1 and _prominent(stretch.values, start, stop, fit) else 1.0
    score, place = (
        min(boost * _FIT_WEIGHT * math.sqrt(fit.ratio), boost**_HP * unusual),
        start + fit.onset * block,
    )
    if (
        fit.ratio > 0
        and score >= stretch.bar
        and place >= stretch.first
        and -scale // 2 <= place - centre <= scale // 8
    ):
        _add(stretch, findings, fit, start, stop, block, score, boost)


@leaf
def _youth(stretch: Stretch) -> float:
    """A short series that has ended had few places to try, so less evidence will do, as in the BIC."""
    n = stretch.before + stretch.values.size
    return max(math.log(_SHORT) / math.log(n + 1), 1.0) ** _YOUNG if stretch.ended else 1.0


@leaf
def _prominent(x: Floats, start: int, stop: int, fit: Fit) -> bool:
    """Whether the shape stands out in a plot of the whole series, and from the noise."""
    noise = mean_gap(x[start + 1 : stop], x[start : stop - 1])
    return fit.swing >= max(_PROMINENT * math.sqrt(variance(x, mean(x))), _ABOVE_NOISE * noise)


@leaf
def _window(findings: Findings, sums: Floats, centre: int, start: int, stop: int) -> tuple[int, int]:
    """Stop at the known changes, except for steps that may be stairs on a slope: those are rivals."""
    for f in listed(findings):
        if f.standing == DROPPED or f.place >= stop or f.until <= start:
            continue
        if f.found_by == LEVEL and f.kind == effect.MEAN and not f.routine and not _sharp(sums, f.place):
            continue
        if f.place > centre:
            stop = f.since if f.found_by == CYCLE else f.place
        else:
            start = max(start, f.until if f.found_by in (TREND, CYCLE) and f.kind == effect.MEAN else f.place)
    return start, stop


@leaf
def _sharp(sums: Floats, at: int) -> bool:
    if not 2 * _EDGE <= at < sums.size - 2 * _EDGE:
        return True
    beside = max(abs(contrast(sums, at - _EDGE, _EDGE)), abs(contrast(sums, at + _EDGE, _EDGE)))
    return abs(contrast(sums, at, _EDGE)) > 2 * beside * (1 + TIE)


@kernel
def _add(
    stretch: Stretch,
    findings: Findings,
    fit: Fit,
    start: int,
    stop: int,
    block: int,
    score: float,
    boost: float,
) -> None:
    place, blur = start + fit.onset * block, int(_BLUR * (stop - start))
    if in_doubt(stretch, place - blur, place + blur) or is_trifle(stretch.residuals, start, stop, _TS * fit.swing):
        return
    if fit.shape == BEND:
        f = draft(findings, TREND, effect.TREND, MOVE, place, blur, score)
        f.slope_before, f.slope_after = fit.slope / block, (fit.slope + fit.size) / block
    elif boost**_CP * abs(fit.size) < _CLEAR * max(
        fit.noise * fit.wander**_WANDER, _resolution(stretch.values[start:stop]) / 2
    ):
        return
    elif fit.shape != JUMP and (block == 1 or fit.length > _QUICK):
        f = draft(findings, TREND, effect.MEAN, MOVE, place, blur // 2, score)
        f.until += int(fit.length * block)
    elif block == 1 and stretch.cycle.period == 0 and boost**_CP * abs(fit.size) > _CLEAR * fit.noise * (fit.wander / _STEADY) ** _JUMPY:  # coarse blocks cannot tell a step from a quick move
        f = draft(findings, TREND, effect.MEAN, STEP, place, _EDGE, score)
    else:
        return
    f.since, f.until = max(f.since, start + 1), min(f.until, stop - 1)
    merge(findings)


@leaf
def _resolution(x: Floats) -> float:
    """The smallest move. A coarse sensor hides the noise that is finer than this."""
    smallest = np.inf
    for i in range(1, x.size):
        smallest = min(smallest, abs(x[i] - x[i - 1])) if x[i] != x[i - 1] else smallest
    return smallest
