"""How events are spelled."""

import json
import math
import re

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from scan_connectors.outputs.json_lines import json_objects
from scan_connectors.outputs.table import short_times
from scan_core.check.effect import KINDS
from tests.support.events import DETAILS, events, read_rows

WINDOWS = pa.record_batch(
    {
        "series": ["pump"],
        "size": [16],
        "index": [32],
        "time": pa.array([None], pa.timestamp("us", "UTC")),
        "statistic": [0.25],
        "rejected": [True],
    }
)


def as_json(batch):
    return [json.loads(line, parse_constant=pytest.fail) for line in json_objects(batch).to_pylist()]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text(), st.floats())
def test_json_gives_back_any_name_and_any_number(name, number):
    [event] = as_json(events([1], series=name, score=number))
    assert event["series"] == name
    assert event["score"] == (number if math.isfinite(number) else None)
    assert not isinstance(event["score"], int)


@pytest.mark.parametrize(
    ("kind", "value", "exact", "short"),
    [
        (pa.timestamp("us", "UTC"), 0, "1970-01-01T00:00:00.000000Z", "1970-01-01 00:00:00"),
        (pa.timestamp("us", "Asia/Tokyo"), 500_000, "1970-01-01T00:00:00.500000Z", "1970-01-01 00:00:00.500"),
        (pa.timestamp("ns"), -1, "1969-12-31T23:59:59.999999999", "1969-12-31 23:59:59.999999999"),
        (pa.int64(), 2**60, 2**60, str(2**60)),
        (pa.float64(), 1000.0, 1000.0, "1000.0"),
        (pa.timestamp("us", "UTC"), None, None, ""),
    ],
)
def test_times_keep_their_precision(kind, value, exact, short):
    batch = events([1], time_type=kind, time=value, detected_time=value)
    assert as_json(batch)[0]["time"] == exact
    assert short_times(batch["time"]) == [short]


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "007", "1e5", "1-2", "TRUE", "MAR1", "'x"]
)
def test_csv_marks_names_that_a_spreadsheet_would_convert(opened, tmp_path, name):
    sink = opened("out.csv")
    sink.write(events([1], series=name, mean_before=-1.5))
    sink.finish()
    [row] = read_rows(tmp_path / "out.csv")
    assert (row["series"], row["mean_before"]) == ("'" + name, "-1.5")


@pytest.mark.parametrize(("view", "cell"), [("level", "level"), ("TRUE", "'TRUE"), ("Sep-2", "'Sep-2")])
def test_csv_guards_the_name_of_a_view_likewise(opened, tmp_path, view, cell):
    sink = opened("out.csv")
    sink.write(events([1], view=view))
    sink.finish()
    assert [row["view"] for row in read_rows(tmp_path / "out.csv")] == [cell]


@pytest.mark.parametrize("name", ["pump-1", "market 1a", 'a,"b"\nc', "température", "温度"])
def test_csv_leaves_other_names_as_they_are(opened, tmp_path, name):
    sink = opened("out.csv")
    sink.write(events([1], series=name))
    sink.finish()
    assert [row["series"] for row in read_rows(tmp_path / "out.csv")] == [name]


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv", "out.parquet", "out/"])
def test_details_are_kept_and_absent_ones_are_null(opened, tmp_path, name):
    sink = opened(name)
    sink.write(events([1], **DETAILS))
    sink.write(events([2]))
    sink.finish()
    expected = [DETAILS, dict.fromkeys(DETAILS) | {"routine": False}]
    if name == "out.csv":
        expected = [{key: "" if v is None else str(v).lower() for key, v in row.items()} for row in expected]
    assert [{key: row[key] for key in DETAILS} for row in read_rows(tmp_path / name)] == expected


def table_of(opened, capsys, *batches, **options):
    sink = opened("-", to_format="table", **options)
    for batch in batches:
        sink.write(batch)
    sink.finish()
    return capsys.readouterr().out.splitlines()


def test_table_groups_by_series_and_aligns_wide_characters(opened, capsys):
    lines = table_of(
        opened, capsys, events([5], series="温度"), events([7], series="a"), events([900], series="温度")
    )
    assert [line.split()[0] for line in lines[2:]] == ["a", "温度", "温度"]
    assert len({cell_len(line) for line in lines}) == 1
    assert "status" not in lines[0]


