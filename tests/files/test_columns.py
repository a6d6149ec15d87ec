import pyarrow as pa
import pytest

from scan_connectors.columns.keys import name_series
from scan_connectors.columns.roles import Columns, choose_columns
from scan_connectors.errors import UsageError
from scan_connectors.options import Options

STAMPS = pa.array(range(4), pa.timestamp("s"))
TWICE = pa.array([0, 0, 1, 1], pa.timestamp("s"))
DAYS = ["2024-01-01"] * 4
V = [1.5, 0.5, 2.5, 1.0]
AB = ["a", "b", "a", "b"]


def choose(columns, **options):
    return choose_columns(pa.table(columns), Options(**options), "log")


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"at": STAMPS, "x": V, "y": V}, Columns("at", ("x", "y"))),
        ({"at": STAMPS, "value": V, "min": V}, Columns("at", ("value",))),
        ({"Time (s)": V, "x": V}, Columns("Time (s)", ("x",))),
        ({"t": [0, 1, 2, 3], "x": V}, Columns("t", ("x",))),
        ({"T": V, "x": V}, Columns(None, ("T", "x"))),
        ({"at": STAMPS, "t": V, "elapsed_ms": V}, Columns("at", ("t", "elapsed_ms"))),
        ({"date": DAYS, "timestamp": STAMPS, "x": V}, Columns("timestamp", ("x",))),
        ({"date": DAYS, "time": [900, 1000, 900, 1000], "value": V}, Columns("date", ("value",))),
        ({"date": DAYS, "ts": [1704067200] * 4, "x": V}, Columns("ts", ("x",))),
        (
            {"Date": DAYS, "Time": ["10:00"] * 4, "x": V},
            Columns("Date", ("x",), (), {"date": "Date", "clock": "Time"}),
        ),
        ({"at": STAMPS, "sensor": AB, "site": AB, "x": V}, Columns("at", ("x",), ("sensor", "site"))),
        ({"at": STAMPS, "deviceId": [1, 2, 1, 2], "x": V}, Columns("at", ("x",), ("deviceId",))),
        ({"at": TWICE, "pump": AB, "x": V}, Columns("at", ("x",), ("pump",))),
        ({"at": TWICE, "id": [1, 2, 1, 2], "x": V}, Columns("at", ("x",), ("id",))),
        ({"at": STAMPS, "pump": ["a"] * 4, "x": V}, Columns("at", ("x",), ("pump",))),
        ({"at": STAMPS, "id": [1, 2, 3, 4], "status": AB, "x": V}, Columns("at", ("x",))),
        ({"at": STAMPS, "sensor": [3, 4, 3, 5]}, Columns("at", ("sensor",))),
        ({"at": STAMPS, "open": [True] * 4}, Columns("at", ("open",))),
        ({"__index_level_0__": [0, 1, 2, 3], "x": V}, Columns(None, ("x",))),
    ],
)
def test_the_one_sensible_choice(columns, expected):
    assert choose(columns) == expected


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"start": STAMPS, "end": STAMPS, "x": V}, "'start', 'end'.*--time"),
        ({"at": STAMPS, "weather": AB, "x": V}, "'weather'.*--key none"),
        ({"at": TWICE, "pump": AB, "valve": AB, "x": V}, "'pump', 'valve'.*--key"),
        ({"t": V, "x": V}, "--time t or --time none"),
        ({"at": STAMPS, "note": AB}, "no column of numbers.*note"),
    ],
)
def test_doubt_is_an_error_that_lists_the_columns(columns, message):
    with pytest.raises(UsageError, match=message):
        choose(columns)


def test_a_label_that_is_passed_over_is_pointed_out(caplog):
    columns = choose({"at": STAMPS, "sensor": AB, "pump": AB, "x": V})
    columns.announce("log")
    assert columns.keys == ("sensor",)
    assert "not splitting series by 'pump'" in caplog.text


def test_flags_ignore_case_and_punctuation_but_prefer_the_exact_name():
    columns = {"Flow Rate": V, "x": V, "X": V}
    assert choose(columns, values=("flow_rate", "X")).values == ("Flow Rate", "X")
    with pytest.raises(UsageError, match=r"no column 'flow' for --value.*'Flow Rate'"):
        choose(columns, values=("flow",))


def test_none_turns_inference_off():
    assert choose({"at": STAMPS, "sensor": AB, "x": V}, time="none", keys=("none",)) == Columns(None, ("x",))


def test_series_names():
    keys = [pa.array(["a/b", "a", None]).dictionary_encode(), pa.array([1, 2, 1])]
    assert name_series(keys, ["x"], 3).to_pylist() == ["a\\/b/1", "a/2", "(null)/1"]
    assert name_series(keys[1:], ["x", "y"], 3).to_pylist() == ["1/x", "1/y", "2/x", "2/y", "1/x", "1/y"]


def test_typed_text_is_trimmed_and_composed_into_one_series():
    names = name_series([pa.array(["caf\u00e9", " cafe\u0301 ", ""])], ["x"], 3, trim=True)
    assert (names.dictionary.to_pylist(), names.indices.to_pylist()) == (["caf\u00e9", "(null)"], [0, 0, 1])
