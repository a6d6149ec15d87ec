"""Times as loggers and exports write them."""

import random
from datetime import timedelta

import pytest

from scan_connectors.errors import DataError
from scan_connectors.files import spill
from tests.support.files import read
from tests.support.ways import EPOCH, HUM, ROWS, START, TEMP, advised, csv, minute, naive, noise, on_topic

MINUTES = [minute(row) for row in ROWS]
HOURS = [START + timedelta(hours=row) for row in ROWS]
DAYS = [START.replace(hour=0) + timedelta(row) for row in ROWS]


def spelled(moments, *formats):
    return [[moment.strftime(format) for moment in moments] for format in formats]


def serials(moments, decimals):
    return [round((moment - START.replace(1899, 12, 30, 0)) / timedelta(1), decimals) for moment in moments]


TABLES = {
    "year to hour": ("year,month,day,hour", spelled(HOURS, "%Y", "%-m", "%-d", "%-H"), HOURS),
    "short names": ("YY,MM,DD,hh,mm", spelled(MINUTES, "%y", "%m", "%d", "%H", "%M"), MINUTES),
    "day first": ("Day,Month,Year", spelled(DAYS, "%d", "%m", "%Y"), DAYS),
    "day of year": ("Year,DOY,HHMM", spelled(HOURS, "%Y", "%j", "%-H%M"), HOURS),
    "parts and a clock": ("year,month,day,time", spelled(MINUTES, "%Y", "%m", "%d", "%H:%M"), MINUTES),
    "date and hour": ("date,hour", spelled(HOURS, "%F", "%-H"), HOURS),
    "digits and a clock": ("date,time", spelled(MINUTES, "%Y%m%d", "%T"), MINUTES),
    "digits twice": ("DATE,TIME", spelled(MINUTES, "%Y%m%d", "%H%M%S"), MINUTES),
    "dotted clock": ("Date,Time", spelled(MINUTES, "%d/%m/%Y", "%H.%M.%S"), MINUTES),
    "8 digits": ("day", spelled(DAYS, "%Y%m%d"), DAYS),
    "10 digits": ("MESS_DATUM", spelled(HOURS, "%Y%m%d%H"), HOURS),
    "12 digits": ("TIMESTAMP_START", spelled(MINUTES, "%Y%m%d%H%M"), MINUTES),
    "14 digits": ("ts", spelled(MINUTES, "%Y%m%d%H%M%S"), MINUTES),
    "17 digits": ("ts", spelled(MINUTES, "%Y%m%d%H%M%S000"), MINUTES),
    "serial hours": ("time", [serials(HOURS, 5)], HOURS),
    "serial minutes": ("Zeitpunkt", [serials(MINUTES, 10)], MINUTES),
    "serial days": ("Date", [serials(DAYS, 0)], DAYS),
    "epoch by its name": ("receivedAt", [[(EPOCH + 60 * row) * 1000 for row in ROWS]], MINUTES),
    "epoch by its steps": ("x", [[EPOCH + 60.0 * row for row in ROWS]], MINUTES),
    "a zone's name": ("ts", spelled(MINUTES, "%F %T UTC"), MINUTES),
    "a month's name": ("logged", spelled(MINUTES, "%d %b %Y %I:%M %p"), MINUTES),
    "day before month": ("time", spelled(MINUTES, "%d.%m.%Y %H:%M"), MINUTES),
}


@pytest.mark.parametrize("name", TABLES)
def test_in_a_table(text, warnings, name):
    header, columns, expected = TABLES[name]
    got = text(csv(f"{header},temp", *columns, TEMP))
    assert (got.values, naive(got), warnings()) == ({"temp": TEMP}, {"temp": expected}, [])


@pytest.mark.parametrize("name", TABLES)
def test_in_json(records, warnings, name):
    header, columns, expected = TABLES[name]
    got = records(
        [
            dict(zip([*header.split(","), "temp"], row, strict=True))
            for row in zip(*columns, TEMP, strict=True)
        ]
    )
    assert (got.values, naive(got), warnings()) == ({"temp": TEMP}, {"temp": expected}, [])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("bytes", [2 * 10**9 + sum(random.Random(0).sample(range(10**6), row)) for row in ROWS]),
        ("pressure", [46_000 + value for value in HUM]),
    ],
)
def test_readings_as_large_as_a_time_stay_readings(records, name, cells):
    got = records([{name: cell, "temp": value} for cell, value in zip(cells, TEMP, strict=True)])
    assert got.values == {name: cells, "temp": TEMP}


def test_seconds_in_the_range_of_serials_stay_seconds(text):
    seconds = [46_000 + row / 4 for row in ROWS]
    assert text(csv("time,temp", seconds, TEMP)).times == {"temp": seconds}


def test_a_clock_under_any_name_runs_through_midnight(text, warnings):
    clocks = spelled([START + timedelta(minutes=930 + row) for row in ROWS], "%T")
    got = text(csv("Uhrzeit,temp", *clocks, TEMP))
    assert (got.times, warnings()) == ({"temp": [84_600 + 60 * row for row in ROWS]}, [])


def test_on_a_topic_the_record_dates_a_time_of_day():
    got = on_topic([{"time": f"08:00:{row:02}", "value": 1} for row in ROWS])
    assert ({time.timestamp() for time in got.times["value"]}, got.bad) == ({5}, 0)


