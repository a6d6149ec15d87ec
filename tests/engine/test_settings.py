import dataclasses
import json
import math

import numpy as np
import pytest

import scan_stream as ss
from scan_stream._settings import differences, from_dict, to_dict
from tests.support.engine import random_settings

NOT_NUMBERS = ["4", True, [1], math.nan, math.inf, -1, 1j]
BAD = {
    "min_score": [*NOT_NUMBERS, None, 10**400],
    "min_effect": [*NOT_NUMBERS, None],
    "min_shift": [*NOT_NUMBERS, None],
    "vote": [*NOT_NUMBERS, None, 0, 1.01, "Elbow"],
    "alpha": [*NOT_NUMBERS, None, 0, 2],
    "n_boot": [*NOT_NUMBERS, None, 0, 400.0, 10**7],
    "seed": [*NOT_NUMBERS, None, 0.5, 2**63],
    "horizon": [*NOT_NUMBERS, None, 100, 10**13],
    "radius": [*NOT_NUMBERS, 1.5, 10**7],
    "cluster_span": [*NOT_NUMBERS, 1.5, 10**9],
    "windows": [None, 16, "16", b"16", [], [1], [8, 8], [8.0], [True], [10**7], range(2, 67)],
    "views": [None, "level", [], ["level", "colour"], [0]],
    "period": [*NOT_NUMBERS, 1, "soon", "0s", 10**9],
    "timezone": ["Mars/Olympus", "", "../etc", 2],
    "routine": ["show", True],
    "metric": ["W1", None],
    "direction": ["left", 1],
    "transform": ["log", None],
    "remove_step": [1, None],
    "merge": ["no"],
    "check": [0],
}


def test_every_field_has_its_bad_values():
    assert set(BAD) == {field.name for field in dataclasses.fields(ss.Settings)}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_value_is_refused_by_name(name):
    for value in BAD[name]:
        with pytest.raises(ValueError, match=f"^({name}|each window size) .*must"):
            ss.Settings(**{name: value})


def test_limits_that_depend_on_other_fields():
    assert ss.Settings(windows=[50], horizon=100).horizon == 100
    with pytest.raises(ValueError, match="twice the largest window"):
        ss.Settings(windows=[50], horizon=99)
    assert ss.StreamDetector(ss.Settings(horizon=10**12)).update([1, 2]) == []
    with pytest.raises(ValueError, match="horizon"):
        ss.Settings(horizon=10**12, merge=True)


@pytest.mark.parametrize("n", [164, 0, 1000.0, "1000", 10**9])
def test_the_paper_preset_needs_a_length_that_has_windows(n):
    with pytest.raises(ValueError, match=r"^n must"):
        ss.Settings.paper(n)


def test_equal_settings_compare_hash_and_store_alike():
    plain = ss.Settings(windows=(8, 16), min_score=5.0, seed=3, vote=0.5)
    for windows in (np.array([16, 8]), {8, 16}, iter([16, 8]), range(8, 17, 8)):
        other = ss.Settings(windows=windows, min_score=5, seed=np.uint8(3), vote=np.float32(0.5))
        assert (other, hash(other)) == (plain, hash(plain))
        assert json.dumps(to_dict(other)) == json.dumps(to_dict(plain))


def test_settings_survive_json():
    for settings in map(random_settings, range(30)):
        assert from_dict(json.loads(json.dumps(to_dict(settings)))) == settings


def test_settings_are_frozen_and_keyword_only():
    with pytest.raises(dataclasses.FrozenInstanceError):
        ss.Settings().alpha = 0.1
    with pytest.raises(TypeError):
        ss.Settings(4.0)


def test_differences_name_both_values():
    assert differences(ss.Settings(alpha=0.2), ss.Settings(alpha=0.1)) == "alpha was 0.2, is now 0.1"


@pytest.mark.parametrize("entry", [ss.StreamDetector, lambda *a, **k: ss.detect([1.0], *a, **k)])
def test_the_arguments_of_each_entry_are_checked(entry):
    with pytest.raises(TypeError, match="Settings, not dict"):
        entry({"alpha": 0.1})
    with pytest.raises(TypeError, match="series"):
        entry(series=7)
    for threads in (0, -1, 1.5, True, None):
        with pytest.raises(ValueError, match="threads"):
            entry(threads=threads)


def test_a_stream_cannot_choose_the_elbow():
    with pytest.raises(ValueError, match="only in detect"):
        ss.StreamDetector(ss.Settings(vote="elbow"))
