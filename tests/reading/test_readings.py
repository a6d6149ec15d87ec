"""Numbers with units, numbers as text, codes for no reading, and bytes that only look like digits."""

import struct

import numpy as np
import pyarrow as pa
import pytest

from scan_connectors.columns.screening import likely_codes, only_rises
from tests.support.files import read
from tests.support.ways import EPOCH, HUM, ROWS, TEMP, advised, csv, minute, noise, on_topic

TIMES = [minute(row) for row in ROWS]


@pytest.mark.parametrize("spelling", ["{}", "{} °C", "{}%", " {} m3/h "])
def test_text_that_is_a_number_is_a_reading(records, warnings, spelling):
    got = records([{"ts": EPOCH + row, "temp": spelling.format(TEMP[row]), "battery": 99} for row in ROWS])
    assert (got.values, warnings()) == ({"temp": TEMP, "battery": [99] * 60}, [])


def test_a_dashboard_that_changes_its_prefix(records):
    watts = [900 + 5 * row for row in ROWS]
    cells = [f"{power} W" if power < 1000 else f"{power / 1000} kW" for power in watts]
    got = records([{"ts": EPOCH + row, "power": cells[row]} for row in ROWS])
    assert got.values["power"] == pytest.approx(watts)


def test_units_in_text(text):
    assert text(csv("Temperature", [f"{value} °C" for value in TEMP])).values == {"Temperature": TEMP}
    commas = [f"{value} bar".replace(".", ",") for value in TEMP]
    assert text(csv("time;p", TIMES, commas, separator=";")).values == {"p": TEMP}


@pytest.mark.parametrize(
    "form", ["temp:{},hum:{}", "temp={} hum={}", "temp:{}\thum:{}\r", 'temp="{}"; hum={};']
)
def test_readings_that_are_named_in_each_line(text, warnings, form):
    got = text("".join(form.format(TEMP[row], HUM[row]) + "\n" for row in ROWS))
    assert (got.values, warnings()) == ({"temp": TEMP, "hum": HUM}, [])


def test_named_readings_with_times_keys_and_a_stray_line(text, warnings):
    lines = [
        f"{TIMES[row]} sensor={name} v={of[row]}" for row in ROWS for name, of in (("a", TEMP), ("b", HUM))
    ]
    got = text("\n".join(["Booting...", *lines]))
    assert got.values == {"a": TEMP, "b": HUM}
    assert len(warnings()) == 1
    assert "line 1: not like" in warnings()[0]


def test_a_key_with_a_colon_in_it_names_no_reading(write):
    assert read(write("a.csv", "".join(f"id:7,{value}\n" for value in TEMP))).values == {"id:7": TEMP}


def test_a_device_that_counts_its_uptime(write):
    got = read(write("a.csv", csv("uptime_ms,temp", [1000 * (row % 40) + 17 for row in ROWS], TEMP)))
    assert got.values == {"temp": TEMP}


def test_a_bare_message_may_have_a_unit_or_several_lines():
    assert on_topic([f"{value} °C".encode() for value in TEMP]).values == {"value": TEMP}
    assert on_topic([b"1\n2\r\n", b'{"value": 3}{"value": 4}\n']).values == {"value": [1, 2, 3, 4]}


def test_a_bare_message_with_a_comma_may_be_two_numbers():
    assert "--decimal" in on_topic([b"21,5"]).reasons[0]
    assert on_topic([b"21,5"], decimal=",").values == {"value": [21.5]}


def test_labels_that_begin_with_digits_stay_labels(write):
    got = read(write("a.csv", csv("time,bay,v", sorted(TIMES[:30] * 2), ["1A", "1B"] * 30, TEMP)))
    assert list(got.values) == ["1A", "1B"]


def test_text_in_a_typed_file_is_a_reading_if_it_varies_as_one(write):
    columns = {"time": TIMES, "temp": list(map(str, TEMP)), "zip": ["0150"] * 60, "hum": HUM}
    assert read(write("a.parquet", columns)).values == {"temp": TEMP, "hum": HUM}


def test_a_version_in_a_message_is_no_reading():
    assert list(on_topic([{"temp": value, "firmware": "1.2"} for value in TEMP]).values) == ["temp"]


