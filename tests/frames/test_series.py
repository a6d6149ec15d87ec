"""A series' own times and name, the kinds of time, and the warning of disorder."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import scan_stream as ss
from tests.support.engine import finals
from tests.support.signals import steps

X = steps([10, 30], each=300)
HOURS = pd.date_range("2026-03-20", periods=600, freq="h")
OSLO = HOURS.tz_localize("UTC").tz_convert("Europe/Oslo")  # the clocks change within these
SPANS = pd.to_timedelta(np.arange(600), "h")
FINE = pd.to_timedelta(np.arange(600) + 10**17, "ns")
SERIES = pd.Series(X, HOURS, name="temp")
TEXT = [time.isoformat() for time in HOURS]


def label(values, **keywords):
    [change] = ss.detect(values, **keywords).changes
    return change.series, change.time


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (SERIES, ("temp", HOURS[300])),
        (SERIES.to_frame(), ("temp", HOURS[300])),
        (SERIES.to_period("h"), ("temp", HOURS[300])),
        (SERIES.set_axis(SPANS), ("temp", SPANS[300])),
        (SERIES.set_axis(TEXT), ("temp", HOURS[300])),
        (SERIES.set_axis(HOURS.astype("timestamp[us][pyarrow]")), ("temp", HOURS[300])),
        (SERIES.set_axis(HOURS.date), ("temp", HOURS[300].floor("D"))),
        (SERIES.set_axis([["a"] * 600, HOURS]), ("temp", HOURS[300])),
        (SERIES.set_axis(range(600, 0, -1)), ("temp", None)),
        (SERIES.set_axis(["columns"] * 600), ("temp", None)),
        (pd.Series(X), ("", None)),
        (pd.Series(X, name=0), ("0", None)),
        (pl.Series("temp", X), ("temp", None)),
        (pl.DataFrame({"temp": X}), ("", None)),
    ],
)
def test_a_series_brings_its_name_and_times(values, expected):
    assert label(values) == expected
    detector = ss.StreamDetector()
    events = detector.update(values[:250]) + detector.update(values[250:]) + detector.flush()
    assert finals(events) == ss.detect(values).changes


def test_what_is_passed_wins():
    assert label(SERIES, times=range(600), series="") == ("", 300)
    assert {event.series for event in ss.StreamDetector(series="").update(SERIES)} == {""}


def test_a_fleet_takes_the_index():
    assert {event.time for event in ss.FleetDetector().update("a", SERIES)} == {HOURS[300]}


def test_a_stream_that_began_without_times_or_a_name_stays_so():
    detector = ss.StreamDetector()
    detector.update(float(X[0]))
    detector.update(SERIES[1:])
    assert detector.result() == ss.detect(X)


def test_an_index_never_makes_a_call_fail():
    detector = ss.StreamDetector()
    detector.update(X[:100], times=range(100))
    with pytest.warns(UserWarning, match="The index is not used"):
        detector.update(SERIES[100:])
    assert detector.result().change_points == [300]
    detector = ss.StreamDetector()
    detector.update(SERIES[:100])
    with pytest.warns(UserWarning, match="times= is not used"):
        detector.update(X[100:], times=range(100, 600))
    assert detector.result().change_points == [300]


TIMES = {
    "periods": (HOURS.to_period("h"), HOURS),
    "list of periods": (list(HOURS.to_period("h")), HOURS),
    "array of periods": (HOURS.to_period("h").to_numpy(), HOURS),
    "quarters": (q := pd.period_range("1900Q1", periods=600, freq="Q-MAR"), q.start_time),
    "timedeltas": (list(SPANS.to_pytimedelta()), SPANS),
    "numpy hours": (np.arange(600).astype("m8[h]"), SPANS),
    "list of numpy hours": (list(np.arange(600).astype("m8[h]")), SPANS),
    "pandas durations": (SPANS, SPANS),
    "nanoseconds": (list(FINE), FINE),
    "polars durations": (pl.Series(SPANS.as_unit("ms")), SPANS),
    "polars datetimes": (pl.Series(OSLO), OSLO),
    "polars objects": (pl.Series(list(HOURS), dtype=pl.Object), HOURS),
    "text": (TEXT, HOURS),
    "numpy text": (np.array(TEXT), HOURS),
    "polars text": (pl.Series(TEXT), HOURS),
    "categorical text": (pd.Categorical(TEXT), HOURS),
    "text with a gap": (["", None, *TEXT[2:]], HOURS),
    "basic text": ([f"{time:%Y%m%dT%H%M%S}" for time in HOURS], HOURS),
    "mixed offsets": ([time.isoformat() for time in OSLO], OSLO),
}


@pytest.mark.parametrize("name", TIMES)
def test_kinds_of_time_in_every_entry(name):
    times, expected = TIMES[name]
    result = ss.detect(X, times=times, series="a")
    assert [change.time for change in result.changes] == [expected[300]]
    assert result.to_arrow()["time"].to_pylist() == [expected[300]]
    for detector, key in ((ss.StreamDetector(series="a"), ()), (ss.FleetDetector(), ("a",))):
        events = detector.update(*key, X[:310], times=times[:310])
        detector = type(detector).from_bytes(detector.to_bytes())
        events += detector.update(*key, X[310], times=times[310])
        events += detector.update(*key, X[311:], times=times[311:]) + detector.flush()
        assert finals(events) == result.changes


def test_a_period_is_measured_on_durations():
    hours = np.delete(np.arange(2400), np.s_[500::7])  # so that counting points would not do
    x = (
        10 * np.sin(hours * 2 * np.pi / 24)
        + steps([0], each=hours.size)
        + 3 * (np.arange(hours.size) >= 1500)
    )
    result = ss.detect(x, ss.Settings(period="1d"), times=hours.astype("m8[h]"))
    assert result.change_points == ss.detect(x, result.settings, times=hours * 3600).change_points
    assert any(abs(index - 1500) < 5 for index in result.change_points)


@pytest.mark.parametrize(
    ("values", "times"),
    [
        ([1.0, 2.0, "x"], None),
        ([1.0, None, "x"], None),
        ([1.0, 2.0, [3.0]], None),
        ([1.0, 2.0, 1j], None),
        (pd.Series([1.0, 2.0, "x"], [7, 8, 9]), None),
        (pa.array([None, None, "x"]), None),
        ([1, 2, 3], [*TEXT[:2], "noon"]),
        ([1, 2, 3], [*TEXT[:2], "1701011200123"]),
        ([1, 2, 3], [*TEXT[:2], TEXT[2] + "Z"]),
        ([1, 2, 3], [dt.timedelta(0), None, 5]),
        ([1, 2, 3], pd.Series([1, 2, "x"])),
    ],
)
def test_an_error_names_the_position(values, times):
    with pytest.raises((TypeError, ValueError), match="at position 2 is"):
        ss.detect(values, times=times)


def test_a_reversed_series_gets_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"'temp' are out of order: at position 1 .*Sort") as caught:
        result = ss.detect(SERIES[::-1])
    assert [each.filename for each in caught] == [__file__]
    assert result.change_points == ss.detect(X[::-1]).change_points


@pytest.mark.parametrize("times", [[1, 1, None, 2], [-2.5, -1.0, np.nan, 0.0], pa.array([1, np.nan, 2, 2])])
def test_equal_and_missing_times_are_in_order(times):
    assert ss.detect(X[:4], times=times).points == 4
    assert ss.FleetDetector().update("a", X[:4], times=times) == []


@pytest.mark.parametrize("size", [1, 3, 4, 9])
@pytest.mark.parametrize("kind", [int, float])
def test_a_stream_warns_once_however_it_is_cut(size, kind):
    times = [None if time is None else kind(time) for time in (-9, -8, -5, None, -6, 7, 3, 2, 1)]
    detector = ss.StreamDetector()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for at in range(0, 9, size):
            detector.update(X[:9][at : at + size], times=times[at : at + size])
    assert ["at position 4 " in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize(("kind", "key"), [(ss.StreamDetector, ()), (ss.FleetDetector, ("a",))])
def test_disorder_shows_across_a_restore_and_as_an_error_changes_nothing(kind, key):
    detector = kind()
    detector.update(*key, X, times=HOURS)
    detector = kind.from_bytes(before := detector.to_bytes())
    for _ in range(2):
        with pytest.raises(UserWarning, match="out of order"):
            detector.update(*key, 1.0, times=HOURS[-2])
    assert detector.to_bytes() == before


def test_a_fleet_judges_each_series_alone():
    fleet = ss.FleetDetector()
    fleet.update(list("abcab"), X[:5], times=[10, 1, 5, 11, 2])
    with pytest.warns(UserWarning, match="out of order") as caught:
        fleet.update(list("cbaba"), X[:5], times=[5, 3, 9, 2, 8])
    assert [str(each.message)[13:51] for each in caught] == [
        "'a' are out of order: at position 2 of",
        "'b' are out of order: at position 3 of",
    ]
    fleet.flush("c")
    fleet.update(list("abc"), X[:3], times=[0, 0, 0])
    with pytest.warns(UserWarning, match="out of order") as caught:
        fleet.update(np.tile(np.arange(300), 2), X, times=range(600, 0, -1))
    assert (len(caught), "290 more series" in str(caught[-1].message)) == (11, True)
