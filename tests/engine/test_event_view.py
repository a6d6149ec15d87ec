"""An event names the view that found its change, by every way out."""

import pyarrow as pa
import pytest

import scan_stream as ss
from scan_stream.views._registry import BUILT_IN
from tests.support.engine import finals
from tests.support.releases import PLANT, SERIES, TIMES, feed
from tests.support.runs import events_of


def views_of(events):
    return [event.view for event in events]


def assert_named_alike(values):
    """Return the changes."""
    result, detector = ss.detect(values, times=TIMES), ss.StreamDetector()
    events = feed(detector, values, slice(None)) + detector.flush()
    assert views_of(finals(events)) == views_of(result.changes)
    assert result.to_arrow()["view"].to_pylist() == views_of(result.changes)
    assert detector.result().to_arrow()["view"].to_pylist() == views_of(result.changes)
    assert set(views_of(events)) <= {*BUILT_IN, "joint"}
    return result.changes


@pytest.mark.parametrize("view", BUILT_IN)
def test_each_view_is_named(view):
    assert view in views_of(assert_named_alike(SERIES[view]))


@pytest.mark.parametrize("view", BUILT_IN)
def test_a_stream_and_a_fleet_name_just_the_views_that_run(view):
    views = {view, "level"} if view == "duty" else {view}  # it starts from switches that others have found
    settings = ss.Settings(views=sorted(views))
    detector, fleet = ss.StreamDetector(settings, series=view), ss.FleetDetector(settings)
    events = detector.update(SERIES[view], times=TIMES) + detector.flush()
    assert set(views_of(events)) == views
    assert fleet.update(view, SERIES[view], times=TIMES) + fleet.flush() == events


def test_a_joint_change_names_the_view_of_its_leading_column_or_else_the_joint_view():
    assert [(change.kind, change.view) for change in assert_named_alike(PLANT)] == [
        ("relation", "joint"),
        ("mean", "brief"),
        ("mean", "brief"),
        ("mean", "level"),
    ]


def test_a_silence_has_no_view():
    rows = [{"time": at, "sensor": "pump", "value": 9.0 * (at >= 200)} for at in range(400)]
    rows += [{"time": at, "sensor": "fan", "value": 1.0} for at in range(400) if not 100 <= at < 300]
    events = events_of(pa.Table.from_pylist(rows).sort_by("time"), silence=30)
    assert {(event["kind"], event["view"]) for event in events} == {("silence", None), ("mean", "level")}
