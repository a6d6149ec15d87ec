"""A view as the engine sees it: what it declares about itself, and what it may say in a survey."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from scan_stream._state.records import KINDS, STEP
from scan_stream.views._interface import Finding
from scan_stream.views._packed import Found, PackedStretch
from scan_stream.views._registry import number_of

if TYPE_CHECKING:
    from scan_core.compiler.entries import Entry
    from scan_stream._state.board import Board

BLUR = 8  # the span of a finding that gives none, each way: about as far as two views place one step apart


@dataclass(kw_only=True, slots=True)
class RankedFinding(Finding):
    """For a view whose findings differ in rank or in traits."""

    rank: int | None = None
    traits: int = 0


class Revision(NamedTuple):
    """What a view has to say of a finding that is already known. The rules apply it."""

    number: int  # on the board
    drop: bool = False
    routine: bool = False
    height: float | None = None
    departure: float | None = None
    until: int | None = None


class BaseView:
    """The rules act on each finding or revision before the view goes on, so the board is always current."""

    name: str
    # When it looks: at each vote, in every survey, or only in the periodic ones and before findings settle.
    cadence: Literal["vote", "always", "periodic"] = "always"
    costly = False  # unless findings are about to become final, it is shown only the latest as open
    rank = STEP
    traits = 0  # of all its findings
    reviews = 0  # the trait of the findings that it has a say on
    needs_cycle = False
    allows_early_alerts = False
    hint: Entry | None = None  # a quick look at a `RECENT` record, which calls a survey forward
    saw = "a change"  # completes "The NAME view saw ..."
    panel = "scan_stream.plot._close_up"  # the module whose `draw` shows its evidence

    def __init__(self) -> None:
        self.number = number_of(self.name)

    def find(self, stretch: PackedStretch, board: Board) -> Iterable[Finding | Revision]:
        return ()

    def review(self, stretch: PackedStretch, board: Board) -> Iterable[Finding | Revision]:
        return ()


def as_finding(found: Found, traits: int = 0, **details: float) -> RankedFinding:
    kind, rank, place, since, until, score, _, _ = found
    return RankedFinding(
        place=place,
        score=score,
        kind=KINDS[kind],  # type: ignore[arg-type]
        since=since,
        until=until,
        rank=rank,
        traits=traits,
        **details,
    )
