"""Splits of a stretch's channels, and how well each parts two textures."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from scan_core.check.effect import RHYTHM as NEW_RHYTHM
from scan_core.cycle.grid import RELEARNT, bridged
from scan_core.cycle.learning import SLOW_CYCLE
from scan_core.cycle.period import find_period, own_period
from scan_core.jit import Floats, Ints, Records, array_of, entry, kernel, leaf
from scan_core.numerics.arrays import TIE, dot, mean, variance
from scan_core.numerics.contrasts import beats_line, is_trifle
from scan_stream._state.records import (
    MOVE,
    TEXTURE,
    KnownArray,
)
from scan_stream.views._packed import (
    Found,
    PackedStretch,
    nothing,
    regime,
)
from scan_stream.views._rhythm.channels import best_split, shift_score
from scan_stream.views._rhythm.texture import BLOCK, GROUP, channels, kind_of, shrunk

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


class Texture(NamedTuple):
    """A stretch as channels, at one size of block."""

    x: Floats
    rows: Annotated[Floats, array_of(np.dtype(float), 2)]  # from place `base` on, one to `block` points
    base: int
    block: float
    scale: int
    least: int
    screen: float
    turn: float  # of the pattern, or 0


Splits = Annotated[Ints, array_of(np.dtype(np.int64), 2)]  # a row for each: the split, and its scale


@entry
def candidates(stretch: PackedStretch, turn: float) -> tuple[tuple[Texture, Splits] | None, float]:
    """Close up if `turn` is 0, or else by whole turns. Also a turn that is worth a second look, or 0."""
    base = max(stretch.first - 2 * _SCALE * BLOCK, 0)
    base += -(stretch.start + base) % BLOCK
    if stretch.values.size - base < 2 * _LEAST * BLOCK:
        return None, 0.0
    texture, turn = (_by_turns(stretch, turn), 0.0) if turn else _close_up(stretch, base)
    first = math.floor((stretch.first - texture.base) / texture.block)
    splits = _splits(texture, first, texture.screen * stretch.bar)
    return (texture, splits) if len(splits) else None, turn


@kernel
def _close_up(stretch: PackedStretch, base: int) -> tuple[Texture, float]:
    slow, turn = stretch.cycle.period > SLOW_CYCLE, 0.0
    x = stretch.residuals if slow else stretch.values
    if not (slow and stretch.cycle.daily):  # bridged, since a lone spike would pass for a pattern
        turn = find_period(bridged(stretch.values[base:], 0), _LONGEST_PATTERN)
    patterned = 0 < turn <= SLOW_CYCLE
    screen = _PATTERN_SCREEN if patterned else _SCREEN
    texture = Texture(x, channels(x[base:]), base, float(BLOCK), _SCALE, _LEAST, screen, turn * patterned)
    return texture, turn if turn >= _LONG_PATTERN and not stretch.cycle.daily else 0.0


@kernel
def _by_turns(stretch: PackedStretch, turn: float) -> Texture:
    x = stretch.values
    turns = min(int(x.size / turn), int((x.size - stretch.first) / turn) + 2 * _TURN_SCALE)
    base = max(x.size - math.ceil(turns * turn), 0)
    rows = channels(shrunk(x[base:], turn / BLOCK))
    return Texture(x, rows, base, turn, _TURN_SCALE, _LEAST_TURNS, _TURN_SCREEN, turn)


@entry
def rescore(
    stretch: PackedStretch, known: KnownArray, texture: Texture, splits: Splits, scores: Floats, taken: int
) -> int:
    """Score every split, or after the one that was `taken`, its neighbours. Return the best."""
    for i in range(len(splits)):
        if i == taken:
            scores[i] = 0.0
        elif taken < 0 or (scores[i] > 0 and abs(splits[i, 0] - splits[taken, 0]) < splits[i, 1]):
            scores[i] = _score(stretch, known, texture, splits[i, 0], splits[i, 1])
    return _highest(scores)


@leaf
def _highest(scores: Floats) -> int:
    best = 0
    for i in range(scores.size):
        best = i if scores[i] > scores[best] * (1 + 100 * TIE) else best
    return best


@kernel
def _splits(texture: Texture, first: int, screen: float) -> Ints:
    """The best split of each window, and the window's scale."""
    rows = texture.rows
    places, count = np.empty((len(rows), 2), np.int64), 0
    for scale in (texture.scale, 2 * texture.scale):
        for centre in range(max(first, 0), len(rows), scale // 2):
            start, stop = max(centre - scale, 0), min(centre + scale, len(rows))
            if stop - start < texture.scale * 3 // 4:
                continue
            split, explained = best_split(rows[start:stop], texture.least)
            split += start
            fresh = count == 0 or places[count - 1, 0] != split or places[count - 1, 1] != scale
            central = split > first and abs(split - centre) <= scale // 2
            if fresh and central and explained * (stop - start) > screen:
                places[count, 0], places[count, 1] = split, scale
                count += 1
    return places[:count]


@leaf
def _place(texture: Texture, row: int) -> int:
    return texture.base + int(row * texture.block)


@leaf
def _sides(known: Records, texture: Texture, split: int, scale: int) -> tuple[int, int]:
    """In rows, as far as the known changes."""
    start, stop = (
        _place(texture, max(split - scale, 0)),
        _place(texture, min(split + scale, len(texture.rows))),
    )
    sure = np.inf if texture.block > BLOCK else _SURE  # a new waveform has edges of its own
    start, stop = regime(known, _place(texture, split), start, stop, sure)
    return math.ceil((start - texture.base) / texture.block), int(
        (stop - texture.base + 1 - TIE) / texture.block
    )


@kernel
def _score(stretch: PackedStretch, known: Records, texture: Texture, split: int, scale: int) -> float:
    start, stop = _sides(known, texture, split, scale)
    if min(split - start, stop - split) < texture.least or stop - start < texture.scale * 3 // 4:
        return 0.0
    rows, by_turns = texture.rows[start:stop], texture.block > BLOCK
    # A machine's speed wobbles, which a few channels alone would take for a change.
    group, floor = (rows.shape[1], _PATTERN_FLOOR) if texture.turn else (GROUP, 0.0)
    z, weights = shift_score(rows, split - start, group, by_turns, _TURN_FLOOR if by_turns else floor)
    weight = _PATTERN_WEIGHT if texture.turn > BLOCK else _WEIGHT
    if weight * z < stretch.bar:
        return max(weight * z, 0.0)
    along = np.empty(len(rows))
    for i in range(along.size):
        along[i] = dot(rows[i], weights)
    if not beats_line(along, split - start):  # a texture that drifts, as with the day, has no place of change
        return 0.0
    if stretch.cycle.period > SLOW_CYCLE and not by_turns:
        z = _without_cycle(stretch, _place(texture, start), _place(texture, split), _place(texture, stop), z)
    return max(weight * z, 0.0)


@kernel
def _without_cycle(stretch: PackedStretch, start: int, place: int, stop: int, z: float) -> float:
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


@entry
def found_at(
    stretch: PackedStretch, known: KnownArray, texture: Texture, split: int, scale: int, score: float
) -> Found:
    """Its two figures are the periods."""
    x, place, (first, last) = texture.x, _place(texture, split), _sides(known, texture, split, scale)
    start, stop = _place(texture, first), _place(texture, last)
    if is_trifle(x, start, stop, math.sqrt(variance(x[start:stop], mean(x[start:stop])))):
        return nothing()
    kind, before, after = kind_of(x[start:place], x[place:stop]), np.nan, np.nan
    if kind == NEW_RHYTHM:
        before, after = own_period(stretch.values[start:place]), own_period(stretch.values[place:stop])
    if texture.block > BLOCK:  # its new edges pass for steps until the cycle has learnt them
        since, until = place - int(texture.block), place + int(RELEARNT * texture.block)
        return Found(kind, MOVE, place, since, until, score, before, after)
    return Found(kind, TEXTURE, place, place - _BLUR, place + _BLUR, score, before, after)
