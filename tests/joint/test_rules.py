"""The rules of a joint series, with findings that are made up."""

import json
import math

import pytest

from scan_core.check.effect import MEAN
from scan_stream._engine.column_findings import LEAST_REACH, ColumnFinding
from scan_stream._engine.rules import JointRules
from scan_stream._state.records import FINAL, PROVISIONAL, RELATION, RETRACTED, STATUSES, VOTED, Record

BAR, PATIENCE = 4.0, 1000
FAINT = {"distance": 0.5}  # and so loosely placed


def step(column, index, status=FINAL, **fields):
    """A column's event: by default, a sharp step."""
    usual = {
        "tag": index,
        "kind": MEAN,
        "traits": VOTED,
        "score": 20.0,
        "distance": 5.0,
        "departure": math.nan,
    }
    usual |= {"std_before": 1.0, "std_after": 1.0, "detected_index": index + 50}
    return column, Record(status=status, index=index, **usual | fields)


def across(index, score=9.0):
    """What the joint view saw."""
    return ColumnFinding.of(
        Record(index=index, kind=RELATION, score=score), "a", {"a": 3.0, "z": 1.0}, side=64
    )


class Series:
    """Each method returns the status, index and columns of the events that it raises."""

    def __init__(self, hide_routine=False):
        self.rules, self.tags = JointRules(BAR, hide_routine, PATIENCE), []

    def take(self, *events):
        self.rules.take(list(events), announce=True)
        return self._raised()

    def settle(self, *found, frontier=math.inf, columns=2, prominence=None):
        self.rules.settle(list(found), frontier, columns, lambda finding: prominence)
        return self._raised()

    def _raised(self):
        events, self.rules.events = self.rules.events, []
        self.tags += [event.tag for event in events]
        return [(STATUSES[e.status], e.index, "".join(json.loads(e.columns))) for e in events]


def changes(*events, found=(), **options):
    series = Series()
    series.take(*events)
    return [event[1:] for event in series.settle(*found, **options) if event[0] == "final"]


# The merge


def test_the_strongest_column_leads_those_within_reach():
    edge = 100 + LEAST_REACH
    assert changes(step("a", 100), step("b", edge, score=30.0)) == [(edge, "ba")]
    assert changes(step("a", 100), step("b", edge + 1, score=30.0)) == [(100, "a"), (edge + 1, "b")]
    assert changes(step("a", 100), step("b", 200, **FAINT)) == [(100, "ab")]


def test_a_tie_goes_to_the_first_name_in_any_order():
    a, b = step("a", 105, detected_index=200), step("b", 100, detected_index=200)
    assert changes(a, b) == changes(b, a) == [(105, "ab")]


def test_a_finding_joins_the_nearest_change():
    assert changes(step("a", 100, score=40.0), step("b", 125, score=30.0), step("c", 114)) == [
        (100, "a"),
        (125, "bc"),
    ]


def test_a_column_that_steps_sharply_twice_has_changed_twice():
    assert changes(step("a", 100), step("a", 105)) == [(100, "a"), (105, "a")]
    assert changes(step("a", 100, **FAINT), step("a", 105, **FAINT)) == [(100, "a")]


def test_a_clear_column_leads_the_joint_view_and_an_unclear_one_does_not():
    assert changes(step("b", 100, score=2 * BAR), found=[across(110, 50.0)]) == [(100, "b")]
    assert changes(step("b", 100, score=1.9 * BAR), found=[across(110, 50.0)]) == [(110, "az")]


def test_a_routine_switch_explains_the_joint_view_but_no_other_column():
    switch = step("a", 100, routine=True)
    assert changes(switch, found=[across(105)]) == [(100, "a")]
    assert changes(switch, step("b", 105, score=1.5 * BAR)) == [(100, "a"), (105, "b")]
    assert changes(switch, step("b", 105, routine=True)) == [(100, "ab")]


