"""What river expects of any estimator: parameters, clones, copies and pickles."""

import copy
import doctest
import pickle
import pickletools
import tracemalloc

import numpy as np
import pytest
from river import base, checks

import scan_stream.drift
from scan_stream import StateError
from scan_stream.drift import SCAN
from tests.support import samples
from tests.support.drifts import SAMPLE, SAMPLE_POINTS, drifts, sample_values, steps
from tests.support.upgrades import change_of, every_version

OPTIONS = {
    "min_score": 5.0,
    "min_effect": 0.5,
    "min_shift": 0.25,
    "direction": "up",
    "windows": (20, 40, 80),
    "wait_for_final": True,
    "seed": 3,
}


class Labelled(SCAN):
    def __init__(self, label="pump"):
        super().__init__()
        self.label = label


def repickled(detector):
    return pickle.loads(pickle.dumps(detector))


def visible(detector):
    return detector.drift_detected, detector.warning_detected, detector.last_change


def test_the_documented_example():
    assert doctest.testmod(scan_stream.drift) == (0, 5)


@pytest.mark.parametrize("options", [{}, OPTIONS])
def test_rivers_own_checks_pass(options):
    detector = SCAN(**options)
    assert isinstance(detector, base.DriftAndWarningDetector)
    assert not detector._unit_test_skips()
    checks.check_estimator(detector)


def test_arguments_are_kept_under_their_names_and_shown():
    detector = SCAN(**OPTIONS)
    assert detector.clone()._get_params() == repickled(detector)._get_params() == OPTIONS
    assert eval(repr(detector).replace("\n ", ",").replace("(,", "("))._get_params() == OPTIONS


@pytest.mark.parametrize("form", [list, iter, np.array])
def test_windows_may_be_any_sequence(form):
    assert SCAN(windows=form([20, 40])).clone().windows == (20, 40)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("min_score", -1),
        ("min_score", [4]),
        ("min_effect", "1"),
        ("min_shift", float("nan")),
        ("direction", "sideways"),
        ("windows", ()),
        ("windows", 16),
        ("windows", "16"),
        ("wait_for_final", "no"),
        ("seed", None),
        ("seed", False),
    ],
)
def test_a_bad_argument_is_refused_at_once_by_name(name, value):
    SCAN()  # so that the cache holds settings that compare equal to seed=False
    with pytest.raises(ValueError, match=f"^{name}( must|=)"):
        SCAN(**{name: value})


def test_a_clone_is_fresh():
    values, used = steps(0, 8), SCAN()
    expected = drifts(used, values)
    clone = used.clone()
    assert visible(clone) == (False, False, None)
    assert drifts(clone, values) == expected != []


def test_a_clone_takes_a_few_hundred_bytes_until_data_arrives():
    detector = SCAN()
    tracemalloc.start()
    try:
        clones = [detector.clone() for _ in range(500)]
        size = tracemalloc.get_traced_memory()[0] / len(clones)
    finally:
        tracemalloc.stop()
    assert size < 600


@pytest.mark.parametrize("wait_for_final", [False, True])
@pytest.mark.parametrize(
    "duplicate", [repickled, copy.deepcopy, copy.copy, lambda d: d.clone(include_attributes=True)]
)
def test_a_copy_made_in_mid_stream_carries_on_alike(duplicate, wait_for_final):
    original, copied = SCAN(wait_for_final=wait_for_final), SCAN(wait_for_final=wait_for_final)
    signals = 0
    for position, value in enumerate(steps(0, 20, -20, 40, 0, 1.5, *[0] * 11, length=200)):
        if position % 61 == 0 or copied.drift_detected:  # after a drift, more may be queued
            discarded, copied = copied, duplicate(copied)
            discarded.update(1e6)
            assert visible(copied) == visible(original)
        original.update(value)
        copied.update(value)
        assert visible(copied) == visible(original)
        signals += copied.drift_detected
    assert signals >= 4


def test_a_subclass_keeps_its_attributes():
    detector = repickled(Labelled("fan"))
    assert (detector.label, detector.clone().label) == ("fan", "fan")
    assert len(drifts(detector, steps(0, 8, length=200))) == 1


def test_a_pickle_names_no_internal_class():
    detector = SCAN()
    assert drifts(detector, steps(0, 8, length=200))
    opcodes = pickletools.genops(pickle.dumps(detector, protocol=3))
    assert [name for op, name, _ in opcodes if op.name == "GLOBAL"] == ["scan_stream.drift SCAN"]


def test_a_pickle_keeps_the_view_of_its_last_change():
    detector = SCAN()
    assert drifts(detector, steps(0, 8, length=200))
    assert repickled(detector).last_change.view == "level"


def test_the_first_pickle_format_still_opens():
    detector = pickle.loads(SAMPLE.read_bytes())
    assert (detector.min_shift, detector.last_change.index) == (1.5, 500)
    assert [change.index for _, change in drifts(detector, sample_values()[SAMPLE_POINTS:])] == [1000]


@every_version
def test_an_earlier_pickle_settles_its_open_alert_and_keeps_to_the_level_view(tmp_path, version):
    detector = pickle.loads((samples.unpack(version, tmp_path) / "river.pickle").read_bytes())
    alert = detector.last_change
    assert (alert.status, alert.index, alert.routine) == ("provisional", samples.CHANGES[2], False)
    assert alert.view is None
    assert detector._engine.settings == SCAN()._settings()
    assert detector._engine.settings.views == ("level",)
    values = samples.readings()["value"].to_pylist()[samples.SAVED :]
    settled = [event for event in copy.deepcopy(detector)._engine.update(values) if event.id == alert.id]
    assert [(event.status, event.view) for event in settled] == [("final", "level")]
    assert [change_of({"index": change.index}) for _, change in drifts(detector, values)] == samples.CHANGES[
        3:
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda state: state | {"version": 4}, "version 4, newer .* Upgrade"),
        (lambda state: state | {"engine": state["engine"][:-1]}, "damaged"),
        (lambda state: state | {"last_change": {"index": 1}}, "damaged"),
        (lambda state: {}, "damaged"),
    ],
)
def test_a_newer_or_damaged_pickle_is_refused(spoil, message):
    detector = SCAN()
    detector.update(1.0)
    with pytest.raises(StateError, match=message):
        SCAN.__new__(SCAN).__setstate__(spoil(detector.__getstate__()))
