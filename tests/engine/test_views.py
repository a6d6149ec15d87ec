"""What the views promise users: routine, the figures of each kind, the new settings, and ids."""

import dataclasses
import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import scan_stream as ss
from tests.support.engine import replay

MONDAY = np.datetime64("2026-03-02T00:00:00")


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def clock(n, seconds):
    return MONDAY + seconds * np.arange(n)


def alarms(values, settings=None, times=None, since=0):
    changes = ss.detect(values, settings, times=times).changes
    return [change for change in changes if not change.routine and change.index >= since]


def shifts(days=14, each=288):
    """A load of 30 from 08:00 to 17:00, every day."""
    hour = np.arange(days * each) % each * 24 / each
    return 30.0 * ((hour >= 8) & (hour < 17)), clock(days * each, 86_400 // each)


def spells(lengths, height=30.0):
    """Off, then on, in turn."""
    return np.repeat(np.arange(len(lengths)) % 2 * height, lengths) + noise(sum(lengths))


def test_a_schedule_is_routine_once_it_has_shown_twice():
    load, times = shifts()
    changes = ss.detect(load + noise(load.size), times=times).changes
    assert [c.index for c in changes] == (np.flatnonzero(np.diff(load)) + 1).tolist()
    assert [c.routine for c in changes] == [False] * 4 + [True] * 24
    assert {c.kind for c in changes} == {"mean"}


def test_routine_can_be_hidden():
    load, times = shifts()
    detector = ss.StreamDetector(ss.Settings(routine="hide"))
    events = detector.update(load + noise(load.size), times=times) + detector.flush()
    assert not any(event.routine for event in events)
    assert [event.index for event in events if event.status == "final"] == [96, 204, 384, 492]


@pytest.mark.parametrize(("each", "within"), [(24, 6), (288, 40), (1440, 80)])
def test_a_switch_that_fails_to_come_is_an_early_alert(each, within):
    load, times = shifts(40 if each == 24 else 8, each)
    start = load.size - 2 * each + each // 3
    load[start : start + each // 2] = 0
    events = ss.StreamDetector().update(load + noise(load.size), times=times)
    alert = next(e for e in events if e.index > start - each // 4 and not e.routine)
    assert abs(alert.index - start) <= each // 96
    assert alert.detected_index - start <= within + 16
    assert alert.departure == pytest.approx(-30, abs=3)


@pytest.mark.parametrize("fault", ["half as high", "two hours late", "ends early"])
def test_a_switch_is_routine_only_if_its_time_length_and_height_were_foretold(fault):
    load, times = shifts()
    day = load[10 * 288 : 11 * 288]
    if fault == "half as high":
        day /= 2
    else:
        day[slice(96, 120) if fault == "two hours late" else slice(150, 204)] = 0
    expected = {"half as high": [96, 204], "two hours late": [96, 120], "ends early": [150, 204]}[fault]
    found = alarms(load + noise(load.size), times=times, since=3 * 288)
    assert [c.index - 10 * 288 for c in found] == pytest.approx(expected, abs=2)


def test_failures_that_merely_recur_are_not_routine():
    rng = np.random.default_rng(0)
    lengths = np.column_stack([rng.integers(200, 1200, 20), rng.integers(20, 120, 20)]).ravel().tolist()
    assert [c.index for c in alarms(spells([*lengths, 500])) if c.kind == "mean"] == np.cumsum(
        lengths
    ).tolist()


def test_a_schedule_follows_the_local_clock_through_spring():
    utc = pa.array(clock(96 * 56, 900)).cast(pa.timestamp("s", "UTC"))
    oslo = utc.cast(pa.timestamp("s", "Europe/Oslo"))
    hour = pc.hour(oslo).to_numpy()
    load = 30.0 * ((hour >= 8) & (hour < 17)) + noise(hour.size)
    assert alarms(load, times=oslo, since=300) == []
    for times in (utc, utc.cast(pa.timestamp("s"))):
        assert alarms(load, ss.Settings(timezone="Europe/Oslo"), times, since=300) == []
    assert alarms(load, times=utc, since=300)


def test_a_period_can_be_given_or_refused():
    index = np.arange(6000)
    values, times = 15 * np.sin(2 * np.pi * index / 144) + noise(6000) + 5 * (index >= 4000), clock(6000, 600)
    for period in ("auto", 144, "1d", "24h", datetime.timedelta(days=1)):
        [change] = alarms(values, ss.Settings(period=period), times)
        assert (change.index, change.departure) == (pytest.approx(4000, abs=2), pytest.approx(5, abs=1.5))
    assert all(change.departure is None for change in alarms(values, ss.Settings(period=None), times))
    assert len(alarms(values, ss.Settings(period="1d"), 600 * index)) == 1  # numbers are then seconds


def test_a_duration_needs_times():
    settings = ss.Settings(period="1d")
    for call in (lambda: ss.detect([1.0], settings), lambda: ss.StreamDetector(settings).update(1.0)):
        with pytest.raises(ValueError, match=r"no times.*number of points"):
            call()


def test_a_trend_gives_its_slopes_and_heeds_the_direction():
    values = np.cumsum(np.repeat([0.02, -0.03], 3000)) + noise(6000)
    [change] = alarms(values)
    assert (change.kind, change.index) == ("trend", pytest.approx(3000, abs=30))
    assert (change.slope_before, change.slope_after) == pytest.approx((0.02, -0.03), abs=0.002)
    assert (change.period_before, change.duty_before, change.departure) == (None, None, None)
    assert alarms(values, ss.Settings(direction="down")) == [change]
    assert alarms(values, ss.Settings(direction="up")) == []


def test_a_vibration_gives_its_periods():
    [change] = alarms(np.sin(2 * np.pi * np.cumsum(np.repeat([1 / 20, 1 / 27.3], 3000))) + 0.2 * noise(6000))
    assert (change.kind, change.index) == ("rhythm", pytest.approx(3000, abs=32))
    assert (change.period_before, change.period_after) == pytest.approx((20, 27.3), rel=0.02)


def test_a_machine_that_stops_is_described_by_its_readings_and_not_by_its_old_cycle():
    at = np.arange(6000)
    values = 12.0 * (at % 130 < 50) * (at < 5200) + 0.3 * noise(at.size)
    [change] = alarms(values, since=700)
    assert (change.kind, change.index) == ("rhythm", pytest.approx(5200, abs=2))
    assert (change.mean_after, change.std_after) == pytest.approx((0, 0.3), abs=0.05)
    assert change.std_before > 5
    assert alarms(values, ss.Settings(direction="down"), since=700) == [change]


def test_a_duty_cycle_gives_its_period_and_duty():
    jitter = np.random.default_rng(0).integers(-5, 6, 120)
    [change] = alarms(spells((np.array([80, 40] * 30 + [50, 100] * 30) + jitter).tolist()), since=600)
    assert change.kind == "rhythm"
    assert (change.period_before, change.period_after) == pytest.approx((120, 150), abs=5)
    assert (change.duty_before, change.duty_after) == pytest.approx((1 / 3, 2 / 3), abs=0.03)


def test_a_sensor_that_sticks_for_longer_than_the_ring_still_frees():
    values = noise(12_000)
    values[2000:10_000] = values[2000]
    assert [(c.index, c.kind) for c in alarms(values)] == [(2000, "stuck"), (10_000, "stuck")]


def test_a_machine_that_stops_at_zero_is_not_stuck():
    values = 20 + noise(5000)
    values[2000:3000] = 0
    assert [(c.index, c.kind) for c in alarms(values)] == [(2000, "mean"), (3000, "mean")]


@pytest.mark.parametrize(("length", "expected"), [(1, []), (3, []), (5, [1500, 1505]), (12, [1500, 1512])])
def test_an_outage_is_a_change_and_a_spike_is_none(length, expected):
    values = noise(3000)
    values[1500 : 1500 + length] -= 25
    assert ss.detect(values).change_points == expected


def test_short_series_of_noise_are_quiet():
    assert sum(bool(ss.detect(noise(10 + 3 * seed, seed)).changes) for seed in range(200)) <= 2


def test_two_days_that_are_backfilled_apart_share_no_id():
    pump, times = shifts(1, 1440)
    days = [ss.detect(pump / 30, times=times + np.timedelta64(day, "D")).changes for day in range(2)]
    assert [[c.index for c in day] for day in days] == [[480, 1020]] * 2
    assert len({c.id for day in days for c in day}) == 4


def test_an_id_does_not_depend_on_the_unit_or_zone_of_the_times():
    pump, times = shifts(1, 1440)
    kinds = pa.timestamp("us"), pa.timestamp("ns"), pa.timestamp("ns", "Asia/Tokyo")
    assert len({ss.detect(pump, times=pa.array(times).cast(kind)).changes[0].id for kind in kinds}) == 1


def test_without_the_check_only_the_level_view_runs():
    values, unchecked = np.cumsum(np.repeat([0.0, 0.05], 2000)) + noise(4000), ss.Settings(check=False)
    assert replay(values, unchecked) == replay(values, dataclasses.replace(unchecked, views=["level"])) != []


def test_a_departure_stands_though_the_cycle_then_fades():
    hours = np.arange(6000)
    load = 4 * np.sin(2 * np.pi * hours / 24) * np.clip((3300 - hours) / 300, 0, 1) + 6.0 * (hours >= 2900)
    wander = np.cumsum(0.3 * noise(hours.size, 1))
    found = alarms(
        load + wander + 0.5 * noise(hours.size), ss.Settings(views=["cycle"]), clock(hours.size, 3600)
    )
    assert 2900 in [change.index for change in found]


@pytest.mark.parametrize("period", [24, 37, 74])
def test_a_period_is_learnt_whatever_its_factors(period):
    t = np.arange(6000)
    x = 15 * np.sin(2 * np.pi * t / period) + noise(t.size) + 5 * (t >= 4000)
    assert [change.index for change in alarms(x, ss.Settings(views=["cycle"]))] == [4000]


def test_a_machine_that_is_switched_off_is_not_stuck():
    day = np.repeat([40.0, 8, 40, 0], [25, 30, 25, 64])
    x = np.tile(day, 12) * (1 + 0.02 * noise(12 * day.size))
    assert {change.kind for change in ss.detect(x).changes} == {"mean"}
