import bz2
import gzip
import json
import lzma
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scan_connectors.errors import DataError, UsageError
from scan_connectors.formats.text import MAX_LINE, Text
from tests.support.files import read

HEADER = "time,sensor,value\n"
BODY = "2024-01-30 10:00:00,café,1.5\n2024-01-31 10:00:00,café,\n2024-02-01 10:00:00,café,-1200.25\n"
CLEAN = HEADER + BODY
TIMES = [datetime(2024, 1, 30, 10) + timedelta(days) for days in range(3)]
RECORDS = [
    {"time": str(time), "sensor": "café", "value": value}
    for time, value in zip(TIMES, [1.5, None, -1200.25], strict=True)
]
JSON = "".join(json.dumps(record) + "\n" for record in RECORDS)


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAME = {
    "clean.csv": CLEAN,
    "tabs.tsv": CLEAN.replace(",", "\t"),
    "bars.txt": CLEAN.replace(",", "|"),
    "decimal-comma.csv": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "quoted-decimal-comma.csv": each_line(lambda line: '"' + line.replace(",", '","') + '"').replace(
        ".", ","
    ),
    "spaced-quotes.csv": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "spaced.csv": CLEAN.replace(",", " , "),
    "sep-line.csv": "sep=;\n" + CLEAN.replace(",", ";"),
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.csv": CLEAN.encode("utf-16"),
    "utf16-unmarked.csv": CLEAN.encode("utf-16-be"),
    "cp1252.csv": CLEAN.encode("cp1252"),
    "crlf.csv": CLEAN.replace("\n", "\r\n"),
    "cr.csv": CLEAN.replace("\n", "\r"),
    "no-last-newline.csv": CLEAN.rstrip(),
    "title.csv": "Pump report,,\nSample rate,100\n,,\n" + CLEAN,
    "comments.csv": "# Exported 2024-03-01\n" + CLEAN + "# end\n",
    "commented-header.csv": "# " + CLEAN,
    "units.csv": HEADER + "UTC,name,°C\n" + BODY,
    "groups.csv": "Details,,Values\n" + CLEAN,
    "blank-rows.csv": CLEAN.replace("1.5\n", "1.5\n\n   \n,,\n") + ",,\n\n",
    "trailing-separator.csv": each_line(lambda line: line + ","),
    "trailing-separator-on-data.csv": HEADER + BODY.replace("\n", ",\n"),
    "short-row.csv": CLEAN.replace("café,\n", "café\n"),
    "upper.CSV": HEADER.upper() + BODY,
    "remarks.csv": each_line(lambda line: line + (",remarks" if line[0] == "t" else ',"two\nlines, ""q"""')),
    "inch-mark.csv": CLEAN.replace("value", "value,note").replace("1.5", '1.5,5" pipe'),
    "date-and-time.csv": "Date,Time,sensor,value\n" + BODY.replace(" ", ","),
    "newest-first.csv": HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
    "a.csv.gz": gzip.compress(HEADER.encode()) + gzip.compress(BODY.encode()),
    "a.csv.bz2": bz2.compress(CLEAN.encode()),
    "a.csv.xz": lzma.compress(CLEAN.encode()),
    "a.csv.zst": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "a.jsonl": JSON,
    "array.json": json.dumps(RECORDS),
    "indented.json.gz": gzip.compress(json.dumps(RECORDS, indent=1).encode("utf-16")),
    "fenced.json": "// export\n```json\n" + json.dumps(RECORDS, indent=1) + "\n```\n",
    "a-line-each.json": "[\n" + JSON.strip().replace("\n", ",\n") + "\n]",
    "from-jq.json": "".join(json.dumps(record, indent=2) + "\n" for record in RECORDS),
    "json-unnamed": gzip.compress(JSON.encode("utf-16")),
    "untidy.jsonl": "// export\n" + JSON.replace("1.5", '"1.5"').replace("\n", "\r\n \n"),
    "absent-field.jsonl": JSON.replace(', "value": null', ""),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_users_save_it_reads_like_a_clean_one(write, name):
    got = read(write(name, SAME[name]))
    assert (got.values, got.times, got.bad) == ({"café": [1.5, None, -1200.25]}, {"café": TIMES}, 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\n2\n", {"value": [1, 2]}),
        ('flow\n1,5\n""\n\n2,25\n', {"flow": [1.5, None, 2.25]}),
        ("Flow report\n\nflow\n1\n", {"flow": [1]}),
        ("2024-01-01,1,2\n2024-01-02,3,4\n", {"column2": [1, 3], "column3": [2, 4]}),
        ("1700000001,2\n1700000000,1\n", {"column2": [1, 2]}),
        (",0,1\n0,5,6\n1,7,8\n", {"0": [5, 7], "1": [6, 8]}),
        ("time,101,102\n2024-01-01,5,6\n2024-01-02,7,8\n", {"101": [5, 7], "102": [6, 8]}),
        ("  t    x\n  0  1.5\n 10 12.5\n", {"x": [1.5, 12.5]}),
        ("x,x\n1,2\n", {"x": [1], "x (2)": [2]}),
        ("x;y\n1,234;0,5\n", {"x": [1.234], "y": [0.5]}),
        ("x,y\n,\n1,2\n", {"x": [None, 1], "y": [None, 2]}),
        ("x\nNA\n1\n", {"x": [None, 1]}),
        ("sensor,x\nNA,1\n007,2\nb,3\n#4,4\n", {"NA": [1], "007": [2], "b": [3], "#4": [4]}),
        ("x\nabout 5\n1\n2\n", {"x": [None, 1, 2]}),
        ("x\nm3/h\n1\n", {"x": [1]}),
        ("```csv\nx\n1\n```\n", {"x": [1]}),
        ("PAR1,PAR2\n1,2\n", {"PAR1": [1], "PAR2": [2]}),
        ("time,x\n", {}),
        ("", {}),
    ],
)
def test_layouts(write, text, expected):
    assert read(write("a.csv", text)).values == expected


