"""The rhythm view: a new frequency, waveform, memory or noise, where the values themselves look alike."""

from __future__ import annotations

import math

import numpy as np

from scan_core.arrays import TIE, dot, mean, variance
from scan_core.channels import best_split, shift_score
from scan_core.contrasts import beats_line, is_trifle
from scan_core.effect import RHYTHM as NEW_RHYTHM
from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.views.findings import RHYTHM, TEXTURE, Findings, Stretch, draft, merge, regime
from scan_core.views.learning import SLOW_CYCLE
from scan_core.views.period import find_period, own_period
from scan_core.views.profile import in_doubt
from scan_core.views.texture import BLOCK, GROUP, channels, kind_of

_SCALES = (32, 64)  # blocks a side
_LEAST = 12  # blocks; a shorter side has too few slow waves to measure its noise by
_WEIGHT = 0.68  # a z-score of about 6 scores 4, for the many places that are tried
_PATTERN_WEIGHT = 1.0  # a repeating pattern's own swing inflates the noise, so its z-scores run low
_LONGEST_PATTERN = 200  # points
# A split is scored only if it explains this many times its chance share of the variance, per unit of the bar.
_SCREEN, _PATTERN_SCREEN = 0.9, 0.4
_SURE = 8.0  # the score from which a step ends a texture; a weaker one may be the new texture's doing
_FOLLOWS = 3.0  # the score is divided by 1 + this times the log ratio of the weights that a cycle foretold,
_MOST_FORETOLD = 2.5  # but by no more than this, since a real change may have taught it those weights
_BLUR = 96  # points; the filters and the blocks place a change no better


@kernel
def find(stretch: Stretch, findings: Findings) -> None:
    x = stretch.residuals if stretch.cycle.period > SLOW_CYCLE else stretch.values
    base = max(stretch.first - _SCALES[-1] * BLOCK, 0)
    base += -(stretch.before + base) % BLOCK
    if x.size - base < 2 * _LEAST * BLOCK:
        return
    rows = channels(x[base:])
    patterned = find_period(x[base:], _LONGEST_PATTERN) > 0
    screen = _PATTERN_SCREEN if patterned else _SCREEN
    places = _candidates(rows, (stretch.first - base) // BLOCK, screen * stretch.bar)
    scores = np.empty(len(places))
    for i in range(len(places)):
        scores[i] = _score(stretch, findings, rows, base, places[i, 0], places[i, 1], patterned)
    while scores.size:
        best = _highest(scores)
        if scores[best] == 0 or scores[best] < stretch.bar:
            return
        split, scale = places[best, 0], places[best, 1]
        _add(stretch, findings, x, base + split * BLOCK, scale * BLOCK, scores[best])
        scores[best] = 0.0
        for i in range(len(places)):  # a new change shortens its neighbours' sides
            if scores[i] > 0 and abs(places[i, 0] - split) < places[i, 1]:
                scores[i] = _score(stretch, findings, rows, base, places[i, 0], places[i, 1], patterned)


@leaf
def _highest(scores: Floats) -> int:
    best = 0
    for i in range(scores.size):
        best = i if scores[i] > scores[best] * (1 + 100 * TIE) else best
    return best


@kernel
def _candidates(rows: Floats, first: int, screen: float) -> Ints:
    """The best split of each window, and the window's scale."""
    places, count = np.empty((len(rows), 2), np.int64), 0
    for scale in _SCALES:
        for centre in range(max(first, 0), len(rows), scale // 2):
            start, stop = max(centre - scale, 0), min(centre + scale, len(rows))
            if stop - start < 2 * _LEAST:
                continue
            split, explained = best_split(rows[start:stop], _LEAST)
            split += start
            fresh = count == 0 or places[count - 1, 0] != split or places[count - 1, 1] != scale
            central = split > first and abs(split - centre) <= scale // 2
            if fresh and central and explained * (stop - start) > screen:
                places[count, 0], places[count, 1] = split, scale
                count += 1
    return places[:count]


@kernel
def _score(
    stretch: Stretch, findings: Findings, rows: Floats, base: int, split: int, scale: int, patterned: bool
) -> float:
    place = base + split * BLOCK
    start, stop = regime(findings, place, place - scale * BLOCK, place + scale * BLOCK, _SURE)
    start, stop = max(-((base - start) // BLOCK), 0), min((stop - base) // BLOCK, len(rows))
    if min(split - start, stop - split) < _LEAST:
        return 0.0
    # A machine's speed wobbles, which a few channels alone would take for a change.
    weight, group = (_PATTERN_WEIGHT, rows.shape[1]) if patterned else (_WEIGHT, GROUP)
    z, weights = shift_score(rows[start:stop], split - start, group)
    if weight * z >= stretch.bar:
        along = np.empty(stop - start)
        for i in range(along.size):
            along[i] = dot(rows[start + i], weights)
        # A texture that drifts, as noise that follows the day does, has no place of change.
        if not beats_line(along, split - start) or in_doubt(stretch, place - _BLUR, place + _BLUR):
            return 0.0
        if stretch.cycle.period > SLOW_CYCLE:  # taking a cycle out leaves marks of its own
            raw = channels(stretch.values[base + start * BLOCK : base + stop * BLOCK])
            z = min(z, shift_score(raw, split - start, group)[0])
            z /= _foretold(
                stretch.cycle.weights[base + start * BLOCK : place],
                stretch.cycle.weights[place : base + stop * BLOCK],
            )
    return max(weight * z, 0.0)


@leaf
def _foretold(before: Floats, after: Floats) -> float:
    """1, or more where the noise is usually different at the hours of the two sides."""
    return min(1 + _FOLLOWS * abs(_log_weight(after) - _log_weight(before)), _MOST_FORETOLD)


@leaf
def _log_weight(weights: Floats) -> float:
    total, count = 1e-9, 1e-9
    for weight in weights:
        total, count = (total + weight, count + 1) if weight > 0 else (total, count)
    return math.log(total / count)


@kernel
def _add(stretch: Stretch, findings: Findings, x: Floats, place: int, reach: int, score: float) -> None:
    start, stop = regime(findings, place, max(place - reach, 0), min(place + reach, x.size), _SURE)
    if is_trifle(x, start, stop, math.sqrt(variance(x[start:stop], mean(x[start:stop])))):
        return
    f = draft(findings, RHYTHM, kind_of(x[start:place], x[place:stop]), TEXTURE, place, _BLUR, score)
    if f.kind == NEW_RHYTHM:
        f.period_before = own_period(stretch.values[start:place])
        f.period_after = own_period(stretch.values[place:stop])
    merge(findings)
