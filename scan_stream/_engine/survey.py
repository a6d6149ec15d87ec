"""A survey: show the latest points to each view in turn, and hand what it says to the rules."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Sequence

from scan_core.jit import Ints
from scan_stream._engine.rules import SeriesRules
from scan_stream._engine.stretch import latest_stretch
from scan_stream._state.plan import Plan
from scan_stream._state.records import DETAILS, KINDS, NEW, Known
from scan_stream.views._base import BLUR, BaseView, Revision
from scan_stream.views._interface import Finding
from scan_stream.views._level import early
from scan_stream.views._packed import PackedStretch

_SOONEST = 32  # points between two periodic surveys at the start of a series; later, a quarter of `side`
_details_of = operator.attrgetter(*DETAILS)


class Survey:
    """Most views look first, then the reviewers have their say, and then those and the periodic ones look."""

    def __init__(self, views: Sequence[BaseView]) -> None:
        self._reviewers = [view for view in views if view.reviews]
        self._first = [view for view in views if view.cadence == "always" and not view.reviews]
        self._periodic = [view for view in views if view.cadence == "periodic"]

    def run(self, plan: Plan, row: Ints, rules: SeriesRules, frontier: int) -> None:
        """With a `frontier`, findings are about to become final, so all that is open is looked at afresh.

        Without one, the alerts stand, the costly views look only at the latest points, and the periodic ones
        only when they are due.
        """
        head, board = rules.head, rules.board
        whole = latest_stretch(plan, row, head, board, rules.decided, frontier)
        latest = whole if frontier else _from(whole, whole.values.size - plan.side // 2)
        is_due = frontier or head.taken >= head.next_survey
        rules.begin_survey(whole.start, frontier)
        for view in self._first:
            _pass_on(view, view.find(latest if view.costly else whole, board), rules)
        for view in self._reviewers:
            _pass_on(view, view.review(whole, board), rules)
        for view in self._reviewers + self._periodic if is_due else self._reviewers:
            known = len(board.known)
            _pass_on(view, view.find(latest if view.costly else whole, board), rules)
            for reviewer in self._reviewers if len(board.known) > known else ():
                if reviewer.reviews & view.traits:
                    _pass_on(reviewer, reviewer.review(whole, board), rules)
        if is_due:
            head.next_survey = head.taken + min(max(head.taken // 4, _SOONEST), plan.side // 4)
            if plan.early:
                early.learn_calm(head, whole, board)
        rules.end_survey(whole, frontier)


def _from(stretch: PackedStretch, first: int) -> PackedStretch:
    return stretch._replace(first=first) if first > stretch.first else stretch


def _pass_on(view: BaseView, said: Iterable[Finding | Revision], rules: SeriesRules) -> None:
    for each in said:
        if isinstance(each, Revision):
            rules.revise(each)
        else:
            rules.merge(_as_known(view, each))


def _as_known(view: BaseView, f: Finding) -> Known:
    rank, traits = getattr(f, "rank", None), view.traits | getattr(f, "traits", 0)
    labels = view.number, KINDS.index(f.kind), view.rank if rank is None else rank, traits, NEW, False
    details = [math.nan if figure is None else figure for figure in _details_of(f)]
    span = f.place - BLUR if f.since is None else f.since, f.place + BLUR if f.until is None else f.until
    return Known(*labels, f.place, *span, f.score, 0.0, *details)