def test_a_date_that_never_changes_is_not_the_time_of_a_message():
    got = on_topic([(f"d{row % 2}", {"installed": f"2020-01-0{1 + row % 2}", "value": 1}) for row in ROWS])
    assert {time.timestamp() for time in got.times["d0"]} == {5}


def test_a_strange_spelling_is_read_with_the_flag_that_the_error_names(records):
    rows = [
        {"time": f"{at:%Hh%M le %d/%m/%y}", "temp": value} for at, value in zip(MINUTES, TEMP, strict=True)
    ]
    try:
        [reason, *_] = records(rows).reasons
    except DataError as error:
        reason = str(error)
    assert "--time-format" in reason
    assert naive(records(rows, time_format="%Hh%M le %d/%m/%y")) == {"temp": MINUTES}


def test_a_topic_never_guesses_day_and_month():
    rows = [{"time": f"0{day}/02/2026", "value": day} for day in (1, 2, 3)]
    refused = on_topic(rows)
    assert (refused.values, refused.bad) == ({}, 3)
    assert [time.day for time in on_topic(rows, **advised(refused.reasons[0])).times["value"]] == [1, 2, 3]


def test_a_date_in_the_other_order_costs_only_its_message():
    got = on_topic([{"time": day, "value": 1} for day in ("13/01/2026", "01/14/2026", "15/01/2026")])
    assert ([time.day for time in got.times["value"]], got.bad) == ([13, 15], 1)


def autumn(every):
    return [minute(at if at < 180 else at - 60) for at in range(0, 360, every)]


STEPS_BACK = {
    "autumn": autumn(1),
    "autumn, by half hours": autumn(30),
    "a restart": [*range(0, 40_000, 1000), *range(0, 90_000, 1000)],
    "restarts with jitter": [1000 * row + (row * boot) % 7 + boot for boot in (1, 2, 3) for row in range(30)],
    "a restart long after the log began": [*range(5000, 5040), *range(50)],
    "a clock that lost its battery": [*MINUTES, *(moment.replace(year=2000) for moment in MINUTES)],
    "a correction of five minutes": [*MINUTES[:40], *MINUTES[35:]],
    "working days, by the clock alone": [
        f"{hour:02}:{m}:00" for _ in range(3) for hour in range(8, 17) for m in (10, 40)
    ],
}


@pytest.mark.parametrize("keys", ["a", "ab"])
@pytest.mark.parametrize("name", STEPS_BACK)
def test_a_clock_that_steps_back_keeps_the_order_of_writing(write, warnings, name, keys):
    times = STEPS_BACK[name]
    rows = [(time, key, row) for row, time in enumerate(times) for key in keys]
    got = read(write("a.csv", csv("time,sensor,value", *zip(*rows, strict=True))))
    assert got.values == {key: list(range(len(times))) for key in keys}
    assert ["steps back" in warning for warning in warnings()] == [True]


@pytest.mark.parametrize("run", [50, 10_000])
def test_autumn_in_a_log_that_is_newest_first(write, monkeypatch, run):
    monkeypatch.setattr(spill, "RUN_POINTS", run)
    times = autumn(1)
    rows = csv(None, times, range(360)).splitlines(keepends=True)[::-1]
    parts = ["time,value\n" + "".join(rows[at : at + 100]) for at in range(0, 360, 100)]
    paths = [write(f"log/{at}.csv", part) for at, part in enumerate(parts)]
    assert read(paths[0].parent).values == {"value": list(range(360))}


def test_a_file_for_each_boot(write, tmp_path):
    for boot in range(3):
        write(
            f"LOG{boot}.CSV", csv("time_ms,value", range(0, 30_000, 1000), range(30 * boot, 30 * boot + 30))
        )
    assert read(tmp_path).values == {"value": list(range(90))}


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("disorder", ["dealt", "late batch", "late rows", "halves swapped"])
def test_rows_that_are_merely_out_of_order_are_sorted(write, disorder, seed, even):
    draw = random.Random(seed)
    rows = list(range(300))
    times = [minute(at) for at in (rows if even else sorted(draw.sample(range(3000), 300)))]
    if disorder == "dealt":
        rows.sort(key=lambda row: draw.randrange(3))
    elif disorder == "late rows":
        rows.sort(key=lambda row: row + 30 * (draw.random() < 0.02))
    else:
        cut = draw.randrange(50, 200)
        rows.sort(
            key=lambda row: row + 70 * (cut < row < cut + 30) if disorder == "late batch" else row < cut
        )
    values = noise(5, range(300))
    path = write("a.csv", csv("time,value", [times[row] for row in rows], [values[row] for row in rows]))
    assert read(path).values == {"value": values}


@pytest.mark.parametrize("name", ["year to hour", "14 digits", "serial hours"])
def test_a_row_of_totals_costs_only_itself(write, name):
    header, columns, expected = TABLES[name]
    total = ",".join(["9e15"] * (len(columns) + 1))
    got = read(write("a.csv", csv(f"{header},temp", *columns, TEMP) + total))
    assert (got.values, naive(got), got.bad) == ({"temp": TEMP}, {"temp": expected}, 1)


@pytest.mark.parametrize("header", ["x,temp", "temp,logged"])
def test_uneven_epochs_come_first_or_say_what_happened(records, header):
    stamps = sorted(random.Random(0).sample(range(EPOCH, EPOCH + 9999), 60))
    rows = [{n: TEMP[row] if n == "temp" else stamps[row] for n in header.split(",")} for row in ROWS]
    assert [time.timestamp() for time in records(rows).times["temp"]] == stamps
