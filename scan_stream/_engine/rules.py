"""The rules: the only place where a finding is merged, revised or settled.

They go by a finding's rank and traits, and never ask which view made it. `Rules` has the merge and the life
of an alert. Its two subclasses say what makes two findings one change, and when a change is due: for a single
series by their spans and the vote, and for a joint one by their columns and their age.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

from scan_core.check import effect
from scan_core.jit import Ints
from scan_stream._engine.column_findings import MOST_REACH, ColumnFinding, JointChange
from scan_stream._engine.describe import describe
from scan_stream._engine.plan import REMEMBERED
from scan_stream._state.board import Board
from scan_stream._state.plan import ALERT_MARGIN, Plan
from scan_stream._state.records import (
    ALERTED,
    DECIDED,
    DROPPED,
    FINAL,
    LESS_CYCLE,
    MUTED,
    NEW,
    NO_TIME,
    PAST,
    PROVISIONAL,
    RETRACTED,
    TEXTURE,
    VOTED,
    Known,
    PastChange,
    Record,
    remove,
)
from scan_stream._state.row import changes_in, head_of
from scan_stream.views._base import Revision
from scan_stream.views._packed import PackedStretch

_SAME_SWITCH = 4  # points; a change this near a routine switch is that switch, gone wrong
# Each column of a joint series is one more chance of a false alarm. So their bar rises by this share as their
# number doubles,
_RISE = 0.06
# and a plain step must also score this share of min_score against how the levels usually move.
_PROMINENCE = 0.5
_CERTAIN = 4.0  # times min_score: no number of columns gives such a score by chance
_CLEAR = 2.0  # times min_score; a column that scores so much places a change better than the joint view
# A loosely placed change this near one that scores so much more is that one's aftermath or its run-up.
_SHADOW_ROWS, _SHADOW_SHARE = 2 * MOST_REACH, 0.5

F = TypeVar("F")
R = TypeVar("R", bound=Record)


class Moment(NamedTuple):
    """The point whose arrival raises an event."""

    point: int  # its index
    time: int


class Rules(ABC, Generic[F, R]):
    """For findings of type F, whose alerts and events are records of type R."""

    def __init__(self) -> None:
        self.now = Moment(-1, NO_TIME)
        self.events: list[R] = []

    def _merge(self, new: F, known: Iterable[F]) -> None:
        """Leave one finding for each change: the new one, unless an old one holds its ground."""
        rivals = [old for old in known if self._is_same_change(old, new)]
        if keepers := [old for old in rivals if self._holds(old, new)]:
            self._absorb(keepers, new)
        else:
            self._replace(rivals, new)

    def _confirm(self, change: R, alert: R | None) -> None:
        """Make a change final, under the id of its alert. One with none gets its provisional event now."""
        announced = alert is not None and alert.status != MUTED
        if alert is not None:
            change.tag = alert.tag
            if change.status == MUTED:
                self._emit(alert, RETRACTED)
            self._release(alert)
        if not announced:
            self._emit(change, PROVISIONAL)
        self._emit(change, FINAL)

    def _retract(self, alert: R) -> None:
        self._emit(alert, RETRACTED)
        self._release(alert)

    def _emit(self, change: R, status: int) -> None:
        if change.status != MUTED:
            event = change.copy()
            event.status, (event.detected_index, event.detected_time) = status, self.now
            self.events.append(event)

    @abstractmethod
    def _is_same_change(self, old: F, new: F) -> bool: ...

    @abstractmethod
    def _holds(self, old: F, new: F) -> bool: ...

    @abstractmethod
    def _absorb(self, keepers: list[F], new: F) -> None: ...

    @abstractmethod
    def _replace(self, rivals: list[F], new: F) -> None: ...

    @abstractmethod
    def _release(self, alert: R) -> None:
        """It is open no longer."""


class SeriesRules(Rules[Known, Record]):
    """For one series, whose alerts and past changes are in its row."""

    def __init__(self, plan: Plan, row: Ints) -> None:
        super().__init__()
        self.head = head_of(row)
        self.decided: list[Record] = []  # by the vote, for the next survey to see
        self.board = Board()
        self._plan, self._row = plan, row
        self._alerts, self._past = changes_in(plan, row)
        self._unseen = 0  # the newest alerts, which wait for the views' say before they are announced

    # What the vote brings.

    def take_alert(self, alert: Record) -> None:
        self._filter(alert)
        self._hold(alert)
        if self._plan.surveys:
            self._unseen += 1
        else:
            self._emit(alert, PROVISIONAL)

    def take_decided(self, change: Record, last_vote: int) -> None:
        """A change that has passed its last check."""
        self._filter(change)
        if self._plan.surveys:
            change.origin, self.head.last_change = last_vote, change.place
            self.decided.append(change)
        else:
            self._make_final(change, last_vote)

    def retract_before(self, voted: int, swept: int) -> None:
        """Retract the vote's alerts from before `voted`, and the others from before `swept`."""
        at = 0
        while at < self.head.alerts:
            alert = self._alerts[at]
            if alert.origin < (voted if alert.traits & VOTED else swept):
                self._retract(alert)
            else:
                at += 1

    # A survey. With a `frontier`, the findings up to it are about to become final. Otherwise it is 0.

    def begin_survey(self, start: int, frontier: int) -> None:
        """Drop what no longer stands from the board, which holds all that the row does."""
        if not (findings := [self.board[number] for number in self.board.open]):
            return
        for at, finding in enumerate(findings[len(self.decided) :]):
            if not self._stands(self._alerts[at], start, frontier):
                finding.standing = DROPPED
        for old in self.board.reaching(min([finding.since for finding in findings])):
            if old.standing == PAST and not (old.traits & VOTED or old.routine):
                for finding in findings:
                    if _overlap(old, finding):
                        finding.standing = DROPPED

    def _stands(self, alert: Record, start: int, frontier: int) -> bool:
        """Before it becomes final, a view's alert must be found again. The vote's has had its last check."""
        if alert.place <= start or (frontier and not (alert.traits & VOTED and alert.origin >= frontier)):
            return False
        return not self.decided or all(abs(alert.place - each.place) > each.lag for each in self.decided)

    def merge(self, new: Known) -> None:
        self._merge(new, self.board.reaching(new.since - _SAME_SWITCH))

    def _is_same_change(self, old: Known, new: Known) -> bool:
        if old.routine:
            return bool(old.standing != PAST and abs(old.place - new.place) <= _SAME_SWITCH)
        return old.standing != DROPPED and _overlap(old, new)

    def _holds(self, old: Known, new: Known) -> bool:
        # The vote's alert may yet fail its last check, so a stronger finding need not wait for that.
        is_doubtful = old.standing == ALERTED and old.traits & VOTED
        if old.routine or (is_doubtful and new.rank == TEXTURE and old.score < new.score):
            return False
        return bool(old.standing == PAST or old.rank >= new.rank)

    def _absorb(self, keepers: list[Known], new: Known) -> None:
        """It adds nothing to them."""

    def _replace(self, rivals: list[Known], new: Known) -> None:
        for old in rivals:
            old.standing = DROPPED
        self.board.add(new)

    def revise(self, revision: Revision) -> None:
        finding = self.board[revision.number]
        if revision.drop:
            finding.standing = DROPPED
        if revision.routine:
            finding.routine = True
        if revision.height is not None:
            finding.height = revision.height
        if revision.departure is not None:
            finding.departure = revision.departure
        if revision.until is not None:
            finding.until = revision.until

    def end_survey(self, stretch: PackedStretch, frontier: int) -> None:
        """Make final the findings behind the frontier, in order. The rest become alerts."""
        self._announce_unseen()
        stop = -1
        if frontier:
            stop = max(frontier, self.decided[-1].place if self.decided else 0) - stretch.start
            self._settle(stretch, stop)
            self.head.swept, self.decided = min(frontier, self.head.taken), []
        for number in self.board.open:
            finding = self.board[number]
            if finding.standing == NEW and finding.place > stop:
                self._alert_if_ripe(stretch, number)

    def _announce_unseen(self) -> None:
        for at in range(self.head.alerts - self._unseen, self.head.alerts):
            alert, finding = self._alerts[at], self.board[len(self.decided) + at]
            self._take_review(alert, finding)
            if finding.standing == DROPPED:
                alert.status, alert.routine = MUTED, True  # so that it is not raised again
            self._emit(alert, PROVISIONAL)
        self._unseen = 0

    def _settle(self, stretch: PackedStretch, stop: int) -> None:
        done = (
            min(stretch.first, self.decided[0].place - stretch.start if self.decided else stretch.first) - 1
        )
        for number in sorted(self.board.open, key=lambda number: self.board[number].place):
            finding = self.board[number]
            if finding.standing not in (NEW, DECIDED) or not done < finding.place <= stop:
                continue
            if finding.standing == DECIDED:
                change, last = self.decided[number], self.decided[number].origin
            else:
                change = describe(self._plan, self._row, stretch, self.board, number)
                last = stretch.start + finding.until
            self._take_review(change, finding)
            self._make_final(change, last)
            self._remember(change)
            done = finding.place

    def _alert_if_ripe(self, stretch: PackedStretch, number: int) -> None:
        """Without room for an alert, a change gets its provisional event together with its final one."""
        finding = self.board[number]
        if finding.score < ALERT_MARGIN * self._plan.min_score or self._follow_alert(finding, stretch.start):
            return
        if self.head.alerts < len(self._alerts):
            alert = describe(self._plan, self._row, stretch, self.board, number)
            self._take_review(alert, finding)
            alert.detected_index = self.head.taken - 1  # as a place, past which its origin may not be moved
            self._hold(alert)
            self._emit(alert, PROVISIONAL)

    def _follow_alert(self, finding: Known, start: int) -> bool:
        """Whether the finding has an alert. If so, that stays open until the finding's place is settled."""
        for alert in self._alerts[: self.head.alerts]:
            at = alert.origin - start
            near = finding.since <= at <= finding.until or at - alert.lead <= finding.place <= at + alert.lag
            if near and (finding.routine or not alert.routine):
                if not alert.traits & VOTED:
                    alert.origin = min(start + finding.place, alert.detected_index)
                return True
        return False

    # The records in the row.

    def _take_review(self, change: Record, finding: Known) -> None:
        change.height, change.routine, change.departure = finding.height, finding.routine, finding.departure
        if finding.routine:
            change.kind = effect.MEAN
        self._filter(change)

    def _filter(self, change: Record) -> None:
        plan, rise = self._plan, _rise(change)
        wanted = is_large(plan, change, change.distance) and (not plan.direction or plan.direction * rise > 0)
        change.status = PROVISIONAL if wanted and not (change.routine and plan.hide_routine) else MUTED

    def _make_final(self, change: Record, last: int) -> None:
        self._confirm(change, self._alert_of(change, last))
        self.head.last_change = max(self.head.last_change, change.place)

    def _alert_of(self, change: Record, last: int) -> Record | None:
        """The nearest alert that no later change has a better claim to. This one's claim ends at `last`.

        People were not told of a routine alert, so a change that proves not to be routine needs a new one.
        """
        match, nearest = None, 2 * self._plan.reach + self._plan.span + 1
        for alert in self._alerts[: self.head.alerts]:
            voted = alert.traits & VOTED
            away = abs((alert.place if voted else alert.origin) - change.place)
            claimed = alert.origin <= last or away <= (self._plan.radius if voted else alert.lead)
            is_early = voted and alert.rank == TEXTURE  # it may lie well after the change
            alike = alert.routine == change.routine or (change.routine and away <= change.lag)
            if away < nearest and (claimed or is_early) and alike:
                match, nearest = alert, away
        return match

    def _hold(self, alert: Record) -> None:
        self._alerts[self.head.alerts] = alert
        self.head.alerts += 1
        self.head.doubt_until, self.head.calm_noise = 0, 0.0

    def _release(self, alert: Record) -> None:
        self.head.alerts = remove(self._alerts, self.head.alerts, alert)

    def _remember(self, change: Record) -> None:
        if self.head.past == len(self._past):
            self.head.past = remove(self._past, self.head.past, self._past[0])
        self._past[self.head.past] = PastChange.of(change)
        self.head.past += 1