def test_a_past_change_is_not_reported_again():
    series = Series()
    series.take(step("a", 100))
    assert series.settle() == [("provisional", 100, "a"), ("final", 100, "a")]
    assert series.take(step("b", 105, PROVISIONAL)) == series.take(step("b", 105)) == []
    assert series.settle(across(110)) == []


def test_the_bar_of_a_faint_change_rises_with_the_columns():
    faint = step("a", 100, score=1.1 * BAR, **FAINT)
    assert (changes(faint, columns=2), changes(faint, columns=16)) == ([(100, "a")], [])
    assert changes(step("a", 100, score=1.1 * BAR), columns=16) == [(100, "a")]


def test_a_plain_step_must_stand_out_from_how_the_levels_move_unless_it_is_certain():
    assert changes(step("a", 100, score=3 * BAR), prominence=0.4 * BAR) == []
    assert changes(step("a", 100, score=3 * BAR), prominence=0.5 * BAR) == [(100, "a")]
    assert changes(step("a", 100, score=4 * BAR), prominence=0.0) == [(100, "a")]


def test_a_faint_change_near_a_far_stronger_one_is_its_aftermath():
    strong = step("a", 100, score=50.0)
    assert changes(strong, step("b", 300, **FAINT)) == [(100, "a")]
    assert changes(strong, step("b", 400, **FAINT)) == [(100, "a"), (400, "b")]
    assert changes(strong, step("b", 300)) == [(100, "a"), (300, "b")]


# The life of an alert


def test_an_alert_is_raised_once_and_made_final_under_its_id():
    series = Series()
    assert series.take(step("a", 100, PROVISIONAL)) == [("provisional", 100, "a")]
    assert series.take(step("b", 104, PROVISIONAL)) == series.settle(frontier=500) == []
    assert (
        series.take(step("a", 101, tag=100), step("b", 104, score=30.0)) == series.settle(frontier=50) == []
    )
    assert series.settle(frontier=500) == [("final", 104, "ba")]
    assert series.tags[0] == series.tags[1]
    assert series.settle() == []


def test_an_alert_whose_finding_is_retracted_follows_once_it_is_passed():
    series = Series()
    series.take(step("a", 100, PROVISIONAL))
    assert series.take(step("a", 100, RETRACTED)) == series.settle(frontier=100) == []
    assert series.settle(frontier=101) == [("retracted", 100, "a")]
    assert series.tags[0] == series.tags[1]


def test_the_joint_view_raises_an_alert_only_well_above_the_bar():
    series = Series()
    assert series.settle(across(100, 1.1 * BAR), frontier=0) == []
    assert series.settle(across(100), frontier=0) == [("provisional", 100, "az")]
    assert series.settle(across(102), frontier=0) == []
    assert series.settle(across(103), frontier=500) == [("final", 103, "az")]
    assert series.tags[0] == series.tags[1]


def test_a_change_waits_for_a_late_column_but_not_for_ever():
    series = Series()
    series.take(step("a", 100, score=30.0), step("b", 104, PROVISIONAL))
    assert series.settle(frontier=100 + PATIENCE) == []
    assert series.settle(frontier=101 + PATIENCE) == [("final", 100, "ab")]
    assert series.take(step("b", 600, tag=104)) == series.settle() == []


@pytest.mark.parametrize("hide", [False, True])
def test_a_routine_alert_that_proves_to_be_news_is_announced_anew(hide):
    series = Series(hide)
    assert series.take(step("a", 100, PROVISIONAL, routine=True)) == [("provisional", 100, "a")] * (not hide)
    series.take(step("a", 100))
    retraction = [("retracted", 100, "a")] * (not hide)
    assert series.settle() == [("provisional", 100, "a"), ("final", 100, "a"), *retraction]
    assert len(set(series.tags)) == 1 + len(retraction)


def test_an_alert_that_proves_to_be_a_hidden_switch_is_retracted():
    series = Series(hide_routine=True)
    series.take(step("a", 100, PROVISIONAL), step("a", 100, routine=True))
    assert series.settle() == [("retracted", 100, "a")]
