"""The guarantees hold for every view: each case below is one that a different view decides."""

import dataclasses

import numpy as np
import pyarrow as pa
import pytest

import scan_stream as ss
from benchmarks._cases import make
from scan_stream._engine.plan import make_plan
from scan_stream._engine.runner import Runner
from scan_stream._state.row import row_words
from scan_stream.views._registry import BUILT_IN
from tests.support.engine import as_rows, assert_well_formed, finals, keys, random_cuts

CASES = {
    "step under a day, uneven times": "cycle",
    "step under a day, 1-minute data": "cycle",
    "step under a day, no times": "cycle",
    "schedule fails to start": "cycle",
    "compressor's duty changes": "duty",
    "compressor stops": "duty",
    "leak begins": "trend",
    "slow response to a set point": "trend",
    "new vibration frequency": "rhythm",
    "noise trebles under a day": "rhythm",
    "rare errors grow tenfold": "rate",
    "sensor sticks and frees": "stuck",
    "outages of 5 to 15 points": "brief",
}


def found_by(result):
    return {change.view for change in result.changes}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """The first draw in which the view has the last word."""
    draws = (make(request.param, seed) for seed in range(10))
    return next(c for c in draws if CASES[request.param] in found_by(ss.detect(c.values, times=c.times)))


def chunks(case, cuts):
    for start, stop in zip([0, *cuts], [*cuts, case.values.size], strict=True):
        yield case.values[start:stop], case.times and case.times[start:stop]


def replay(case, cuts=(), restore=False):
    detector, events = ss.StreamDetector(), []
    for values, times in chunks(case, cuts):
        events += detector.update(values, times=times)
        detector = ss.StreamDetector.from_bytes(detector.to_bytes()) if restore else detector
    return events + detector.flush()


def test_a_stream_gives_the_offline_answer_at_every_prefix(case):
    cuts = sorted([*random_cuts(case.values.size, 4).tolist(), 25, case.truth[0] + 10, case.truth[0] + 300])
    detector, fed = ss.StreamDetector(), 0
    for values, times in chunks(case, cuts):
        detector.update(values, times=times)
        fed += values.size
        offline = ss.detect(case.values[:fed], times=case.times and case.times[:fed])
        assert detector.result().changes == offline.changes
    assert finals(replay(case)) == offline.changes


def test_events_depend_on_neither_chunks_nor_restores(case):
    events = replay(case)
    assert replay(case, random_cuts(case.values.size, 300).tolist()) == events
    assert replay(case, random_cuts(case.values.size, 25, 1).tolist(), restore=True) == events
    assert_well_formed(events, case.values, ss.Settings())  # with the bound on delay


def test_many_series_at_once_give_the_same(case):
    runner, rows = Runner(ss.Settings()), []
    for values, times in chunks(case, random_cuts(case.values.size - 2, 6) + 1):
        twice = times and times.take(np.repeat(np.arange(len(times)), 2))
        rows += runner.feed(keys(["", "other"] * values.size), np.repeat(values, 2), twice).events.to_pylist()
    rows += runner.flush().events.to_pylist()
    assert [row for row in rows if row["series"] == ""] == as_rows(replay(case))


def test_units_do_not_matter(case):
    def changes(x):
        return [(c.index, c.kind, c.routine) for c in ss.detect(x, times=case.times).changes]

    x = case.values
    for a, b in [(1e-6, 0), (1e6, 0), (1.8, 32), (1, 1e9 * np.diff(x).std())]:
        assert changes(a * x + b) == changes(x), (a, b)


def test_the_state_stays_within_150_kb():
    assert 8 * row_words(make_plan(ss.Settings())[0]) <= 150_000
    case, detector = make("compressor", 0), ss.StreamDetector(ss.Settings(horizon=2048))
    values = np.tile(case.values, 6)
    values[::50] = np.nan
    detector.update(values, times=np.datetime64("2026-01-01T00:00:00") + 60 * np.arange(values.size))
    assert 100_000 < len(detector.to_bytes()) <= 150_000


def test_a_view_that_is_left_out_finds_nothing(case):
    for view in found_by(ss.detect(case.values, times=case.times)):
        others = ss.Settings(views=[name for name in BUILT_IN if name != view])
        assert view not in found_by(ss.detect(case.values, others, times=case.times))


@pytest.mark.filterwarnings("ignore:The times are out of order")
@pytest.mark.parametrize("trouble", ["null", "repeated", "reversed", "shuffled", "wild", "bursts"])
def test_odd_times_lose_no_plain_step(trouble):
    rng = np.random.default_rng(0)
    values, seconds = rng.standard_normal(9000) + np.repeat([0, 9, 0], 3000), 300 * np.arange(9000)
    seconds = {
        "repeated": 0 * seconds,
        "reversed": -seconds,
        "shuffled": rng.permutation(seconds),
        "wild": np.where(rng.random(9000) < 0.001, 250_000_000_000, seconds),
        "bursts": seconds // 30_000 * 30_000,
    }.get(trouble, seconds)
    times = pa.array(seconds, pa.timestamp("s"), mask=rng.random(9000) < (0.3 if trouble == "null" else 0))
    case = dataclasses.replace(make("leak begins", 0), values=values, times=times)
    events = replay(case)
    assert [event.index for event in finals(events)] == [3000, 6000]
    assert replay(case, random_cuts(9000, 20).tolist(), restore=True) == events
