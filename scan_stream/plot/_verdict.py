"""The heading of an explanation: what changed, by how much, and which view said so."""

from __future__ import annotations

import datetime
from typing import Any

from scan_stream._engine.events import Event
from scan_stream._settings import Settings
from scan_stream._state.records import LESS_CYCLE, VOTED
from scan_stream.plot import _style
from scan_stream.plot._scan import Evidence, Marker


def heading(name: str, evidence: Evidence) -> str:
    if evidence.mark is None:
        return _style.titled(name, f"no change at index {evidence.index}\n{_why_not(evidence)}")
    change = evidence.mark.event
    when = "" if change.time is None else f", {_time(change.time)}"
    said = f"{_figures(change, evidence.mark.traits)} {_why(evidence.mark, evidence.settings)}".rstrip()
    return _style.titled(name, f"{_what(change)} at index {change.index}{when}\n{said}")


def _what(change: Event) -> str:
    if change.kind == "stuck":
        return "sensor stuck" if change.std_after < change.std_before else "sensor freed"
    return "routine switch" if change.routine else _style.KINDS[change.kind].name


def _why_not(evidence: Evidence) -> str:
    settings = evidence.settings
    others = settings.check and len(settings.views) > 1
    if evidence.support < evidence.needed:
        return f"Too few window sizes voted for it{', and no other view reported it' * others}."
    hurdles = {
        "the dependence check": settings.check,
        "another view": others,
        "min_effect": settings.min_effect,
        "min_shift": settings.min_shift,
        "direction": settings.direction != "both",
        'routine="hide"': settings.routine == "hide",
    }
    named = " or ".join(name for name, applies in hurdles.items() if applies)
    return f"It won the vote, but was turned down or moved by {named or 'a neighbour'}."


def _why(mark: Marker, settings: Settings) -> str:
    if mark.event.routine:
        return "The earlier switches foretold its time and its height, so it is no alarm."
    scored = f"scored {mark.event.score:.3g}, and {settings.min_score:g} is needed."
    if not mark.traits & VOTED:
        return f"The {mark.view.name} view saw {mark.view.saw}. It {scored}"
    return f"The dependence check {scored}" if settings.check else ""


def _figures(change: Event, traits: int) -> str:
    if change.slope_before is not None and change.slope_after is not None:
        return f"Slope {_from_to(change.slope_before, change.slope_after, 3)} per point."
    if change.period_before or change.period_after:
        period = f"Period {_either(change.period_before, change.period_after, '{:,.1f} points')}"
        duty = f", duty {_either(change.duty_before, change.duty_after, '{:.0%}')}"
        return f"{period}{duty if change.duty_before else ''}."
    if change.departure is not None and not change.routine:
        return f"Moved {change.departure:+.3g} against its cycle."
    means, spreads = (change.mean_before, change.mean_after), (change.std_before, change.std_after)
    mean = "Less the cycle, mean" if traits & LESS_CYCLE else "Mean"
    return f"{mean} {_from_to(*means)}, sd {_from_to(*spreads)}."


def _either(before: float | None, after: float | None, form: str) -> str:
    return " → ".join("none" if side is None else form.format(side) for side in (before, after))


def _time(time: Any) -> str:
    return time.isoformat(" ") if isinstance(time, datetime.datetime) else str(time)


def _from_to(before: float, after: float, fewest: int = 4) -> str:
    """With as many digits as it takes to tell them apart."""
    digits = next((n for n in range(fewest, 16) if f"{before:.{n - 1}g}" != f"{after:.{n - 1}g}"), fewest)
    return f"{before:.{digits}g} → {after:.{digits}g}"
