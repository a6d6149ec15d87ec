"""The rhythm view: a new frequency, waveform, memory or noise, where the values themselves look alike.

It looks at the series close up. If a long pattern repeats, it also looks with one turn of that to a block,
in which the pattern's own swing cancels.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from scan_core.arrays import TIE, dot, mean, variance
from scan_core.channels import best_split, shift_score
from scan_core.contrasts import beats_line, is_trifle
from scan_core.effect import RHYTHM as NEW_RHYTHM
from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.views.findings import MOVE, RHYTHM, TEXTURE, Findings, Stretch, draft, merge, regime
from scan_core.views.grid import RELEARNT, bridged
from scan_core.views.learning import SLOW_CYCLE
from scan_core.views.period import find_period, own_period
from scan_core.views.texture import BLOCK, GROUP, channels, kind_of, shrunk

_SCALE, _LEAST = 32, 12  # blocks a side, and then twice that; a shorter side than the least has too few waves
_TURN_SCALE, _LEAST_TURNS = 12, 3  # the same, where a block is a turn
_WEIGHT = 0.65  # a z-score of about 6 scores 4, for the many places that are tried
_PATTERN_WEIGHT = 1.0  # a pattern that outlasts a block inflates the noise, so its z-scores run low
# A smaller shift of a channel is the wobble of a pattern, however clean that is. Whole turns show more of it.
_PATTERN_FLOOR, _TURN_FLOOR = 0.01, 0.02
_LONG_PATTERN, _LONGEST_PATTERN = 40, 400  # points; the close look can follow a shorter one by itself
# A split is scored only if it explains this many times its chance share of the variance, per unit of the bar.
_SCREEN, _PATTERN_SCREEN, _TURN_SCREEN = 0.9, 0.4, 0.6
_SURE = 8.0  # the score from which a step ends a texture; a weaker one may be the new texture's doing
_FOLLOWS = 3.0  # the score is divided by 1 + this times the log ratio of the weights that a cycle foretold,
_MOST_FORETOLD = 2.5  # but by no more than this, since a real change may have taught it those weights
_BLUR = 96  # points; the filters and the blocks place a change no better


class _Look(NamedTuple):
    x: Floats
    rows: Floats  # its channels from place `base` on, one row to `block` points
    base: int
    block: float
    scale: int
    least: int
    screen: float
    turn: float  # of the pattern, or 0


@kernel
def find(stretch: Stretch, findings: Findings) -> None:
    slow = stretch.cycle.period > SLOW_CYCLE
    x = stretch.residuals if slow else stretch.values
    base = max(stretch.first - 2 * _SCALE * BLOCK, 0)
    base += -(stretch.before + base) % BLOCK
    if x.size - base < 2 * _LEAST * BLOCK:
        return
    turn = 0.0
    if not (slow and stretch.cycle.daily):  # bridged, since a lone spike would pass for a pattern
        turn = find_period(bridged(stretch.values[base:], 0), _LONGEST_PATTERN)
    patterned = 0 < turn <= SLOW_CYCLE
    screen = _PATTERN_SCREEN if patterned else _SCREEN
    close_up = _Look(x, channels(x[base:]), base, float(BLOCK), _SCALE, _LEAST, screen, turn * patterned)
    _search(stretch, findings, close_up)
    if turn >= _LONG_PATTERN and not stretch.cycle.daily:
        _search(stretch, findings, _by_turns(stretch, turn))


@kernel
def _by_turns(stretch: Stretch, turn: float) -> _Look:
    x = stretch.values
    turns = min(int(x.size / turn), int((x.size - stretch.first) / turn) + 2 * _TURN_SCALE)
    base = max(x.size - math.ceil(turns * turn), 0)
    rows = channels(shrunk(x[base:], turn / BLOCK))
    return _Look(x, rows, base, turn, _TURN_SCALE, _LEAST_TURNS, _TURN_SCREEN, turn)


@kernel
def _search(stretch: Stretch, findings: Findings, look: _Look) -> None:
    places = _candidates(
        look, math.floor((stretch.first - look.base) / look.block), look.screen * stretch.bar
    )
    scores = np.empty(len(places))
    for i in range(len(places)):
        scores[i] = _score(stretch, findings, look, places[i, 0], places[i, 1])
    while scores.size:
        best = _highest(scores)
        if scores[best] == 0 or scores[best] < stretch.bar:
            return
        split = places[best, 0]
        _add(stretch, findings, look, split, places[best, 1], scores[best])
        scores[best] = 0.0
        for i in range(len(places)):  # a new change shortens its neighbours' sides
            if scores[i] > 0 and abs(places[i, 0] - split) < places[i, 1]:
                scores[i] = _score(stretch, findings, look, places[i, 0], places[i, 1])


@leaf
def _highest(scores: Floats) -> int:
    best = 0
    for i in range(scores.size):
        best = i if scores[i] > scores[best] * (1 + 100 * TIE) else best
    return best


@kernel
def _candidates(look: _Look, first: int, screen: float) -> Ints:
    """The best split of each window, and the window's scale."""
    rows = look.rows
    places, count = np.empty((len(rows), 2), np.int64), 0
    for scale in (look.scale, 2 * look.scale):
        for centre in range(max(first, 0), len(rows), scale // 2):
            start, stop = max(centre - scale, 0), min(centre + scale, len(rows))
            if stop - start < look.scale * 3 // 4:
                continue
            split, explained = best_split(rows[start:stop], look.least)
            split += start
            fresh = count == 0 or places[count - 1, 0] != split or places[count - 1, 1] != scale
            central = split > first and abs(split - centre) <= scale // 2
            if fresh and central and explained * (stop - start) > screen:
                places[count, 0], places[count, 1] = split, scale
                count += 1
    return places[:count]


@leaf
def _place(look: _Look, row: int) -> int:
    return look.base + int(row * look.block)


@leaf
def _sides(findings: Findings, look: _Look, split: int, scale: int) -> tuple[int, int]:
    """In rows, as far as the known changes."""
    start, stop = _place(look, max(split - scale, 0)), _place(look, min(split + scale, len(look.rows)))
    sure = np.inf if look.block > BLOCK else _SURE  # a new waveform has edges of its own
    start, stop = regime(findings, _place(look, split), start, stop, sure)
    return math.ceil((start - look.base) / look.block), int((stop - look.base + 1 - TIE) / look.block)


@kernel
def _score(stretch: Stretch, findings: Findings, look: _Look, split: int, scale: int) -> float:
    start, stop = _sides(findings, look, split, scale)
    if min(split - start, stop - split) < look.least or stop - start < look.scale * 3 // 4:
        return 0.0
    rows, by_turns = look.rows[start:stop], look.block > BLOCK
    # A machine's speed wobbles, which a few channels alone would take for a change.
    group, floor = (rows.shape[1], _PATTERN_FLOOR) if look.turn else (GROUP, 0.0)
    z, weights = shift_score(rows, split - start, group, by_turns, _TURN_FLOOR if by_turns else floor)
    weight = _PATTERN_WEIGHT if look.turn > BLOCK else _WEIGHT
    if weight * z < stretch.bar:
        return max(weight * z, 0.0)
    along = np.empty(len(rows))
    for i in range(along.size):
        along[i] = dot(rows[i], weights)
    if not beats_line(along, split - start):  # a texture that drifts, as with the day, has no place of change
        return 0.0
    if stretch.cycle.period > SLOW_CYCLE and not by_turns:
        z = _without_cycle(stretch, _place(look, start), _place(look, split), _place(look, stop), z)
    return max(weight * z, 0.0)


@kernel
def _without_cycle(stretch: Stretch, start: int, place: int, stop: int, z: float) -> float:
    """What is left of the residuals' z-score. Taking a cycle out leaves marks of its own."""
    raw = shift_score(channels(stretch.values[start:stop]), (place - start) // BLOCK, GROUP, False, 0.0)[0]
    weights = stretch.cycle.weights
    foretold = abs(_log_weight(weights[place:stop]) - _log_weight(weights[start:place]))
    return min(z, raw) / min(1 + _FOLLOWS * foretold, _MOST_FORETOLD)


@leaf
def _log_weight(weights: Floats) -> float:
    total, count = 1e-9, 1e-9
    for weight in weights:
        total, count = (total + weight, count + 1) if weight > 0 else (total, count)
    return math.log(total / count)


@kernel
def _add(stretch: Stretch, findings: Findings, look: _Look, split: int, scale: int, score: float) -> None:
    x, place, (first, last) = look.x, _place(look, split), _sides(findings, look, split, scale)
    start, stop = _place(look, first), _place(look, last)
    if is_trifle(x, start, stop, math.sqrt(variance(x[start:stop], mean(x[start:stop])))):
        return
    f = draft(findings, RHYTHM, kind_of(x[start:place], x[place:stop]), TEXTURE, place, _BLUR, score)
    if look.block > BLOCK:  # its new edges pass for steps until the cycle has learnt them
        f.rank, f.since, f.until = MOVE, place - int(look.block), place + int(RELEARNT * look.block)
    if f.kind == NEW_RHYTHM:
        f.period_before = own_period(stretch.values[start:place])
        f.period_after = own_period(stretch.values[place:stop])
    merge(findings)
