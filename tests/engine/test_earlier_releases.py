"""The states and pickles that earlier releases wrote still open, and go on as they would have there."""

import json
import pickle

import pytest

import scan_stream as ss
from scan_stream._engine import stored
from scan_stream._engine.events import FIELDS
from scan_stream._joint.stored import unpack
from scan_stream._state.records import MUTED
from scan_stream.views._registry import NUMBERS, name_of
from tests.support import releases
from tests.support.engine import as_rows, finals
from tests.support.releases import SAVED, SERIES, STREAMS, TIMES, WHOLE, feed, outline, sample

BEFORE, AFTER = slice(SAVED), slice(SAVED, None)
every_stream = pytest.mark.parametrize(("version", "name"), [(1, "level"), *((2, name) for name in STREAMS)])


def unpickled(version, name):
    return pickle.loads(sample(version)[f"{name}.pickle"])


def notes(version, name):
    return json.loads(sample(version)["notes.json"])[name]


def story(events):
    """With what only later releases report."""
    return [
        (*fields, e.time, e.routine, e.view, e.columns and sorted(json.loads(e.columns)))
        for fields, e in zip(outline(events), events, strict=True)
    ]


def unbroken(name):
    """A detector of this release at the point where the samples were saved."""
    values, settings = STREAMS[name]
    feed(detector := ss.StreamDetector(ss.Settings(**settings), series=name), values, BEFORE)
    return detector


def the_rest(detector, name):
    return feed(detector, STREAMS[name][0], AFTER) + detector.flush()


@every_stream
@pytest.mark.parametrize("kept_as", ["bytes", "pickle", "bytes, saved again"])
def test_a_stream_carries_on_to_the_same_events(version, name, kept_as):
    if kept_as == "pickle":
        detector = unpickled(version, f"{name}-detector")
    else:
        detector = ss.StreamDetector.from_bytes(sample(version)[f"{name}.state"])
    if kept_as == "bytes, saved again":
        detector = ss.StreamDetector.from_bytes(detector.to_bytes())
    events, then, other = the_rest(detector, name), notes(version, name), unbroken(name)
    assert outline(events) == then["after"]
    settled, raised = ({e.id for e in events if (e.status == "provisional") == new} for new in (False, True))
    assert settled - raised == set(then["open"]) != set()
    assert story(events) == story(the_rest(other, name))
    assert story(detector.result().changes) == story(other.result().changes)


@pytest.mark.parametrize("name", SERIES)
def test_an_upgraded_record_has_the_view_and_the_traits_that_it_would_have_now(name):
    def labels(data):
        sections = stored.read(data, None).sections
        return [sections[part][["place", "view", "traits"]].tolist() for part in ("alerts", "past", "finals")]

    old = labels(sample(2)[f"{name}.state"])
    assert old == labels(unbroken(name).to_bytes())
    assert NUMBERS[name] in [view for _, view, _ in old[0]]


@pytest.mark.parametrize(
    ("name", "views"),
    [("plant", {"joint", "level", "brief"}), ("quiet-room", {"level", "trend", "stuck"})],
)
def test_so_has_a_record_of_a_joint_series(name, views):
    def labels(data):
        rules = unpack(data, None)[0].rules
        parts = rules.alerts, rules.findings.values(), rules.past
        return [[(r.index, r.view, r.traits) for r in part] for part in parts], [
            a.status for a in rules.alerts
        ]

    old = labels(sample(2)[f"{name}.state"])
    assert old == labels(unbroken(name).to_bytes())
    assert {name_of(view) for _, view, _ in old[0][0]} >= views
    assert (MUTED in old[1]) == (name == "quiet-room")


def test_a_pickled_fleet_carries_on():
    fleet = unpickled(2, "fleet")
    assert fleet.series == list(SERIES)
    events = releases.feed_fleet(fleet, AFTER) + fleet.flush()
    for name in SERIES:
        own = [event for event in events if event.series == name]
        assert outline(own) == notes(2, name)["after"]
        assert name in {event.view for event in finals(own)}


@every_stream
def test_the_pickled_result_of_a_stream_names_its_views(version, name):
    old, new = unpickled(version, f"{name}-so-far"), unbroken(name).result()
    assert story(old.changes) == story(new.changes) != []
    assert old.to_arrow().to_pylist() == as_rows(old.changes)
    assert old.segments() == new.segments()
    assert pickle.loads(pickle.dumps(old)) == old


@pytest.mark.parametrize("name", WHOLE)
def test_a_pickled_result_of_detect_can_be_measured_and_voted_on_again(name):
    old, new = unpickled(2, f"{name}-result"), ss.detect(STREAMS[name][0], times=TIMES, series=name)
    assert story(old.changes) == story(new.changes) != []
    assert old.to_arrow().to_pylist() == as_rows(old.changes)
    assert old.segments() == new.segments()
    for vote in (old.settings.vote, 1.0):
        assert story(old.revote(vote).changes) == story(new.revote(vote).changes)


@every_stream
def test_pickled_events_have_every_field_but_no_view(version, name):
    events = unpickled(version, f"{name}-events")
    assert outline(events) == notes(version, name)["after"]
    assert [list(row) for row in as_rows(events)] == [list(FIELDS)] * len(events)
    assert {event.view for event in events} == {None}


@pytest.mark.parametrize("version", [1, 2])
def test_pickled_settings(version):
    default, tuned, paper = unpickled(version, "settings")
    assert {default, tuned} == {ss.Settings(), ss.Settings(**releases.TUNED)}
    values = SERIES["level"][2000:4000]
    assert ss.detect(values, paper).changes == ss.detect(values, ss.Settings.paper(2000)).changes != []