def _overlap(a: Known, b: Known) -> bool:
    return bool(a.since <= b.place <= a.until or b.since <= a.place <= b.until)


def is_large(plan: Plan, change: Record, size: float) -> bool:
    """Whether a change of this size is as large as the settings ask."""
    noise = math.sqrt((change.std_before * change.std_before + change.std_after * change.std_after) / 2)
    return size >= max(plan.min_shift, plan.min_effect * noise)


def _rise(change: Record) -> float:
    if change.kind in (effect.VARIANCE, effect.STUCK):
        return float(change.std_after - change.std_before)
    if change.kind == effect.TREND and not math.isnan(change.slope_after - change.slope_before):
        return float(change.slope_after - change.slope_before)
    return float(change.departure if change.traits & LESS_CYCLE else change.mean_after - change.mean_before)


class JointRules(Rules[JointChange, ColumnFinding]):
    """For a joint series. Its findings are its columns' events, and what the joint view sees across them."""

    def __init__(self, min_score: float, hide_routine: bool, patience: int) -> None:
        super().__init__()
        self.findings: dict[tuple[str, int], ColumnFinding] = {}  # by column and tag
        self.spent: set[tuple[str, int]] = set()  # findings that were open when their change was settled
        self.alerts: list[ColumnFinding] = []
        self.past: list[ColumnFinding] = []
        self._bar, self._hide_routine = min_score, hide_routine
        self._patience = patience  # rows for which a change waits on a column that is late
        self._changes: list[JointChange] = []

    def take(self, events: list[tuple[str, Record]], *, announce: bool) -> None:
        """The columns' events, each with the name of its column."""
        events.sort(key=lambda each: (each[1].detected_index, each[0]))
        for now, together in groupby(
            events, lambda each: Moment(each[1].detected_index, each[1].detected_time)
        ):
            self.now, news = now, [finding for each in together if (finding := self._note(*each))]
            for change in self._merge_all(news) if announce else ():
                self._alert(change)

    def _note(self, column: str, event: Record) -> ColumnFinding | None:
        """Return the finding if it is new."""
        key = column, event.tag
        if event.status == RETRACTED or key in self.spent:
            self.findings.pop(key, None)
            self.spent.discard(key)
            return None
        self.findings[key] = finding = ColumnFinding.of_event(column, event)
        return finding if finding.is_open else None

    def settle(
        self,
        across: list[ColumnFinding],
        frontier: float,
        columns: int,
        prominence: Callable[[ColumnFinding], float | None],
    ) -> None:
        """Make final the changes behind the frontier, and raise alerts for what is seen `across` columns."""
        changes, waiting = self._merge_all([*self.findings.values(), *across]), []
        for change in changes:
            if not self._is_due(change, frontier):
                waiting.append(change)
                if change.lead.side and change.score >= ALERT_MARGIN * self._bar:
                    self._alert(change)
                continue
            if self._is_credible(change, columns, prominence) and not self._is_overshadowed(change, changes):
                self._make_final(change)
            for finding in change.findings:
                self.findings.pop(finding.key, None)
            self.spent.update(finding.key for finding in change.findings if finding.is_open)
        for alert in list(self.alerts):
            if alert.index < frontier and not any(_is_alert_of(alert, change) for change in waiting):
                self._retract(alert)

    def _merge_all(self, findings: Iterable[ColumnFinding]) -> list[JointChange]:
        """The changes, in order. The best findings are offered first, and so lead them."""
        self._changes = changes = list[JointChange]()
        for finding in sorted(findings, key=self._precedence):
            self._merge(JointChange([finding]), changes)
        return sorted(changes, key=lambda change: (change.lead.index, change.lead.column))

    def _precedence(self, f: ColumnFinding) -> tuple[bool, int, float, str, int]:
        is_clear = not f.side and (f.routine or f.score >= _CLEAR * self._bar)
        return not is_clear, f.routine, -f.score, f.column, f.index

    def _is_same_change(self, old: JointChange, new: JointChange) -> bool:
        if not _may_explain(old.lead, new.lead) or not new.lead.repeats(old.lead):
            return False
        own = [other for other in old.findings if other.column == new.lead.column and not other.side]
        return new.lead.side > 0 or all(map(new.lead.repeats, own))

    def _holds(self, old: JointChange, new: JointChange) -> bool:
        return self._precedence(old.lead) <= self._precedence(new.lead)

    def _absorb(self, keepers: list[JointChange], new: JointChange) -> None:
        min(keepers, key=lambda old: abs(old.lead.index - new.lead.index)).findings.append(new.lead)

    def _replace(self, rivals: list[JointChange], new: JointChange) -> None:
        self._changes.append(new)  # there are no rivals, since no later finding is better

    def _is_due(self, change: JointChange, frontier: float) -> bool:
        alerted = [alert.index for alert in self.alerts if _is_alert_of(alert, change)]
        oldest = min([change.lead.index, *alerted])
        if not any(f.is_open and (f.index < frontier or f is change.lead) for f in change.findings):
            return bool(oldest < frontier)
        # A column that lacks readings is late to settle its finding, but it may also have died.
        return oldest < frontier - self._patience and not all(f.is_open for f in change.findings)

    def _is_credible(
        self, change: JointChange, columns: int, prominence: Callable[[ColumnFinding], float | None]
    ) -> bool:
        lead, bar = change.lead, self._bar
        if any(_covers(other, lead) for other in self.past):
            return False
        if not (lead.side or lead.is_sharp or lead.routine) and change.score < bar * (
            1 + _RISE * math.log2(columns)
        ):
            return False
        if all(finding.is_plain_step for finding in change.findings) and change.score < _CERTAIN * bar:
            return (shown := prominence(lead)) is None or not shown < _PROMINENCE * bar
        return True

    def _is_overshadowed(self, change: JointChange, changes: list[JointChange]) -> bool:
        lead = change.lead
        rivals = [(other.lead, other.score) for other in changes] + [(old, old.score) for old in self.past]
        near = [
            score for by, score in rivals if abs(by.index - lead.index) <= _SHADOW_ROWS and not by.routine
        ]
        return not (lead.is_sharp or lead.routine or change.score >= _SHADOW_SHARE * max(near, default=0.0))

    def _alert(self, change: JointChange) -> None:
        if not any(_covers(other, change.lead) for other in (*self.past, *self.alerts)):
            self.alerts.append(alert := change.as_record(PROVISIONAL, self._hide_routine))
            self._emit(alert, PROVISIONAL)

    def _make_final(self, change: JointChange) -> None:
        final = change.as_record(FINAL, self._hide_routine)
        self.past = [*self.past, final][-REMEMBERED:]
        own = [alert for alert in self.alerts if _is_alert_of(alert, change)]
        self._confirm(final, min(own, key=lambda alert: abs(alert.index - final.index), default=None))

    def _release(self, alert: ColumnFinding) -> None:
        self.alerts.remove(alert)


def _may_explain(known: ColumnFinding, finding: ColumnFinding) -> bool:
    """A routine switch explains what the joint view saw, but not another column's news."""
    return bool(not known.routine or finding.routine or finding.side)


def _covers(known: ColumnFinding, f: ColumnFinding) -> bool:
    if not _may_explain(known, f):
        return False
    # A column that has stepped sharply in this change has its next step to itself.
    if f.is_sharp and known.is_sharp and f.column in known.weights and not (f.side or known.side):
        return bool(f.index == known.index)
    return f.repeats(known)


def _is_alert_of(alert: ColumnFinding, change: JointChange) -> bool:
    if alert.routine and not change.lead.routine:
        return False
    is_member = any(finding.key == (alert.column, alert.lead_tag) for finding in change.findings)
    return is_member or abs(alert.index - change.lead.index) <= max(alert.reach, change.lead.reach)
