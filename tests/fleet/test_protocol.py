"""The run loop and a Spark task may hold any of the three fleets, so all must behave alike."""

import numpy as np
import pyarrow as pa
import pytest

from scan_stream._engine import stored
from scan_stream._engine.events import event_schema
from scan_stream._engine.latest import Latest
from scan_stream._engine.runner import Runner
from scan_stream._fleet.detectors import Detectors
from scan_stream._fleet.joint import JointDetectors
from scan_stream._fleet.tuning import Tuning
from tests.support.engine import SMALL, keys
from tests.support.signals import steps

NAMES = ["fan/amps", "pump/amps"]
VALUES = np.column_stack([steps([0, 20, 20], 300), steps([0, 0, 0, 0, 0, 20], 150, seed=1)])
VALUES[[5, 6], 0] = np.nan
MAKERS = {
    "Runner": lambda: Runner(SMALL),
    "Detectors": lambda: Detectors(Tuning(SMALL)),
    "JointDetectors": lambda: JointDetectors(Tuning(SMALL)),
}


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def feed(fleet, start, stop):
    """Each moment has a row for each name."""
    times = pa.array(np.arange(start, stop).repeat(2), pa.int64())
    return fleet.feed(keys(NAMES * (stop - start)), VALUES[start:stop].ravel(), times)


def final_changes(*outputs):
    events = [event for output in outputs for event in output.events.to_pylist()]
    return [(e["series"], e["index"], e["time"]) for e in events if e["status"] == "final"]


def test_a_new_one_holds_nothing(make):
    fleet = make()
    assert (list(fleet.names), fleet.missing, fleet.time_type, fleet.without_room(NAMES)) == ([], 0, None, [])
    fleet.time_type = pa.timestamp("ms", "UTC")
    for output in (fleet.flush(NAMES), fleet.feed(keys([]), np.empty(0), None)):
        assert (len(output.events), output.rows.size, output.windows) == (0, 0, None)
        assert output.events.schema == event_schema(pa.timestamp("ms", "UTC"))


def test_it_knows_what_it_was_fed(make):
    feed(fleet := make(), 0, 100)
    assert (list(fleet.names), fleet.missing, fleet.time_type) == (NAMES, 2, pa.int64())
    for name in NAMES:
        # A joint series holds its last row until the next begins.
        assert fleet.latest(name) in (Latest(100, 99, 99), Latest(99, 98, 98))


def test_it_has_no_latest_point_for_a_name_that_it_does_not_hold(make):
    feed(fleet := make(), 0, 100)
    assert fleet.latest("other/amps") is None


def test_each_event_comes_with_the_row_that_raised_it(make):
    output = feed(fleet := make(), 0, 800)
    assert output.rows.tolist() == sorted(output.rows) != []
    for row, event in zip(output.rows.tolist(), output.events.to_pylist(), strict=True):
        assert event["series"] == fleet.series_of(NAMES[row % 2])
        assert row // 2 - event["detected_index"] in (0, 1)


def test_a_flush_settles_and_forgets_only_those_named(make):
    fan, pump = map((fleet := make()).series_of, NAMES)
    fed, flushed = feed(fleet, 0, 800), fleet.flush(["pump/amps", "other/amps"])
    assert final_changes(flushed) == [(pump, 750, 750)]
    assert (set(flushed.rows), list(fleet.names), fleet.missing) == ({-1}, ["fan/amps"], 2)
    assert final_changes(fed, fleet.flush(NAMES)) == [(fan, 300, 300)]


def test_what_it_dumps_carries_on(make):
    feed(fleet := make(), 0, 320)
    other = make()
    for name in NAMES:
        if isinstance(other, Runner):
            other.take_up(name, stored.parse(fleet.dump(name), SMALL))
        else:
            other.load(name, fleet.dump(name))
    kept, restored = ([feed(each, 320, 900), each.flush(NAMES)] for each in (fleet, other))
    assert [output.events for output in restored] == [output.events for output in kept]
    assert len(final_changes(*restored)) == 2
