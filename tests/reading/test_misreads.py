"""Flags and layouts under which readings were once lost, doubled or scaled without a word."""

import json

import openpyxl
import pytest

from tests.support.files import read


def log_of(cells, separator=";"):
    rows = (f"2026-01-01T00:{at:02}:00{separator}{cell}\n" for at, cell in enumerate(cells))
    return f"time{separator}value\n" + "".join(rows)


def records_of(cells):
    return [{"time": f"2026-01-01T00:{at:02}:00Z", "value": cell} for at, cell in enumerate(cells)]


@pytest.mark.parametrize("code", ["-999.9", "-999,9"])
def test_a_code_for_missing_may_have_either_decimal_mark(text, code):
    readings = text(log_of(["1,5", "-999,9", "2,5"]), decimal=",", missing=(code,))
    assert readings.values == {"value": [1.5, None, 2.5]}


@pytest.mark.parametrize("word", ["OFF", "no", "ÜBERLAUF", "Ошибка"])
def test_a_word_for_missing_takes_those_cells_alone(text, records, word):
    cells = ["0.0", word, "1.0", "2.5", "3.5"]
    for readings in (text(log_of(cells), missing=(word,)), records(records_of(cells), missing=(word,))):
        assert (readings.values, readings.bad) == ({"value": [0.0, None, 1.0, 2.5, 3.5]}, 0)


def test_false_may_stand_for_missing_in_json(records):
    readings = records(records_of([0.0, 1.5, False, 2.5]), missing=("false",))
    assert readings.values == {"value": [0.0, 1.5, None, 2.5]}


def test_decimal_leaves_the_numbers_of_json_alone(text):
    lines = "".join(json.dumps(record) + "\n" for record in records_of([1.234, "2,5", 21.5, 1e-07]))
    assert text(lines, decimal=",").values == {"value": [1.234, 2.5, 21.5, 1e-07]}


def test_decimal_leaves_the_numbers_of_a_workbook_alone(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "value"], *(record.values() for record in records_of([1.234, "2,5", 21.5]))):
        book.active.append(list(row))
    book.save(tmp_path / "log.xlsx")
    assert read(tmp_path / "log.xlsx", decimal=",").values == {"value": [1.234, 2.5, 21.5]}


@pytest.mark.parametrize(
    ("first", "other", "factor"),
    [("m²", "cm²", 1e-4), ("m3/h", "cm3/h", 1e-6), ("ug/m3", "mg/m3", 1e3), ("m/s2", "mm/s2", 1e-3)],
)
def test_a_prefix_is_raised_to_the_power_of_its_unit(text, first, other, factor):
    readings = text(log_of([f"1.5 {first}", f"2.0 {other}"]))
    assert readings.values["value"] == pytest.approx([1.5, 2 * factor])


@pytest.mark.parametrize("units", [("kph", "mph"), ("mph", "kph"), ("in", "min")])
def test_a_first_letter_need_not_be_a_prefix(text, warnings, units):
    assert text(log_of([f"1.5 {unit}" for unit in units])).values == {"value": [1.5, 1.5]}
    assert "taken as they stand" in warnings()[0]


@pytest.mark.parametrize("source", ["logs", "logs/**/*.csv"])
@pytest.mark.parametrize(("link", "target"), [("current.csv", "2026/a.csv"), ("latest", "2026")])
def test_a_link_to_a_file_that_is_read_anyway_adds_no_points(write, tmp_path, source, link, target):
    write("logs/2026/a.csv", log_of([1.5, 2.5]))
    (tmp_path / "logs" / link).symlink_to(target)
    assert read(tmp_path / source, keys=("filename",)).values == {"2026/a.csv": [1.5, 2.5]}


def test_links_to_a_file_elsewhere_are_each_read(write, tmp_path):
    stored = write("store/blob", log_of([1.5, 2.5]))
    (tmp_path / "logs").mkdir()
    for name in ("a.csv", "b.csv"):
        (tmp_path / "logs" / name).symlink_to(stored)
    assert read(tmp_path / "logs", keys=("filename",)).values == {"a.csv": [1.5, 2.5], "b.csv": [1.5, 2.5]}
