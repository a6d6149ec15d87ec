"""The engine: it runs the compiled stages over a series' row, and calls on the rules whenever they pause."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, compile_side_by_side
from scan_stream._engine import closes, cycle_log, describe, intake, progress, stages, stretch
from scan_stream._engine.clock import Clock
from scan_stream._engine.intake import Outcomes, Points
from scan_stream._engine.plan import make_plan, views_of
from scan_stream._engine.positions import on_clock
from scan_stream._engine.progress import PAIR, Progress, Walk
from scan_stream._engine.rules import Moment, SeriesRules
from scan_stream._engine.survey import Survey
from scan_stream._engine.threads import in_order
from scan_stream._settings import Settings
from scan_stream._state.records import Record
from scan_stream._state.row import head_of, in_doubt, row_words

CHUNK = 32_768  # points per task: small enough to stay in cache and to let Ctrl-C in
NO_VALUES, NO_TIMES, NO_PAIRS = np.empty(0), np.empty(0, np.int64), np.empty(0, PAIR)


class Fed(NamedTuple):
    events: list[Record]
    wait: int  # how many points may come before there is more to do
    in_doubt: bool  # whether a candidate has lately come close


class Engine:
    """For any number of series under one `Settings` and one clock. It keeps no state of theirs."""

    def __init__(self, settings: Settings, clock: Clock | None) -> None:
        plan, self.windows = make_plan(settings)
        self.plan = on_clock(plan, clock)
        self._views = views_of(settings)
        self._survey = Survey(self._views)
        self._voter = next((view for view in self._views if view.cadence == "vote"), None)

    def new_row(self) -> Ints:
        return np.zeros(row_words(self.plan), np.int64)

    @functools.cached_property
    def hints(self) -> Ints:
        """The addresses of the views' hints, which every walk needs."""
        self._compile()
        return np.array([view.hint.address for view in self._views if view.hint], np.int64)

    def _compile(self) -> None:
        """Not before the first points, since a detector that is only saved or restored needs no kernels."""
        modules = [closes.__name__, intake.__name__]
        if self.plan.surveys:
            modules += [describe.__name__, stretch.__name__, *(type(view).__module__ for view in self._views)]
        compile_side_by_side(modules + [cycle_log.__name__] * bool(self.plan.period))

    def feed(self, row: Ints, values: Floats, times: Ints, positions: Floats, threads: int = 1) -> Fed:
        """The arrays must be contiguous. `times` and `positions` may be empty."""
        if values.size > CHUNK:
            parts = self.feed_long(row, values, times, positions, threads, with_pairs=False)
            return Fed([event for events, _ in parts for event in events], 1, in_doubt(row))
        walk, wait, doubt = stages.step(
            self.plan, self.windows, self.hints, row, values, times, positions, False
        )
        return Fed([], wait, doubt) if walk is None else self.finish(row, walk)

    def feed_long(
        self, row: Ints, values: Floats, times: Ints, positions: Floats, threads: int, *, with_pairs: bool
    ) -> Iterator[tuple[list[Record], Ints]]:
        """Yield the events and `Walk.pairs` of each part. One part is decided while the next are tested."""
        points = intake.take(self.plan, self.windows, row, values, times, positions)
        for outcomes in self.test_pairs(points, threads):
            walk = self._walk(row, points, outcomes, with_pairs=with_pairs)
            yield self.finish(row, walk).events, walk.pairs

    def test_pairs(self, points: Points, threads: int) -> Iterator[Outcomes]:
        self._compile()
        stop = points.start + points.indexes.size

        def one(start: int) -> Outcomes:
            return intake.scan_part(self.plan, self.windows, points, start, min(start + CHUNK, stop))

        return in_order(one, range(points.start, stop, CHUNK), threads)

    def decide(self, row: Ints, points: Points, outcomes: Iterable[Outcomes]) -> list[Record]:
        """The events of points whose pairs have been tested."""
        return [
            event for each in outcomes for event in self.finish(row, self._walk(row, points, each)).events
        ]

    def end(self, row: Ints) -> list[Record]:
        """End a series, and return the events that settle what was open."""
        taken = head_of(row).taken
        nothing = (
            Points(taken, NO_VALUES, NO_TIMES, NO_TIMES, NO_VALUES),
            Outcomes(taken, taken, NO_VALUES, NO_TIMES),
        )
        return self.finish(row, self._walk(row, *nothing, ending=True)).events

    def _walk(
        self, row: Ints, points: Points, outcomes: Outcomes, *, with_pairs: bool = False, ending: bool = False
    ) -> Walk:
        """As far as its first pause."""
        walk: Walk = progress.new_walk.py_func(points, outcomes, self.plan.sizes, with_pairs)  # type: ignore[attr-defined]
        Progress.from_buffer(walk.scratch.data).ending = ending
        closes.resume(self.plan, self.windows, self.hints, row, walk)
        return walk

    def finish(self, row: Ints, walk: Walk) -> Fed:
        """Take a walk that has paused to its end."""
        at, rules = Progress.from_buffer(walk.scratch.data), SeriesRules(self.plan, row)
        while at.pause != progress.DONE:
            rules.now = Moment(at.index, at.time)
            self._serve(row, walk, at, rules)
            closes.resume(self.plan, self.windows, self.hints, row, walk)
        return Fed(rules.events, at.wait, rules.head.doubt_until > rules.head.taken)

    def _serve(self, row: Ints, walk: Walk, at: Progress, rules: SeriesRules) -> None:
        match at.pause:
            case progress.LOOK:
                self._survey.run(self.plan, row, rules, 0)
            case progress.SETTLE:
                self._survey.run(self.plan, row, rules, max(at.oldest_open, 1))
            case progress.ALERT:
                rules.take_alert(self._voted(walk))
            case progress.EARLY_ALERT:
                rules.take_alert(self._voted(walk))
                self._survey.run(self.plan, row, rules, 0)
            case progress.DECIDED:
                rules.take_decided(self._voted(walk), at.last_vote)
            case progress.LAPSE:
                rules.retract_before(at.voted, at.swept)

    def _voted(self, walk: Walk) -> Record:
        assert self._voter
        change = progress.change_in(walk)
        change.view, change.traits = self._voter.number, self._voter.traits
        return change


@functools.lru_cache(maxsize=64)
def engine_for(settings: Settings, clock: Clock | None = None) -> Engine:
    return Engine(settings, clock)