def test_a_named_encoding(write):
    path = write("a.csv", CLEAN.replace("café", "насос").encode("cp1251"))
    assert list(read(path, encoding="cp1251").values) == ["насос"]
    with pytest.raises(DataError, match="not valid utf-8"):
        read(path, encoding="utf-8")
    with pytest.raises(UsageError, match="Unknown --encoding"):
        read(path, encoding="klingon")


def test_every_guess_is_announced_once(write, caplog):
    read(write("a.csv", "time;débit\n1;1.234\n".encode("cp1252")))
    assert [("--encoding" in message, "--decimal" in message) for message in caplog.messages] == [
        (True, False),
        (False, True),
    ]


def test_keys_that_look_like_a_slip_are_pointed_out(write, caplog):
    assert list(read(write("a.csv", "site,x\nnorth,1\nNorth.,2\n")).values) == ["north", "North."]
    assert "'north' and 'North.'" in caplog.text


def test_bad_rows_are_reported_and_the_rest_is_read(write, caplog):
    text = CLEAN.replace("1.5", "about 2") + "2024-02-02 10:00:00,café,1,5\n2024-02-03,café,7\nTotal,,9\n"
    got = read(write("a.csv", text))
    assert (got.values, got.bad) == ({"café": [None, None, -1200.25, 7]}, 3)
    for message in ("row 1: 'about 2' in column 'value'", "line 5: 4 cells", "'Total' is not a time"):
        assert message in caplog.text


def test_a_date_far_down_settles_the_order(write):
    text = "time,x\n" + "01/02/2024 10:00:00,1\n" * 60_000
    with pytest.raises(DataError, match="--date-order"):
        read(write("a.csv", text))
    assert read(write("a.csv", text + "13/02/2024 10:00:00,1\n")).times["x"][0] == datetime(2024, 2, 1, 10)


