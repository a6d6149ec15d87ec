"""Saving, restoring, retuning and copying what has a user's view."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

import scan_stream as ss
from scan_stream._state import framing
from tests.custom.views import Above, changes, cooler, ramp
from tests.support.engine import replay

SETTINGS = ss.Settings(views=["level", "stuck", Above()])
SHAPES = {"single": ramp(), "joint": np.column_stack([ramp(), ramp() - 50])}
COPIES = {"pickle": lambda it: pickle.loads(pickle.dumps(it)), "deepcopy": copy.deepcopy}


def with_an_open_alert():
    fleet = ss.FleetDetector(SETTINGS)
    (alert,) = fleet.update("pump", ramp()[:2000])
    return alert, fleet.to_bytes()


@pytest.mark.parametrize("shape", SHAPES)
def test_a_stream_needs_a_view_of_that_name_and_no_other(shape):
    x, detector = SHAPES[shape], ss.StreamDetector(SETTINGS)
    events, saved = detector.update(x[:2000]), detector.to_bytes()
    with pytest.raises(ss.StateError, match="'above', which is not built in"):
        ss.StreamDetector.from_bytes(saved)
    for views in (["level", "stuck"], [*SETTINGS.views, cooler]):
        with pytest.raises(ss.StateError, match=r"views was \['level', 'stuck', 'above'\]"):
            ss.StreamDetector.from_bytes(saved, ss.Settings(views=views))
    restored = ss.StreamDetector.from_bytes(saved, ss.Settings(views=["level", "stuck", Above()]))
    assert events + restored.update(x[2000:]) + restored.flush() == replay(x, SETTINGS)


def test_the_order_of_two_views_is_part_of_the_settings():
    saved = ss.StreamDetector(ss.Settings(views=[Above(), cooler])).to_bytes()
    with pytest.raises(ss.StateError, match=r"is now \['cooler', 'above'\]"):
        ss.StreamDetector.from_bytes(saved, ss.Settings(views=[cooler, Above()]))


def test_a_fleet_needs_settings():
    with pytest.raises(ss.StateError, match="'above', which is not built in"):
        ss.FleetDetector.from_bytes(with_an_open_alert()[1])


@pytest.mark.parametrize(
    ("own", "outcome", "found"),
    [
        ([Above()], "final", [(1500, "above")]),
        ([Above(), Above("hotter", 95)], "final", [(1500, "above"), (2250, "hotter")]),
        ([Above(limit=95)], "retracted", [(2250, "above")]),
        ([Above("renamed")], "final", [(1500, "renamed")]),
        ([], "retracted", []),
    ],
    ids=["same", "added", "edited", "renamed", "removed"],
)
def test_a_retuned_fleet_settles_what_was_open(own, outcome, found):
    alert, saved = with_an_open_alert()
    settings = ss.Settings(views=["level", "stuck", *own])
    fleet = ss.FleetDetector.from_bytes(ss.FleetDetector.from_bytes(saved, settings).to_bytes(), settings)
    events = fleet.update("pump", ramp()[2000:]) + fleet.flush()
    assert [event.status for event in events if event.id == alert.id] == [outcome]
    assert changes(events) == found


def test_going_to_level_alone_restarts_the_series():
    (alert, saved), settings = with_an_open_alert(), ss.Settings(views=["level"])
    with pytest.raises(ss.StateError, match="allow_restart"):
        ss.FleetDetector.from_bytes(saved, settings)
    fleet = ss.FleetDetector.from_bytes(saved, settings, allow_restart=True)
    (event,) = ss.FleetDetector.from_bytes(fleet.to_bytes()).update("pump", 95.0)
    assert (event.id, event.status, event.view) == (alert.id, "retracted", "above")


@pytest.mark.parametrize("name", ["this", "this:s"])
def test_a_stored_name_is_never_imported(name):
    header = {"settings": {"views": [name]}, "series": [], "clock": None}
    with pytest.raises(ValueError, match=name):
        ss.FleetDetector.from_bytes(b"".join(framing.pack(b"SCANFLET", header, [])))
    assert "this" not in sys.modules


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_copy_of_a_stream_carries_on(shape, how):
    x, detector = SHAPES[shape], ss.StreamDetector(SETTINGS)
    events, other = detector.update(x[:2000]), COPIES[how](detector)
    assert events + other.update(x[2000:]) + other.flush() == replay(x, SETTINGS)


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_of_a_fleet_carries_on(how):
    fleet = ss.FleetDetector.from_bytes(with_an_open_alert()[1], SETTINGS)
    assert changes(COPIES[how](fleet).flush()) == [(1500, "above")]


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_copy_of_a_result_can_vote_again(shape, how):
    result = ss.detect(SHAPES[shape], SETTINGS)
    other = COPIES[how](result)
    assert changes(other.revote(1.0).changes) == changes(result.changes) == [(1500, "above")]
    assert other.segments() == result.segments()
    assert set(other.segments()["start_index"].to_pylist()) == {0, 1500}


def test_a_new_process_knows_the_name_of_a_view_in_a_pickle_and_of_one_that_was_removed():
    script = """
import pickle, sys, scan_stream as ss
saved, result = pickle.load(sys.stdin.buffer)
fleet = ss.FleetDetector.from_bytes(saved, ss.Settings(views=["level", "stuck"]))
print(result.to_arrow()["view"][0], fleet.flush()[0].view)
"""
    both = pickle.dumps((with_an_open_alert()[1], ss.detect(ramp(), ss.Settings(views=[cooler]))))
    done = subprocess.run([sys.executable, "-c", script], input=both, capture_output=True)
    assert done.stdout.split() == [b"cooler", b"above"], done.stderr
