"""A user's view, in the form that the engine runs. Nothing that it says reaches a kernel unchecked."""

from __future__ import annotations

import math
import numbers
import traceback
from collections.abc import Iterable, Iterator
from typing import Any

from scan_core.check.effect import KINDS
from scan_core.jit import Floats
from scan_stream._state.board import Board
from scan_stream._state.records import CUSTOM, DETAILS
from scan_stream.views._base import BLUR, BaseView
from scan_stream.views._interface import Finding, Stretch, View, ViewError
from scan_stream.views._packed import PackedStretch

_REMEDY = "Mend the view, and run again."


class CustomView(BaseView):
    rank = CUSTOM

    def __init__(self, view: View) -> None:
        self.name, self._view = view.name, view
        super().__init__()

    def find(self, stretch: PackedStretch, board: Board) -> list[Finding]:
        size = stretch.values.size
        if stretch.first >= size:
            return []
        checked = [self._checked(each, size) for each in self._ask(_shown(stretch))]
        return [each for each in checked if each.place >= stretch.first and each.score >= stretch.bar]

    def _ask(self, stretch: Stretch) -> Iterator[Any]:
        """One at a time, since a view may fill in the same object again for its next finding."""
        try:
            found: Any = self._view.find(stretch)
            yield from () if found is None else found if isinstance(found, Iterable) else [found]
        except (Exception, SystemExit) as error:  # an exit would pass for the end of a run that went well
            frames = traceback.extract_tb(error.__traceback__)[1:]
            where = f", at line {frames[0].lineno} of {frames[0].filename}" if frames else ""
            problem = f"{type(error).__name__}: {error}".strip().rstrip(".:")
            raise ViewError(f"The view {self.name!r} raised {problem}{where}. {_REMEDY}") from error

    def _checked(self, finding: Any, size: int) -> Finding:
        if not isinstance(finding, Finding):
            raise ViewError(f"The view {self.name!r} gave {finding!r:.60}, which is no Finding. {_REMEDY}")
        if fault := _fault_in(finding, size):
            name, wanted = fault
            raise ViewError(
                f"The view {self.name!r} gave a finding with {name}={getattr(finding, name)!r:.60}, "
                f"but that must be {wanted}. {_REMEDY}"
            )
        place = int(finding.place)
        since = place - BLUR if finding.since is None else int(finding.since)
        until = place + BLUR if finding.until is None else int(finding.until)
        # A span may reach into the points to come, but no further than a stretch is long.
        since, until = max(since, 0), min(until, place + size)
        # A plain one, or the engine would take a subclass's `rank` or `traits` for a built-in view's.
        details = {name: getattr(finding, name) for name in DETAILS}
        return Finding(
            place=place, score=finding.score, kind=finding.kind, since=since, until=until, **details
        )


def _shown(stretch: PackedStretch) -> Stretch:
    values = _frozen(stretch.values)
    residuals = _frozen(stretch.residuals) if stretch.cycle.period else values
    return Stretch(
        values=values, residuals=residuals, first=stretch.first, start=stretch.start, ended=stretch.ended
    )


def _frozen(values: Floats) -> Floats:
    """A copy, since the original is the series' own ring, which later points overwrite."""
    copy = values.copy()
    copy.flags.writeable = False
    return copy


def _fault_in(finding: Finding, size: int) -> tuple[str, str] | None:
    """The field that is wrong, and what it must be."""
    place, since, until = finding.place, finding.since, finding.until
    if not (_is_whole(place) and 0 <= place < size):
        return "place", f"a position in stretch.values: a whole number from 0 to {size - 1}"
    if not _is_finite(finding.score):
        return "score", "a finite number"
    if not (isinstance(finding.kind, str) and finding.kind in KINDS):
        return "kind", f"one of {', '.join(KINDS)}"
    if since is not None and not (_is_whole(since) and since <= place):
        return "since", f"a whole number up to its place, {place}"
    if until is not None and not (_is_whole(until) and until >= place):
        return "until", f"a whole number from its place, {place}, on"
    wrong = [
        name for name in DETAILS if not (getattr(finding, name) is None or _is_finite(getattr(finding, name)))
    ]
    return (wrong[0], "a finite number or None") if wrong else None


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _is_finite(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and math.isfinite(value)
    except OverflowError:  # a whole number that no float can hold
        return False
