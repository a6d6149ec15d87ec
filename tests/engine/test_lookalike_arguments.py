"""Arguments that pass for something else are read as they were meant, or refused by name."""

import datetime

import numpy as np
import pytest

import scan_stream as ss


@pytest.mark.parametrize("unit", ["D", "h", "s", "ns"])
def test_a_numpy_duration_is_a_duration(unit):
    day = np.timedelta64(1, "D").astype(f"timedelta64[{unit}]")
    assert ss.Settings(period=day) == ss.Settings(period=datetime.timedelta(days=1))


def test_nanoseconds_are_not_taken_for_points():
    assert ss.Settings(period=np.timedelta64(20_000_000, "ns")).period == "0.020000s"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("period", np.timedelta64(3, "M")),
        ("period", np.timedelta64("NaT", "s")),
        ("horizon", np.timedelta64(3, "D")),
        ("horizon", np.timedelta64(5000, "ns")),
        ("min_shift", np.timedelta64(3, "s")),
        ("min_shift", np.float32("inf")),
        ("min_shift", 10**400),
    ],
    ids=lambda each: f"{each!s:.20}",
)
def test_other_lookalikes_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} .*must be"):
        ss.Settings(**{name: value})


@pytest.mark.parametrize("kind", [np.float16, np.float32])
def test_a_narrow_float_raises_no_warning(kind):
    assert ss.Settings(min_shift=kind(2)) == ss.Settings(min_shift=2)


def test_an_empty_dict_is_not_settings():
    with pytest.raises(TypeError, match=r"must be a scan_stream\.Settings, not dict"):
        ss.StreamDetector.from_bytes(ss.StreamDetector().to_bytes(), {})


def test_a_set_of_keys_cannot_be_matched_with_values():
    fleet, row = ss.FleetDetector(), {"fan": 1.0, "pump": 2.0}
    with pytest.raises(TypeError, match="no order"):
        fleet.update(set(row), row.values())
    fleet.update(row.keys(), row.values())
    assert fleet.series == ["fan", "pump"]
