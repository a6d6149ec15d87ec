from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scan_connectors.errors import DataError, UsageError
from tests.support.files import read


def stamps(*seconds, unit="s", zone=None):
    return pa.array(seconds, pa.timestamp("s", zone)).cast(pa.timestamp(unit, zone))


def log(*seconds):
    return {"time": stamps(*seconds), "value": [float(second) for second in seconds]}


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata", "-03:00"])
def test_every_unit_and_zone(write, unit, zone):
    got = read(write("a.parquet", {"at": stamps(60, unit=unit, zone=zone), "x": [1]}))
    assert got.times == {"x": [datetime(1970, 1, 1, 0, 1, tzinfo=zone and UTC)]}


def test_int96_does_not_overflow(write):
    moments = [datetime(1500, 1, 1), datetime(9999, 12, 31, 3)]
    path = write(
        "a.parquet", {"at": moments, "x": [1, 2]}, use_deprecated_int96_timestamps=True, store_schema=False
    )
    assert read(path).times == {"x": moments}


@pytest.mark.parametrize(
    "kind",
    [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.dictionary(pa.int8(), pa.string())],
)
def test_keys_of_any_text_type_across_row_groups(write, kind):
    if kind == pa.string_view() and int(pa.__version__.split(".")[0]) < 21:
        pytest.skip("this pyarrow cannot write views to Parquet")
    keys = pa.array(["a", "b", None, "b", "a"], kind)
    path = write("a.parquet", {"sensor": keys, "x": range(5)}, row_group_size=2)
    assert read(path).values == {"a": [0, 4], "b": [1, 3], "(null)": [2]}


def test_nested_fields_by_dotted_path(write):
    rows = [{"device": "a", "air": {"temp": 1.0}}, None, {"device": "b", "air": {"temp": 3.0}}]
    path = write("a.parquet", {"m": rows, "trace": [[1], [2], [3]]}, row_group_size=2)
    assert read(path, keys=("m.device",)).values == {"a": [1], "(null)": [None], "b": [3]}


def test_rows_without_a_time_are_counted_and_reported(write, caplog):
    got = read(write("a.parquet", {"time": stamps(1, None, 2), "x": [1, 2, None]}))
    assert (got.values, got.bad) == ({"x": [1, None]}, 1)
    assert "a.parquet, row 2: there is no time" in caplog.text


def test_columns_that_are_not_needed_are_not_read(write):
    path = write("a.parquet", {**log(*range(1000)), "other": np.random.default_rng(0).random(1000)})
    chunk = pq.read_metadata(path).row_group(0).column(2)
    data = bytearray(path.read_bytes())
    data[chunk.dictionary_page_offset : chunk.dictionary_page_offset + 100] = b"\xff" * 100
    path.write_bytes(data)
    assert read(path).values == {"value": list(range(1000))}
    with pytest.raises(DataError, match=r"a\.parquet is truncated, damaged"):
        read(path, values=("other",))


def test_a_folder_skips_side_files_and_empty_parts(write, tmp_path, caplog):
    write("part-10.parquet", {"x": [3]})
    write("part-2.parquet", {"x": [2]})
    write("000000_0", {"x": [1]})
    write("part-0.parquet", {"x": pa.nulls(0, pa.int64())})
    write("part-1.parquet", b"")
    for name in ("_SUCCESS", ".part-2.parquet.crc", "_temporary/part-3.parquet", "_metadata", "labels.json"):
        write(name, "junk")
    assert read(tmp_path).values == {"x": [1, 2, 3]}
    assert "labels.json" in caplog.text
    assert "_SUCCESS" not in caplog.text


def test_a_file_with_no_rows_has_no_series(write):
    assert read(write("a.parquet", log())).values == {}


def test_hive_partitions_name_series_but_calendar_ones_do_not(write, tmp_path):
    write("year=2024/pump=a%20b/0.parquet", log(1))
    write("year=2025/pump=a%20b/0.parquet", log(2))
    write("year=2025/pump=__HIVE_DEFAULT_PARTITION__/0.parquet", log(3))
    assert read(tmp_path).values == {"a b": [1, 2], "(null)": [3]}
    assert read(tmp_path / "**" / "*.parquet", keys=("year",)).values == {"2024": [1], "2025": [2, 3]}


def test_each_file_as_a_series(write, tmp_path, caplog):
    write("a.parquet", log(1, 3))
    write("b.parquet", log(2))
    assert read(tmp_path).values == {"value": [1, 2, 3]}
    assert "--key filename" in caplog.text
    assert read(tmp_path, keys=("filename",)).values == {"a.parquet": [1, 3], "b.parquet": [2]}


def test_parts_whose_schemas_differ(write, tmp_path, caplog):
    write("0.parquet", {"time": stamps(1, unit="ms"), "sensor": [7], "x": pa.array([1], pa.int8())})
    write("1.parquet", {"X": [2.5], "y": [9.0], "Sensor": ["7"], "Time": stamps(2, unit="ns", zone="UTC")})
    write("2.parquet", {"time": ["1970-01-01 00:00:03"], "sensor": [7], "x": pa.nulls(1), "y": [8]})
    got = read(tmp_path)
    assert got.values == {"7/x": [1, 2.5, None], "7/y": [None, 9, 8]}
    assert [time.second for time in got.times["7/x"]] == [1, 2, 3]
    assert "0.parquet has no column 'y'" in caplog.text


def test_a_column_with_no_type_in_the_first_part(write, tmp_path):
    write("0.parquet", {"x": [1.0], "y": pa.nulls(1)})
    write("1.parquet", {"x": [2.0], "y": [3.0]})
    assert read(tmp_path).values == {"x": [1, 2], "y": [None, 3]}


def test_a_part_without_the_time_column_is_named(write, tmp_path):
    write("0.parquet", log(1))
    write("1.parquet", {"value": [2.0]})
    with pytest.raises(DataError, match=r"1\.parquet has no column 'time'"):
        read(tmp_path)


@pytest.mark.parametrize("keep", [3, 100, -1])
def test_a_truncated_part_is_named(write, tmp_path, keep):
    write("cut.parquet", write("whole.parquet", log(1)).read_bytes()[:keep])
    with pytest.raises(DataError, match=r"cut\.parquet is truncated"):
        read(tmp_path)


def test_a_delta_table_is_refused(write, tmp_path):
    write("0.parquet", log(1))
    write("_delta_log/0.json", "{}")
    with pytest.raises(DataError, match="Delta Lake"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["absent.parquet", "*.parquet", ""])
def test_nothing_to_read(tmp_path, name):
    with pytest.raises(UsageError, match="Check the path"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    "options", [{"delimiter": ";"}, {"encoding": "cp1252"}, {"follow": True}, {"lateness": 1}]
)
def test_flags_that_would_do_nothing_are_refused(write, options):
    with pytest.raises(UsageError, match=f"--{next(iter(options))}"):
        read(write("a.parquet", log(1)), **options)