def test_json_fields_may_nest_and_change_type(write):
    lines = [{"ts": 1_700_000_000_000, "m": {"v": 1}, "tags": [1]}] * 2500
    lines += [{"ts": 1_700_000_000_001, "m": {"v": 2.5}}, {"ts": 1_700_000_000_002, "m": None}]
    got = read(write("a.jsonl", "\n".join(map(json.dumps, lines))))
    assert got.values["m.v"][-3:] == [1, 2.5, None]
    assert got.times["m.v"][-1] == datetime(2023, 11, 14, 22, 13, 20, 2000, UTC)


@pytest.mark.parametrize("line", ['{"x": ', "[1]", "null", "7", "oops"])
def test_a_bad_json_line_costs_only_itself(write, caplog, line):
    got = read(write("a.jsonl", f'{{"x": 1}}\n{line}\n{{"x": 2}}\n'))
    assert (got.values, got.bad) == ({"x": [1, 2]}, 1)
    assert "line 2: not a JSON object" in caplog.text


@pytest.mark.parametrize("torn", ['{"x": 1,', '{"x": [', "{", '1}\n{"x"'])
def test_json_lines_that_begin_torn_are_no_document(write, torn):
    assert read(write("a.jsonl", f'{torn}\n{{"x": 1}}\n{{"x": 2}}\n')).values == {"x": [1, 2]}


def test_line_protocol_is_sorted_and_bad_lines_are_reported(write, caplog):
    got = read(write("log", "m v=3\nm v=2 2000\nnonsense\nm v=1 1000\n"))
    assert (list(got.values.values()), got.bad) == ([[1, 2, 3]], 1)
    assert [time and time.microsecond for time in next(iter(got.times.values()))] == [1, 2, None]
    assert "line 3 cannot be read" in caplog.text


REFUSED = {
    "long.csv": ("x\n" + "1" * (MAX_LINE + 1) + "\n1\n", "line of more than 4 MiB"),
    "endless.csv.gz": (gzip.compress(b"1" * 10 * MAX_LINE, 1), "line of more than 4 MiB"),
    "wide.csv": ("x," * 10_000 + "x\n" + "1," * 10_000 + "1\n", "more than 10,000 columns"),
    "wide.jsonl": (json.dumps({f"x{at}": 1 for at in range(10_001)}), "more than 10,000 columns"),
    "deep.jsonl": ('{"x":1}\n{"x":' + "[" * 100_000 + "\n", "more than 64 deep"),
    "cut.json": (json.dumps(RECORDS, indent=1)[:-9], "not valid JSON.*cut short"),
    "deep.json": ("[\n" * 100_000, "more than 64 deep"),
    "text.jsonl": ("hello\n", "not a JSON object"),
    "quote.csv": (CLEAN + '2024-02-02,"café,1\n2024-02-03,café,2\n', "quote that is never closed"),
    "cut.csv.gz": (gzip.compress(CLEAN.encode())[:-12], r"cut\.csv\.gz is truncated"),
    "book.xlsx": (b"PK\x03\x04....", "truncated or damaged"),
    "binary.csv": (bytes(range(32)) * 9, "neither text nor in a known format"),
    "time.csv": ("time,x\nmorning,1\n", "cannot read 'morning' in column 'time'"),
    "commas.csv": ("time,x\n2024-01-01,1,5\n2024-01-02,2,5\n", "3 cells under 2 column names"),
    "nothing.lp": ("time,x\n", "No line gave a reading"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(write, name):
    content, message = REFUSED[name]
    with pytest.raises(DataError, match=message):
        read(write(name, content))


def test_brackets_in_a_json_string_are_not_nesting(write):
    assert read(write("a.jsonl", json.dumps({"x": 1, "note": "[" * 100}))).values == {"x": [1]}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=1), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
def test_blocks_hold_whole_records_however_the_bytes_arrive(sizes, encoding):
    records = ["a,b\n", '"é\n""x""",1\n', "\n", '"\n",2\n', "c,3\n"]
    data = "".join(records).replace("\n", "\r\n").encode(encoding)
    text, got = Text("a", None, None, set()), b""
    for size in sizes * len(data):
        got, data = got + text.feed(data[:size]), data[size:]
        assert got.decode() in ["".join(records[:count]) for count in range(6)]
    assert (got + text.feed(b"", last=True)).decode() == "".join(records)
