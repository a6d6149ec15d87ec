"""Stored state: damaged, newer, saved under other settings, and from the first version."""

import dataclasses
import json
import struct
import zlib

import numpy as np
import pytest

import scan_stream as ss
from scan_stream._state.row import head_of
from tests.support import states
from tests.support.engine import finals

from_bytes = ss.StreamDetector.from_bytes


@pytest.fixture(scope="module")
def data():
    values, times = states.readings()
    detector = ss.StreamDetector(states.SETTINGS, series='"é\udc80')
    detector.update(values[:200], times=times[:200])
    return detector.to_bytes()


def rewritten(data, edit):
    """With its header edited, and a checksum to match."""
    (length,) = struct.unpack_from("<I", data, 16)
    header = json.loads(data[20 : 20 + length])
    edit(header)
    text = json.dumps(header).encode()
    body = struct.pack("<I", len(text)) + text + data[20 + length :]
    return data[:12] + struct.pack("<I", zlib.crc32(body)) + body


@pytest.mark.parametrize("wrap", [bytes, bytearray, memoryview, lambda data: rewritten(data, len)])
def test_a_state_is_stored_again_byte_for_byte(data, wrap):
    assert from_bytes(wrap(data), states.SETTINGS).to_bytes() == data


def test_damage_at_any_byte_is_noticed(data):
    for at in range(len(data)):
        damaged = bytearray(data)
        damaged[at] ^= 1 << at % 8
        with pytest.raises(ss.StateError):
            from_bytes(damaged)


def test_so_is_any_other_length(data):
    for other in [*(data[:n] for n in range(len(data))), data + b"\0", data + data]:
        with pytest.raises(ss.StateError, match=r"damaged|not a scan-stream"):
            from_bytes(other)


@pytest.mark.parametrize(
    "edit",
    [
        lambda h: h.pop("head"),
        lambda h: h["head"].pop("previous"),
        lambda h: h["head"].update(votes=10**6),
        lambda h: h["head"].update(alerts=-1),
        lambda h: h["head"].update(taken=10**6, seen=10**6),
        lambda h: h["head"].update(seen=0),
        lambda h: h["sections"].update(values=[10**9, 8]),
        lambda h: h["sections"]["values"].__setitem__(1, 4),
        lambda h: h["head"].update(swept=-1),
        lambda h: h["settings"].update(windows=[16]),
        lambda h: h["settings"].update(unknown=1),
    ],
)
def test_counts_that_disagree_are_refused_whatever_the_checksum(data, edit):
    with pytest.raises(ss.StateError, match="do not fit together"):
        from_bytes(rewritten(data, edit))


def test_a_newer_version_asks_for_an_upgrade(data):
    with pytest.raises(ss.StateError, match=r"version 99.*Upgrade"):
        from_bytes(data[:8] + struct.pack("<I", 99) + data[12:])


def test_other_settings_are_named(data):
    with pytest.raises(ss.StateError, match=r"min_shift was 3\.0, is now 1\.0"):
        from_bytes(data, dataclasses.replace(states.SETTINGS, min_shift=1))


def test_arguments_of_the_wrong_type(data):
    with pytest.raises(TypeError, match="bytes, not str"):
        from_bytes("state.bin")
    with pytest.raises(TypeError, match="Settings"):
        from_bytes(data, {"alpha": 0.1})


def test_the_version_1_sample_opens_and_carries_on():
    values, times = states.readings()
    detector = from_bytes(states.SAMPLE.read_bytes())
    assert (detector.settings.windows, detector.settings.min_shift) == ((16, 32, 64), 3)
    events = detector.update(values[states.POINTS :], times=times[states.POINTS :]) + detector.flush()
    assert [e.index for e in finals(events)] == states.CHANGES[1:]
    assert [e.index for e in events if e.status == "provisional"] == states.CHANGES[2:]
    result = detector.result()
    assert (result.change_points, result.points, result.missing) == (states.CHANGES, 1000, 2)
    assert [(c.series, np.datetime64(c.time)) for c in result.changes] == [
        ("pump", times[index]) for index in states.CHANGES
    ]


@pytest.mark.parametrize("version", [1, 2])
def test_a_wrapped_ring_carries_on_with_its_alert_and_every_view(version):
    (state, alert), (values, times) = states.wrapped_sample(version), states.wrapped_readings()
    detector, events = from_bytes(state, ss.Settings()), []
    for chunk in np.array_split(np.arange(states.WRAPPED_POINTS, values.size), 7):
        events += detector.update(values[chunk], times=times[chunk])
        detector = from_bytes(detector.to_bytes())
    step, leak = finals(events + detector.flush())
    assert (step.id, step.index) == (alert, states.WRAPPED_CHANGES[1])
    assert [e.status for e in events if e.id == alert] == ["final"]
    assert (leak.kind, leak.index) == ("trend", pytest.approx(states.LEAK, abs=100))
    assert head_of(detector._row).period == 86_400


def test_version_1_takes_the_new_settings_that_are_asked_for():
    state = states.wrapped_sample(1)[0]
    assert from_bytes(state).settings == ss.Settings()
    for settings in (ss.Settings(views=["level"]), ss.Settings(period="1d", timezone="Europe/Oslo")):
        assert from_bytes(state, settings).settings == settings


def test_a_log_longer_than_its_ring_is_refused():
    def lengthen(header):
        sections = header["sections"]
        sections["short_log"][0], sections["gaps"][0] = sections["gaps"][0], sections["short_log"][0]

    with pytest.raises(ss.StateError, match="do not fit together"):
        from_bytes(rewritten(states.wrapped_sample(2)[0], lengthen))