def test_table_shows_control_characters_instead_of_sending_them(opened, capsys):
    lines = table_of(opened, capsys, events([5], series="\x1b[2J\n\x9b\u202e[red]"))
    assert lines[2].startswith(r"\x1b[2J\n\x9b\u202e[red]  ")


def test_table_shows_a_small_step_on_a_large_offset(opened, capsys):
    lines = table_of(
        opened, capsys, events([5], mean_before=101_325.2, mean_after=101_325.9, status="retracted")
    )
    assert "101325.2 -> 101325.9" in lines[2]
    assert "retracted" in lines[2]


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"kind": "trend", "slope_before": 0.0, "slope_after": -0.0125}, "slope 0 -> -0.0125 a point"),
        ({"kind": "rhythm", "period_before": 20.0, "period_after": 12.5}, "period 20 -> 12.5 (points)"),
        ({"kind": "rhythm", "period_after": 8.0}, "period none -> 8 (points)"),
        ({"kind": "rhythm", "duty_before": 0.3, "duty_after": 0.55}, "duty 30 -> 55%"),
        ({"kind": "stuck", "std_after": 0.0}, "stuck at 3.25"),
        ({"kind": "stuck", "std_before": 0.0}, "moving again"),
        ({"kind": "stuck", "std_before": 0.0, "std_after": 0.0}, "stuck at 3.25"),
        ({"kind": "stuck", "std_after": 0.0, "mean_after": None}, "stuck"),
        ({"kind": "stuck", "std_after": 0.1}, "stuck or moving again"),
        ({"kind": "stuck", "std_after": math.nan}, "stuck or moving again"),
        ({"departure": 2.5}, "+2.5 from the usual"),
        ({"routine": True}, "routine"),
    ],
)
def test_table_says_what_changed(opened, capsys, fields, detail):
    lines = table_of(opened, capsys, events([5], **fields), routine="report")
    assert lines[2][lines[0].index("detail") :] == detail


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("figure", "cell"), [(0.0, "0 -> 0"), (2.5, "2.5 -> 2.5"), (math.nan, "- -> -"), (None, "- -> -")]
)
def test_table_shows_a_change_whose_figures_say_nothing(opened, capsys, kind, figure, cell):
    figures = dict.fromkeys(("mean_before", "mean_after", "std_before", "std_after"), figure)
    line = table_of(opened, capsys, events([5], kind=kind, view="own", **figures))[2]
    assert re.split(r"\s{2,}", line)[3:7] == [kind, cell, cell, "9.5"]


def test_table_counts_routine_switches_and_settles_every_alert_that_it_showed(opened, capsys):
    sink = opened("-", to_format="table")
    sink.write(events([1, 2, 3, 4], status="provisional", routine=True))
    sink.write(events([5], status="provisional"))
    sink.write(events([1, 5], routine=True))
    sink.write(events([2]))
    sink.write(events([3], status="retracted", routine=True))
    sink.finish()
    shown = [line.split()[3:5] for line in capsys.readouterr().out.splitlines()[2:]]
    assert shown == [["5", "provisional"], ["5", "final"], ["2", "final"]]
    assert sink.routine_left_out == 2  # 1 is final, and 4 is still open


def test_windows_share_a_json_lines_file_with_events(opened, tmp_path):
    sink = opened("out.jsonl")
    sink.write_windows(WINDOWS)
    sink.write(events([1]))
    sink.finish()
    assert [row["status"] for row in read_rows(tmp_path / "out.jsonl")] == ["window", "final"]


@pytest.mark.parametrize(
    ("name", "beside"),
    [("out.csv", "out.windows.csv"), ("out.parquet", "out.windows.parquet"), ("out/", "out/_windows")],
)
def test_windows_go_beside_a_file_with_fixed_columns(opened, tmp_path, name, beside):
    sink = opened(name)
    sink.write_windows(WINDOWS)
    sink.write(events([1]))
    sink.finish()
    assert [list(row) for row in read_rows(tmp_path / beside)] == [WINDOWS.schema.names]
    assert [list(row) for row in read_rows(tmp_path / name)] == [events([]).schema.names]


def test_line_protocol_input_gets_line_protocol_output_at_once(opened, capsys):
    opened("-", format="line-protocol").write(events([1]))
    line = capsys.readouterr().out
    assert "series=pump" in line
    assert line.endswith(" 1767225601000000000\n")
