"""Where each point lies on the clock that a cycle follows: local seconds, or the times' own numbers."""

from __future__ import annotations

import numpy as np

from scan_connectors.durations import PER_SECOND
from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock
from scan_stream._engine.plan import follows_cycle
from scan_stream._settings import Settings, period_seconds
from scan_stream._state.plan import Plan
from scan_stream._state.records import NO_TIME

_BY_POINTS = np.empty(0)


def on_clock(plan: Plan, clock: Clock | None) -> Plan:
    if clock is None or not clock.is_calendar:
        return plan._replace(calendar=False, tick=1)
    return plan._replace(calendar=True, tick=PER_SECOND["ns"] // PER_SECOND[clock.unit])


def require_times(settings: Settings, clock: Clock | None) -> None:
    """A series may lack some of its times, but not all, if its period is a duration."""
    if clock is None and period_seconds(settings) and follows_cycle(settings):
        raise ValueError(
            f"period={settings.period!r} is a duration, but the series has no times. "
            "Give the times, or the period as a number of points."
        )


def positions_of(timestamps: Ints, clock: Clock | None, settings: Settings) -> Floats:
    """NaN where there is no time. Empty if the cycle is to be counted in points."""
    if (
        clock is None
        or not timestamps.size
        or not follows_cycle(settings)
        or isinstance(settings.period, float)
    ):
        return _BY_POINTS
    if clock.is_calendar:
        positions = _local(timestamps, clock, settings.timezone or clock.zone) / PER_SECOND[clock.unit]
    else:
        positions = timestamps.view(clock.unit).astype(np.float64) / clock.per_second
    positions[timestamps == NO_TIME] = np.nan
    return positions


def _local(timestamps: Ints, clock: Clock, zone: str | None) -> Ints:
    if zone in (None, "UTC", "+00:00"):
        return timestamps
    from scan_connectors.support.zones import local_times

    return Clock(clock.unit).encode(local_times(Clock(clock.unit, zone).decode(timestamps)))
