"""An event in one line of plain words."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo

from scan_connectors.alerts.events import Event
from scan_connectors.alerts.names import inert
from scan_connectors.outputs.stuck import sticks
from scan_connectors.support.silences import is_return

_MOST_COLUMNS = 3  # of a joint change, named after the first
_LEAST_DIGITS = 2  # of each number, and of the difference between two
_MOST_DIGITS = 17  # tell any two doubles apart
_READING_DIGITS = 7  # of a single reading: all that a 32-bit sensor has
_LARGEST_IN_FULL = 1e9  # beyond this, an exponent is easier to read


def sentence(event: Event, zone: tzinfo = UTC, *, announced: bool = False) -> str:
    """`announced` says that people had an alert of this change already."""
    # The figures of a joint change are those of the column that moved most.
    first, *others = json.loads(event.get("columns") or "{}") or [None]
    subject = event["series"] if first is None else f"{event['series']}/{first}"
    line = f"{inert(subject)} {phrase(event)} {_when(event, zone)}"
    if others:
        more = f" and {len(others) - _MOST_COLUMNS} more" * (len(others) > _MOST_COLUMNS)
        line += f", along with {', '.join(map(inert, others[:_MOST_COLUMNS]))}{more}"
    if event["status"] == "retracted":
        return f"Retracted: {line} (a false alarm)"
    if event["status"] == "final" and announced:
        line = f"Confirmed: {line}"
    return f"{line} (routine)" if event["routine"] else line


def phrase(event: Event) -> str:
    """What happened, with no name or time. A kind that a later release adds still gets true words."""
    return _PHRASES.get(event["kind"], lambda _: "changed")(event)


def direction(event: Event) -> str | None:
    """Of a change of level. None if its figures show none, as those of a user's own view may not."""
    rise = event["departure"] or _rise(event, "mean")
    return None if not rise else "rose" if rise > 0 else "fell"


def _mean(event: Event) -> str:
    if (way := direction(event)) is None:
        return f"changed its level{_on_both_sides(event, 'mean', 'mean')}"
    if not (departure := event["departure"]):
        return f"{way} {_from_to(*_sides(event, 'mean'))}"
    # Under a cycle the means are of what the cycle leaves, which nobody would recognise.
    side = "above" if departure > 0 else "below"
    return f"{way} {_number(abs(departure))} {side} its usual level"


def _variance(event: Event) -> str:
    if not (rise := _rise(event, "std")):
        return f"changed its spread{_on_both_sides(event, 'std', 'standard deviation')}"
    word = "noisier" if rise > 0 else "steadier"
    return f"became {word} (standard deviation {_from_to(*_sides(event, 'std'))})"


def _shape(event: Event) -> str:
    distance = event["distance"]
    return "changed its distribution" + (f" (by a distance of {_number(distance)})" if distance else "")


def _trend(event: Event) -> str:
    if not _rise(event, "slope"):
        return "changed its slope"
    return f"changed its slope {_from_to(*_sides(event, 'slope'))} a point"


def _rhythm(event: Event) -> str:
    before, after = _sides(event, "period")
    if before is None and after is not None:
        return f"began to repeat every {_number(after)} points"
    if after is None and before is not None:
        return f"stopped repeating every {_number(before)} points"
    duties = [None if duty is None else 100 * duty for duty in _sides(event, "duty")]
    measures = [("period", before, after, " points"), ("time spent high", duties[0], duties[1], "%")]
    moved = [f"{name} {_from_to(old, new)}{unit}" for name, old, new, unit in measures if old != new]
    return "changed its rhythm" + (f" ({', '.join(moved)})" if moved else "")


def _stuck(event: Event) -> str:
    if (is_stuck := sticks(event)) is None:
        return "got stuck or began to move again"
    if not is_stuck:
        return "began to move again"
    reading = event["mean_after"]
    return "got stuck" if reading is None else f"got stuck on {_number(reading, _READING_DIGITS)}"


def _silence(event: Event) -> str:
    if is_return(event):
        return f"came back with a reading of {_number(event['mean_after'], _READING_DIGITS)}"
    if event["mean_before"] is None:
        return "went silent"
    return f"went silent after a reading of {_number(event['mean_before'], _READING_DIGITS)}"


def _relation(event: Event) -> str:
    if (departure := event["departure"]) is None:
        return "changed how it moves with the other columns"
    return f"strayed {_number(abs(departure))} {'above' if departure > 0 else 'below'} the other columns"


_PHRASES: dict[str, Callable[[Event], str]] = {
    "mean": _mean,
    "variance": _variance,
    "shape": _shape,
    "trend": _trend,
    "rhythm": _rhythm,
    "stuck": _stuck,
    "silence": _silence,
    "relation": _relation,
}


def _sides(event: Event, measure: str) -> tuple[float | None, float | None]:
    return event[f"{measure}_before"], event[f"{measure}_after"]


def _rise(event: Event, measure: str) -> float:
    """Zero if a side is missing."""
    before, after = _sides(event, measure)
    return 0.0 if before is None or after is None else after - before


def _on_both_sides(event: Event, measure: str, name: str) -> str:
    before, after = _sides(event, measure)
    return f" ({name} {_number(before)} on both sides)" if before is not None and before == after else ""


def _from_to(before: float | None, after: float | None) -> str:
    gap = 0 if before is None or after is None else abs(after - before)

    def spelt(value: float | None) -> str:
        more = max(_exponent(value) - _exponent(gap), 0) if value and 0 < gap < math.inf else 0
        return _number(value, _LEAST_DIGITS + more)

    return f"from {spelt(before)} to {spelt(after)}"


def _number(value: float | None, digits: int = _LEAST_DIGITS) -> str:
    if value is None:
        return "none"
    whole = len(f"{abs(value):.0f}") if abs(value) < _LARGEST_IN_FULL else 0
    return f"{value + 0.0:.{min(max(digits, whole), _MOST_DIGITS)}g}"  # adding zero drops the sign of -0.0


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _when(event: Event, zone: tzinfo) -> str:
    time = event["time"]
    if time is None:
        return f"at point {event['index']}"
    if not isinstance(time, str):
        return f"at time {str(time).removesuffix('.0')}"
    try:
        moment = datetime.fromisoformat(time)
        moment = moment.astimezone(zone) if moment.tzinfo else moment
    except (ValueError, OverflowError):  # a year that Python's dates do not reach
        return f"at {time}"
    day = "" if moment.date() == datetime.now(moment.tzinfo).date() else f"on {moment.date()} "
    return f"{day}at {moment:%H:%M %Z}".rstrip()
