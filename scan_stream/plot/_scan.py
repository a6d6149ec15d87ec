"""What a result keeps of its scan, as plain data to draw. No other picture code reads the engine."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints
from scan_core.scan import pairs, swal, vote
from scan_stream._detectors.result import Result
from scan_stream._engine.events import Event
from scan_stream._engine.intake import pairs_by
from scan_stream._engine.plan import make_plan, pair_test, views_of
from scan_stream._engine.scan import Scan
from scan_stream._settings import Settings
from scan_stream._state.plan import Plan
from scan_stream._state.records import GRADUAL, VOTED
from scan_stream.plot._axis import Axis, axis_of
from scan_stream.plot._cycle import learnt_cycle
from scan_stream.views._base import BaseView

_LONGEST_CURVE = 20_000  # a whole SWAL curve takes quadratic time, so a longer region is thinned


class Marker(NamedTuple):
    """A change, among the points that the detector took in."""

    event: Event
    view: BaseView  # that found it
    traits: int
    place: int
    lead: int  # how far its span reaches before it,
    lag: int  # and after

    @property
    def settled(self) -> int:
        """Where the new regime is reached. Only a slow move takes time over that."""
        return self.place + (self.lag if self.traits & GRADUAL else 0)


@dataclass(frozen=True)
class Track:
    """The points that the detector took in. A place is a position among them."""

    name: str
    transform: str
    values: Floats
    axis: Axis
    cycle: Floats | None  # about zero, and NaN where it was not known
    marks: list[Marker]
    points: int  # missing ones too


class Test(NamedTuple):
    statistic: float
    threshold: float
    rejected: bool


class Vote(NamedTuple):
    size: int
    start: int  # places `start` to `stop` are the rejected pair, or the merged run of them
    stop: int
    place: int


@dataclass(frozen=True)
class Evidence:
    index: int
    place: int
    mark: Marker | None
    settings: Settings
    needed: int
    tests: dict[int, Test]  # by window size; a size with no pair over this place is left out
    counted: list[Vote]  # the cluster at this place
    others: list[Vote]  # of pairs over this place, but for another

    @property
    def support(self) -> int:
        return len({cast.size for cast in self.counted})

    @property
    def by_vote(self) -> bool:
        """Whether the tests and votes tell the whole story."""
        return self.mark is None or bool(self.mark.traits & VOTED and not self.mark.event.routine)


def name_of(result: Result) -> str:
    return _scan_of(result).series


def votes_needed(result: Result) -> int:
    return make_plan(result.settings)[0].needed


def track_of(result: Result, *, exact: bool = False) -> Track:
    """The cycle of a long series is only sketched, unless it must be `exact`."""
    scan = _scan_of(result)
    points = scan.points
    return Track(
        name=scan.series,
        transform=result.settings.transform,
        values=points.values,
        axis=axis_of(points.indexes, points.times, scan.clock),
        cycle=learnt_cycle(scan, result.settings, exact=exact),
        marks=_marks(result),
        points=result.points,
    )


def _marks(result: Result) -> list[Marker]:
    views = {view.number: view for view in views_of(result.settings)}
    columns = (result._records[name].tolist() for name in ("view", "traits", "place", "lead", "lag"))
    return [
        Marker(event, views[view], *rest) for event, view, *rest in zip(result.changes, *columns, strict=True)
    ]


def evidence_at(result: Result, index: int) -> Evidence:
    scan = _scan_of(result)
    plan = make_plan(result.settings)[0]
    place = _place_of(scan, index)
    mark, voted = None, place
    if result.changes:
        nearest = int(np.abs(result._records["place"] - place).argmin())
        record = result._records[nearest]
        if abs(record["place"] - place) <= plan.radius:
            mark, place, voted = _marks(result)[nearest], int(record["place"]), int(record["origin"])

    outcomes = dict(_by_size(scan, result.settings))
    votes = np.concatenate([_votes(scan, plan, size, splits) for size, (_, splits) in outcomes.items()])
    in_cluster = _cluster_at(votes, voted, plan, result.settings)
    over_place = (votes[:, 1] < place) & (place < votes[:, 2])
    counted = [Vote(*row) for row in votes[in_cluster].tolist()]
    tests = {size: _test(scan, plan, size, place, counted, *outcomes[size]) for size in outcomes}
    return Evidence(
        index=mark.event.index if mark else int(index),
        place=place,
        mark=mark,
        settings=result.settings,
        needed=plan.needed,
        tests={size: test for size, test in tests.items() if test},
        counted=counted,
        others=[Vote(*row) for row in votes[over_place & ~in_cluster].tolist()],
    )


def swal_curve(track: Track, cast: Vote) -> tuple[Ints, Floats]:
    """Each split of the vote's region, as a place, and its score."""
    step = -((cast.start - cast.stop) // _LONGEST_CURVE)
    region = np.ascontiguousarray(track.values[cast.start : cast.stop : step])
    return np.arange(cast.start + step, cast.stop, step), swal.curve(region) * np.sqrt(step)


def _scan_of(result: Result) -> Scan:
    if not isinstance(result, Result):
        raise TypeError(f"Pictures take the result of scan_stream.detect, not {type(result).__name__}.")
    return result._whole_scan()


def _place_of(scan: Scan, index: int) -> int:
    if isinstance(index, bool) or not isinstance(index, numbers.Integral):
        raise TypeError(f"index must be a whole number, such as change.index, not {type(index).__name__}.")
    indexes = scan.points.indexes
    if not indexes.size:
        raise ValueError("The series has no usable values, so there is nothing to explain.")
    if not 0 <= index < scan.seen:
        raise ValueError(f"There is no point {index}: the indexes run from 0 to {scan.seen - 1}.")
    return min(int(np.searchsorted(indexes, index)), indexes.size - 1)


def _by_size(scan: Scan, settings: Settings) -> Iterator[tuple[int, tuple[Floats, Ints]]]:
    """The statistics and splits of each window size, in time order."""
    cursors = [0] * len(scan.outcomes)
    for size in settings.windows:
        statistics, splits = [], []
        for i, part in enumerate(scan.outcomes):
            start = cursors[i]
            cursors[i] += pairs_by(part.stop, size) - pairs_by(part.start, size)
            statistics.append(part.statistics[start : cursors[i]])
            splits.append(part.splits[start : cursors[i]])
        yield size, (np.concatenate(statistics), np.concatenate(splits))


def _votes(scan: Scan, plan: Plan, size: int, splits: Ints) -> Ints:
    """One row per vote of this size, with the fields of `Vote`. The engine forgets them as it goes."""
    rejected = np.flatnonzero(splits != pairs.ACCEPTED)
    if not plan.merge:
        starts = rejected * size
        return np.column_stack(
            [np.full_like(starts, size), starts, starts + 2 * size, starts + splits[rejected]]
        )
    longest, rows = plan.horizon // size - 1, []
    for run in np.split(rejected, np.flatnonzero(np.diff(rejected) > 1) + 1):
        for first in range(0, run.size, longest):
            merged = run[first : first + longest]
            start, stop = merged[0] * size, (merged[-1] + 2) * size
            rows.append((size, start, stop, start + swal.locate(scan.points.values[start:stop])))
    return np.array(rows, np.int64).reshape(-1, len(Vote._fields))


def _cluster_at(votes: Ints, place: int, plan: Plan, settings: Settings) -> np.typing.NDArray[np.bool_]:
    """Which votes are in the cluster that holds `place` or, failing that, is within the radius of it."""
    coded = votes[:, 3] * vote.SIZES + np.searchsorted(settings.windows, votes[:, 0])
    ballots = np.unique(coded)
    away = np.abs(ballots // vote.SIZES - place)
    if not ballots.size or away.min() > plan.radius:
        return np.zeros(len(votes), np.bool_)
    clusters = vote.tally(ballots, plan.radius, plan.span)
    cluster = clusters[np.searchsorted(clusters[:, vote.STOP], away.argmin(), "right")]
    return np.isin(coded, ballots[cluster[vote.START] : cluster[vote.STOP]])


def _test(
    scan: Scan, plan: Plan, size: int, place: int, counted: list[Vote], statistics: Floats, splits: Ints
) -> Test | None:
    """Of the pairs that voted here or, if none did, of those over `place`: the one that best straddles it."""
    own = [cast for cast in counted if cast.size == size]
    numbers = [n for cast in own for n in range(cast.start // size, cast.stop // size - 1)]
    numbers = numbers or [n for n in (place // size - 1, place // size) if 0 <= n < splits.size]
    if not numbers:
        return None
    number = min(numbers, key=lambda n: abs((n + 1) * size - place))
    pair = scan.points.values[number * size : (number + 2) * size]
    threshold = pairs.threshold(pair, number, pair_test(plan))
    return Test(float(statistics[number]), threshold, bool(splits[number] != pairs.ACCEPTED))
