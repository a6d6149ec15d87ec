"""What must hold of a sample's events once a later release has carried on, whatever its detector."""

import pytest

from tests.support.samples import CHANGES, VERSIONS

every_version = pytest.mark.parametrize("version", VERSIONS)


def change_of(event):
    """The planted change that an event reports."""
    [change] = [index for index in CHANGES if abs(int(event["index"]) - index) <= 10]
    return change


def assert_each_change_is_final_once(events):
    assert sorted(change_of(event) for event in events if event["status"] == "final") == CHANGES


def statuses_by_id(events):
    statuses = {}
    for event in events:
        statuses.setdefault(event["id"], []).append(event["status"])
    return statuses


def assert_carried_on(events, earlier):
    """`earlier` are the events up to the saved state, the last of them an open alert."""
    assert (change_of(earlier[-1]), earlier[-1]["status"]) == (CHANGES[2], "provisional")
    assert [event["id"] for event in events[: len(earlier)]] == [event["id"] for event in earlier]
    assert_each_change_is_final_once(events)
    statuses = statuses_by_id(events)
    assert statuses[earlier[-1]["id"]] == ["provisional", "final"]
    assert set(map(tuple, statuses.values())) <= {("provisional", "final"), ("provisional", "retracted")}