def test_readings_in_quotes_that_begin_late_are_pointed_out(warnings):
    messages = [{"hum": value} for value in HUM] + [{"hum": 1, "temp": str(value)} for value in TEMP]
    on_topic(messages)
    assert on_topic(messages, **advised(warnings()[0])).values["temp"] == TEMP


@pytest.mark.parametrize("code", [-999, 9999.9, -127, 85, 3.4028235e38])
def test_a_likely_code_is_named_and_the_advice_removes_it(records, warnings, code):
    rows = [{"ts": EPOCH + row, "temp": code if row % 9 == 4 else TEMP[row], "hum": HUM[row]} for row in ROWS]
    records(rows)
    [warning] = warnings()
    got = records(rows, **advised(warning))
    assert got.values == {"temp": [None if row % 9 == 4 else TEMP[row] for row in ROWS], "hum": HUM}
    assert warnings() == [warning]


def test_a_code_far_down_a_narrow_column(write, warnings):
    values = np.random.default_rng(0).normal(size=700_000).astype(np.float32)
    values[-9::3] = -999.9
    path = write("a.parquet", {"x": pa.array(values)})
    read(path)
    assert advised(warnings()[0]) == {"missing": ("-999.9",)}
    assert read(path, missing=("-999.9",)).values["x"].count(None) == 3


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_readings_have_no_code(seed):
    draw = np.random.default_rng(seed)
    machine = np.where(draw.random(500) < 0.3, 0, draw.normal(1500, 5, 500).round())
    for values in (draw.poisson(3, 500), draw.standard_cauchy(500), draw.integers(0, 2, 500), machine):
        assert likely_codes(values.astype(float)) == []


@pytest.mark.parametrize("share", [3, 50])
def test_a_word_for_no_reading(records, warnings, share):
    rows = [{"ts": EPOCH + row, "temp": "ERR" if row < share else TEMP[row], "hum": HUM[row]} for row in ROWS]
    got = records(rows, missing=("err",), values=("temp",))
    assert (got.values, got.bad, warnings()) == ({"temp": [None] * share + TEMP[share:]}, 0, [])


def test_a_column_that_is_mostly_one_word_is_no_key(write, warnings):
    cells = [TEMP[row] if row % 3 == 0 else "MM" for row in ROWS]
    got = read(write("a.csv", csv("time,wave,wind", TIMES, cells, HUM)))
    assert got.values == {"wave": [None if cell == "MM" else cell for cell in cells], "wind": HUM}
    assert "--missing" in warnings()[0]


def test_missing_applies_to_line_protocol(text):
    assert text("m v=1 1\nm v=-999i 2\n", missing=("-999",)).values == {"m/v": [1, None]}


@pytest.mark.parametrize("layout", [">i", "<i", ">h", "<q", "B", ">f", "<d"])
def test_binary_is_never_read_as_digits(layout):
    numbers = noise(20) if layout[-1] in "fd" else [*range(32), *range(48, 58), *range(128, 200)]
    got = on_topic([struct.pack(layout, number) for number in numbers], poll=200)
    assert (got.values, got.bad) == ({}, len(numbers))
    assert "binary" in got.reasons[0]


def test_a_raw_counter_is_pointed_out_unless_its_increments_are_watched(records, warnings):
    totals = [{"value": total} for total in np.cumsum(TEMP).round(2).tolist()]
    records(totals, transform="diff")
    assert warnings() == []
    records(totals)
    [warning] = warnings()
    assert "pass --transform diff" in warning


@pytest.mark.parametrize("seed", range(3))
def test_a_counter_may_rest_and_be_reset_but_a_drift_is_none(seed):
    random = np.random.default_rng(seed)
    counter = np.concatenate([np.cumsum(random.poisson(0.5, 250)) for _ in range(2)]).astype(float)
    counter[::17] = np.nan
    assert only_rises(counter)
    drift, switch = 100 + np.arange(500) / 4 + random.normal(size=500), np.repeat([0.0, 1.0], 250)
    assert not any(map(only_rises, (drift, switch, np.arange(500) / 10, np.full(500, np.nan))))
