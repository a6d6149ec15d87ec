"""What a series remembers of its cycle: two logs of means by the clock, and the period that it has learnt.

The ring of values holds enough turns of a short cycle. The logs reach further back, in coarser bins.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from scan_core.cycle.grid import Grid, binned
from scan_core.cycle.learning import DAY, Grids, choose_period, grid_for
from scan_core.cycle.profile import Cycle, take_out
from scan_core.jit import Floats, Ints, Records, entry, kernel, leaf
from scan_core.numerics.arrays import fill
from scan_core.numerics.quantiles import median
from scan_core.simd.memory import borrowed, load, store
from scan_core.simd.vectors import LANES, lane_least, reverse, running, splat
from scan_stream._state.plan import LEARN_PERIOD, LOG_BINS, Plan
from scan_stream._state.row import State, unpack

_POINTS_A_BIN = (16, 256)
_QUARTER_HOUR = 900.0  # the longer log's bin where it follows a calendar, so that it holds five weeks
_TURNS_HELD = (7, 4, 4)  # by the ring, whose older half is still to be judged, and by each log
_LONG_AGO = -1e31
_DRIFT = 1.5  # a log starts afresh once the points come this much faster or slower
_SET_BACK = 2 * 3600.0  # and when the clock steps back by more than any autumn does
_SOONEST, _LATEST = 32, 1024  # points between two choices of the period; an eighth of the series otherwise


@entry
def take_cycle_out(plan: Plan, row: Ints, values: Floats, start: int) -> tuple[Floats, Cycle] | None:
    """The residuals of the places from `start` on, and their cycle, if they have one."""
    state = unpack(plan, borrowed(row))
    head, positions = state.head[0], _positions(state, start)
    grid = _follow(plan, state, values, positions)
    if not (head.period > 0 and grid.means.size * grid.width > head.period):
        return None
    turn, daily = turn_of(plan, state), _is_daily(plan, state)
    residuals, expected, weights = take_out(values, positions, grid, head.period, turn)
    now, scale = head.position, 1 / head.spacing
    for i in range(positions.size):
        positions[i] = (positions[i] - now) * scale
    period, turn = head.period / head.spacing, turn / head.spacing
    return residuals, Cycle(expected, weights, positions, period, turn, daily, head.punctual != 0)


@kernel
def _positions(state: State, start: int) -> Floats:
    """Of the places from `start` on."""
    head = state.head[0]
    positions = np.empty(head.taken - start)
    # Points from before an upgrade have no place on the clock, so they go where no grid reaches.
    placed = positions[max(min(head.since, head.taken - 1) - start, 0) :]
    fill(positions[: positions.size - placed.size], _LONG_AGO)
    _widen(state.gaps, head.taken - placed.size, placed)
    back = splat(0.0)  # summed from the newest point, so that a wild gap spoils only what came before it
    for i in range(placed.size - LANES, -1, -LANES):
        gaps = reverse(load(placed, i))
        through, back = running(gaps, back)
        store(placed, i, reverse(head.position - (through - gaps)))
    position = head.position - lane_least(back)
    for i in range(placed.size % LANES - 1, -1, -1):
        placed[i], position = position, position - placed[i]
    return positions


@leaf
def _widen(ring: NDArray[np.float32], start: int, out: Floats) -> None:
    """`unroll` for a ring of 32-bit numbers."""
    older = ring[start % ring.size :][: out.size]
    for source, target in ((older, out), (ring[: out.size - older.size], out[older.size :])):
        for i in range(source.size):
            target[i] = source[i]


@kernel
def _follow(plan: Plan, state: State, values: Floats, positions: Floats) -> Grid:
    """Log the new points, choose the period again if that is due, and return the grid that serves it."""
    head, due = state.head[0], state.head[0].taken >= state.head[0].next_learning
    placed = max(values.size - (head.taken - head.since), 0)
    values, positions = values[placed:], positions[placed:]
    if not values.size:
        return Grid(np.empty(0), 0.0, 1.0, 0.0)
    if due:
        head.spacing = _spacing(positions)
        head.next_learning = head.taken + min(max((head.taken - head.since) // 8, _SOONEST), _LATEST)
    if not head.spacing > 0:
        head.period = 0.0
        return Grid(np.empty(0), 0.0, 1.0, 0.0)
    for j in range(2):
        _extend(plan, state, j, values, positions)
    head.logged = head.taken
    latest = binned(values, positions, head.spacing, plan.context / _TURNS_HELD[0])
    grids: Grids = (latest, _as_grid(state, 0), _as_grid(state, 1))
    if plan.period != LEARN_PERIOD:
        head.period, head.punctual = plan.period if plan.period >= 2 * head.spacing else 0.0, True
    elif due:
        _learn(plan, state, grids)
    return grids[grid_for(grids, head.period)]


@kernel
def _learn(plan: Plan, state: State, grids: Grids) -> None:
    """A day or a week that fades is kept for a while, or the departures that are open would be lost."""
    head = state.head[0]
    period, punctual = choose_period(grids, head.period, _by_calendar(plan, state))
    if period > 0 or head.taken >= head.keep_until:
        head.period, head.punctual = period, punctual
        head.keep_until = head.taken + min(head.taken, plan.context) if _is_daily(plan, state) else 0


@leaf
def _is_daily(plan: Plan, state: State) -> bool:
    period = state.head[0].period
    return bool(_by_calendar(plan, state) and period > 0 and period % DAY == 0)


@leaf
def turn_of(plan: Plan, state: State) -> float:
    """The period, or the day of a longer one: the span in which a schedule repeats itself most."""
    return float(DAY if _is_daily(plan, state) else state.head[0].period)


@leaf
def _by_calendar(plan: Plan, state: State) -> bool:
    return bool(plan.calendar and state.head[0].timed)


@kernel
def _spacing(positions: Floats) -> float:
    """The usual gap; or the mean one, where points come in bursts."""
    gaps = np.empty(positions.size - 1)
    for i in range(gaps.size):
        gaps[i] = positions[i + 1] - positions[i]
    if not gaps.size:
        return 0.0
    usual, overall = median(gaps), (positions[-1] - positions[0]) / gaps.size
    return usual if usual > overall / 100 else overall


@leaf
def _bin_width(plan: Plan, state: State, j: int) -> float:
    spacing = state.head[0].spacing
    if j == 1 and plan.period > 0:
        return float(max(plan.period * (_TURNS_HELD[2] + 1) / LOG_BINS[1], spacing))
    if j == 1 and _by_calendar(plan, state) and spacing < _QUARTER_HOUR:
        return _QUARTER_HOUR
    return float(_POINTS_A_BIN[j] * spacing)


@kernel
def _bins(state: State, j: int) -> NDArray[np.float32]:
    return state.bins[LOG_BINS[0] :] if j else state.bins[: LOG_BINS[0]]


@kernel
def _extend(plan: Plan, state: State, j: int, values: Floats, positions: Floats) -> None:
    head, log, bins, width = state.head[0], state.logs[j], _bins(state, j), _bin_width(plan, state, j)
    first = max(values.size - (head.taken - head.logged), 0)
    if not width / _DRIFT < log.width < width * _DRIFT:
        log.width, log.shift, log.filled, log.count, first = width, head.spacing / 2, 0, 0, 0
    for i in range(first, values.size):
        number = math.floor(min(max((positions[i] + log.shift) / log.width, -(2.0**62)), 2.0**62))
        if (
            log.count == 0
            or not -1 - _SET_BACK * _by_calendar(plan, state) / log.width <= number - log.open < bins.size
        ):
            log.open, log.total, log.count, log.filled, log.origin = number, 0.0, 0, 0, median(values)
        if number > log.open:
            _close_bins(log, bins, number)
        if number == log.open:
            log.total += values[i] - log.origin
            log.count += 1


@leaf
def _close_bins(log: Records, bins: NDArray[np.float32], number: int) -> None:
    for closed in range(log.open, number):
        bins[closed % bins.size] = (
            min(max(log.total / log.count, -1e38), 1e38) if closed == log.open else np.nan
        )
    log.filled = min(log.filled + number - log.open, bins.size)
    log.open, log.total, log.count = number, 0.0, 0


@kernel
def _as_grid(state: State, j: int) -> Grid:
    log, bins = state.logs[j], _bins(state, j)
    means, first = np.empty(log.filled), log.open - log.filled
    _widen(bins, first, means)
    return Grid(means, (first + 0.5) * log.width - log.shift, log.width, bins.size / _TURNS_HELD[j + 1])
