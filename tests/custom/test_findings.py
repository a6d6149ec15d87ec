"""What a view is given, and what becomes of its findings."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest

import scan_stream as ss
from examples import own_view
from scan_stream.views import Finding, Stretch
from tests.custom.views import KINDS, Above, Calls, at, changes, ramp
from tests.support.engine import replay

EVERY_VIEW = list(ss.Settings().views)


def step(size=4000, place=2000):
    return ss.simulate.noise(size, seed=0) + 8 * (np.arange(size) >= place)


def stretches(x, beside=(), **fields):
    kept = []
    ss.detect(x, ss.Settings(views=[*beside, Calls(kept.append)], **fields))
    return kept


def test_the_example_reports_the_start_and_the_return_but_not_the_open_door(capsys):
    own_view.main()
    lines = [line for line in capsys.readouterr().out.splitlines() if "final" in line]
    assert [line.split(": ")[1].split(",")[0] for line in lines] == [
        "final too-warm-or-cold at minute 2919",
        "final too-warm-or-cold at minute 3807",
    ]


def test_the_example_can_be_tried_by_itself_and_waits_for_a_lasting_run():
    values = np.repeat([5.0, 9.0, 5.0, 1.0, 5.0, 1.0, 5.0], [50, 29, 50, 30, 3, 30, 30])
    found = own_view.cold_store.find(Stretch(values=values, residuals=values))
    assert [finding.place for finding in found] == [129, 192]


@pytest.mark.parametrize("beside", [[], ["level"], EVERY_VIEW], ids=["alone", "level", "all"])
def test_the_figures_of_the_guide(beside):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(16_000) + np.repeat(rng.normal(0, 4, 50), 320)
    seen = stretches(x, beside)
    ends = [each.start + len(each.values) for each in seen]
    assert np.diff(ends, prepend=0).max() == 256
    assert max(len(each.values) for each in seen) == 5120
    assert min(each.first for each in seen) == 1
    assert min(each.first for each in seen if each.start) > 2700
    assert [each.ended for each in seen] == [False] * (len(seen) - 1) + [True]
    # They were kept, while the detector went on to overwrite its own copy.
    assert all(np.array_equal(each.values, x[each.start : end]) for each, end in zip(seen, ends, strict=True))


@pytest.mark.parametrize("beside", [[], EVERY_VIEW], ids=["alone", "all"])
def test_a_view_may_wait_800_points(beside):
    places = range(50, 6000, 97)

    def patient(stretch):
        return [each for each in at(*places).find(stretch) if len(stretch.values) - each.place >= 800]

    x = ss.simulate.noise(7000, seed=0) + np.repeat(np.arange(28) % 2 * 6, 250)
    found = ss.detect(x, ss.Settings(views=[*beside, Calls(patient)])).changes
    assert [change.index for change in found if change.view == "own"] == list(places)


def test_values_are_transformed_and_lack_the_missing_ones():
    assert stretches([np.nan, 1.0, 2.0, 5.0, 9.0, np.inf], transform="diff")[-1].values.tolist() == [1, 3, 4]


def test_residuals_lack_the_cycle_only_if_that_view_runs():
    x = ss.simulate.noise(6000, seed=0) + 20 * np.sin(np.arange(6000) * 2 * np.pi / 100)
    assert stretches(x, ["cycle"])[-1].residuals[-1000:].std() < 2
    assert np.array_equal(stretches(x, ["level"])[-1].residuals, x[-5120:])


@pytest.mark.parametrize(("score", "early"), [(3.99, []), (4, [False]), (4.59, [False]), (4.61, [True])])
def test_the_score_decides_whether_and_when_it_is_reported(score, early):
    events = replay(np.zeros(4000), ss.Settings(views=[at(500, score=score)]))
    assert [
        a.detected_index < b.detected_index for a, b in zip(events[::2], events[1::2], strict=True)
    ] == early


@pytest.mark.parametrize("kind", KINDS)
def test_the_event_has_the_findings_figures_and_the_detectors(kind):
    view = at(
        2000, kind=kind, score=Fraction(19, 2), slope_after=np.float32(0.5), period_before=7, departure=-1
    )
    (change,) = ss.detect(step(), ss.Settings(views=[view])).changes
    assert (change.kind, change.score, change.slope_before, change.slope_after) == (kind, 9.5, None, 0.5)
    assert (change.period_before, change.departure) == (7, -1)
    assert (change.mean_after, change.std_after, change.distance) == pytest.approx((8, 1, 8), abs=0.2)


@pytest.mark.parametrize(
    ("fields", "count"),
    [({"direction": "up"}, 1), ({"direction": "down"}, 0), ({"min_shift": 7}, 1), ({"min_shift": 9}, 0)],
)
def test_the_filters_apply(fields, count):
    assert len(replay(step(), ss.Settings(views=[at(2000)], **fields))) == 2 * count


def test_a_finding_that_is_no_longer_offered_is_retracted():
    view = Calls(lambda stretch: [Finding(place=100, score=9.0)] if 200 < len(stretch.values) < 600 else None)
    assert [event.status for event in replay(np.zeros(3000), ss.Settings(views=[view]))] == [
        "provisional",
        "retracted",
    ]


@pytest.mark.parametrize("beside", [["level"], EVERY_VIEW], ids=["level", "all"])
def test_it_takes_over_a_built_in_views_alert(beside):
    def late(stretch):
        return at(2003).find(stretch) if stretch.start + len(stretch.values) > 2300 else []

    provisional, final = replay(step(), ss.Settings(views=[*beside, Calls(late)]))
    assert provisional.view in beside
    assert (final.id, final.view, final.index) == (provisional.id, "own", 2003)


def test_of_two_for_one_change_the_first_stands():
    def found(*views):
        return changes(replay(np.zeros(3000), ss.Settings(views=views)))

    assert found(at(508, 500, 517)) == [(508, "own"), (517, "own")]
    assert found(at(505, name="b"), at(500, name="a")) == [(505, "b")]


def test_a_view_that_finds_nothing_changes_no_event():
    x = step() + 3 * (np.arange(4000) % 300 < 100)
    assert replay(x, ss.Settings(views=[*EVERY_VIEW, at()])) == replay(x) != []


def test_a_subclass_of_finding_may_have_any_fields_of_its_own():
    @dataclasses.dataclass(kw_only=True)
    class Graded(Finding):
        rank: str = "severe"
        traits: tuple = ("hot",)

    view = Calls(lambda stretch: [Graded(place=10, score=9.0)])
    assert ss.detect(np.zeros(30), ss.Settings(views=[view])).change_points == [10]


def test_a_finding_counts_as_it_was_when_it_was_yielded():
    def thrifty(stretch):
        finding = Finding(place=0, score=9.0)
        for finding.place in (5, 25):
            yield finding

    assert ss.detect(np.zeros(30), ss.Settings(views=[Calls(thrifty)])).change_points == [5, 25]


def test_a_view_need_have_no_hash_and_no_usable_equality():
    @dataclasses.dataclass
    class Banded:
        limits: np.ndarray
        name = "banded"

        def find(self, stretch):
            return Above(limit=self.limits[0]).find(stretch)

    for limit, index in [(90, 1500), (85, 750)]:  # the second must not get the first one's cached engine
        settings = ss.Settings(views=["level", Banded(np.array([limit, 200]))])
        assert changes(replay(ramp(), settings)) == [(index, "banded")]


def test_run_takes_it_for_single_and_joint_series():
    log, settings = {"a": ramp(), "b": ramp() - 50}, ss.Settings(views=["level", Above()])
    for joint in (False, True):
        events = ss.run(log, time="none", value=["a", "b"], settings=settings, joint=joint, quiet=True)
        assert events.select(["index", "view"]).to_pylist() == [{"index": 1500, "view": "above"}]
