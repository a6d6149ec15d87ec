"""Where the table is: below banners, inside a document, in a workbook or in an archive."""

import io
import json
import zipfile
from datetime import timedelta

import fastavro
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather

from scan_connectors.errors import DataError, UsageError
from scan_connectors.formats import file
from tests.support.files import read
from tests.support.ways import EPOCH, HUM, ROWS, TEMP, advised, csv, minute, naive, piped

TIMES = [minute(row) for row in ROWS]
STAMPS = [EPOCH + 60 * row for row in ROWS]
BODY = csv(None, TIMES, TEMP, HUM)
BOTH = {"temp": TEMP, "hum": HUM}
FRAME = pd.DataFrame(BOTH, pd.DatetimeIndex(TIMES, name="time"))
TABLE = pa.table({"time": TIMES, **BOTH})

ABOVE = {
    "settings": "Model,X1\nDate,2026/03/14,2026/03/14\nTime,08:00:00\nChannels,2\n[Data]\ntime,temp,hum\n",
    "units": '"TOA5","site","CR300"\n"TIMESTAMP","temp","hum"\n"TS","Deg C","%"\n"","Avg","Smp"\n',
    "commented units": "#time,temp,hum\n#UTC,degC,%\n",
}


@pytest.mark.parametrize("name", ABOVE)
def test_what_stands_above_the_table(text, warnings, name):
    got = text(ABOVE[name] + BODY)
    assert (got.values, got.bad, warnings()) == (BOTH, 0, [])


def test_a_header_of_many_pages(write):
    settings = "".join(f"Setting {at}: on\n" for at in range(700))
    assert read(write("a.txt", settings + "time,temp,hum\n" + BODY)).values == BOTH


def test_many_rows_that_begin_with_a_word_are_no_header(write):
    keys = ["north"] * 400 + ["7"] * 400
    got = read(write("a.csv", csv("site,v", keys, range(800))))
    assert got.values == {"north": list(range(400)), "7": list(range(400, 800))}


@pytest.mark.parametrize("separator", [",", "\t", " ", ", "])
@pytest.mark.parametrize("greeting", ["Booting...\nSensor at 0x76 found\n", ".31\n", "\x00\xff\nready\n\n"])
def test_a_serial_port_that_greets_or_starts_in_mid_line(write, greeting, separator):
    got = read(write("a.txt", greeting + csv(None, TEMP, HUM, separator=separator)))
    assert got.values == {"column1": TEMP, "column2": HUM}


def test_a_greeting_on_a_pipe(monkeypatch):
    assert piped(monkeypatch, "Booting...\n" + csv(None, TEMP, HUM)).values == {
        "column1": TEMP,
        "column2": HUM,
    }


def test_sparse_notes_are_no_keys(text):
    notes = ["Logged" if row in (0, 59) else "" for row in ROWS]
    assert text(csv("time,temp,Coupler", TIMES, TEMP, notes)).values == {"temp": TEMP}


def test_header_row_overrules_the_guess(text):
    data = "time,a,b\n\nwhen,temp,hum\nUTC,C,%\n" + BODY
    assert text(data, header_row=3).values == BOTH
    assert text(data, header_row=0).values == {"column2": TEMP, "column3": HUM}
    assert text("0,10,20\n" + csv(None, STAMPS, TEMP, HUM), header_row=1, time="0").values == {
        "10": TEMP,
        "20": HUM,
    }
    with pytest.raises(UsageError, match=r"Line 2 .* --header-row"):
        text(data, header_row=2)


def test_a_second_table_is_pointed_out_and_can_be_read_alone(text, warnings):
    data = "site,north\n" + csv("time,v", TIMES, TEMP) + "\n" + csv("time,v", TIMES, HUM)
    text(data)
    [warning] = [each for each in warnings() if "another header" in each]
    assert text(data, **advised(warning)).values == {"v": HUM}
    assert text(data, header_row=2).values == {"v": TEMP}


def points(values):
    return [{"time": stamp, "v": value} for stamp, value in zip(STAMPS, values, strict=True)]


def pairs(values):
    return [[stamp, str(value)] for stamp, value in zip(STAMPS, values, strict=True)]


DOCUMENTS = {
    **{
        f"pandas, {orient}": json.loads(FRAME.to_json(orient=orient, date_format="iso"))
        for orient in ("columns", "index", "split", "table")
    },
    "records": json.loads(FRAME.reset_index().to_json(orient="records", date_format="iso")),
    "rows": [["time", "temp", "hum"], *map(list, zip(STAMPS, TEMP, HUM, strict=True))],
    "columns in a reply": {"latitude": 59.9, "units": {"temp": "C"}, "hourly": {"time": STAMPS, **BOTH}},
    "a member for each series": {"count": 2, "temp": points(TEMP), "hum": points(HUM)},
    "a list of series": {
        "data": [{"name": name, "size": 60, "points": points(v)} for name, v in BOTH.items()]
    },
    "pairs": {
        "data": {"result": [{"metric": {"job": name}, "values": pairs(v)} for name, v in BOTH.items()]}
    },
    "pairs with the time last": [
        {"target": n, "datapoints": [p[::-1] for p in pairs(v)]} for n, v in BOTH.items()
    ],
    "names apart from rows": {
        "results": [
            {"series": [{"columns": ["time", *BOTH], "values": list(zip(STAMPS, TEMP, HUM, strict=True))}]}
        ]
    },
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_table_in_a_document(text, warnings, name, indent):
    got = text(json.dumps(DOCUMENTS[name], indent=indent) + "\n")
    assert (got.values, naive(got)["hum"], warnings()) == (BOTH, TIMES, [])


def test_an_array_of_numbers(text):
    assert text(json.dumps(TEMP)).values == {"value": TEMP}


def test_a_table_that_is_left_out_of_a_document_is_named(text, warnings):
    text(json.dumps({"hourly": points(TEMP), "daily": [{"day": 1, "max": 2}] * 3}, indent=1))
    assert "Left out 'daily'" in warnings()[0]


def test_a_document_cannot_be_followed(monkeypatch):
    with pytest.raises(DataError, match="jq -c"):
        piped(monkeypatch, json.dumps(points(TEMP), indent=1), follow=True)


def test_a_document_past_the_limit(write, monkeypatch):
    monkeypatch.setattr(file, "MAX_WHOLE", 1000)
    with pytest.raises(DataError, match=r"limit.*JSON Lines"):
        read(write("a.json", json.dumps(points(TEMP), indent=1)))


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def written(writer):
    writer(content := io.BytesIO())
    return content.getvalue()


def arrow_stream(sink):
    with pa.ipc.new_stream(sink, TABLE.schema) as stream:
        stream.write_table(TABLE, max_chunksize=7)


def avro(sink):
    fields = [{"name": name, "type": "double"} for name in ("time", *BOTH)]
    rows = [{"time": stamp, "temp": t, "hum": h} for stamp, t, h in zip(STAMPS, TEMP, HUM, strict=True)]
    fastavro.writer(sink, {"type": "record", "name": "r", "fields": fields}, rows, "deflate")


SHEET = [["Shed log"], [], ["time", "temp", "hum"], [None, "°C", "%"], *zip(TIMES, TEMP, HUM, strict=True)]
LINES = BODY.splitlines(keepends=True)
CONTAINERS = {
    "book.xlsx": workbook(About=[["Exported by the logger"]], Data=SHEET),
    "months.xlsx": workbook(April=SHEET[:4] + SHEET[34:], March=SHEET[:34]),
    "table.feather": written(lambda sink: feather.write_feather(TABLE, sink, chunksize=25)),
    "stream.arrows": written(arrow_stream),
    "log.avro": written(avro),
    "log.zip": zipped({"log.dat": "time,temp,hum\n" + BODY, "__MACOSX/._log.dat": b"\0\1"}),
    "parts.zip": zipped(
        {
            "README.txt": "Hello",
            **{f"logs/{at}.csv": "time,temp,hum\n" + "".join(LINES[at : at + 20]) for at in (0, 20, 40)},
        }
    ),
    "parquet.zip": zipped({"a.parquet": FRAME.to_parquet()}),
    "book.zip": zipped({"a.xlsx": workbook(Data=SHEET)}),
    "text.xls": ("time,temp,hum\n" + BODY).replace(",", "\t").encode(),
    "periods.parquet": FRAME.to_period("min").to_parquet(),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_by_its_name_in_a_folder_and_on_a_pipe(write, monkeypatch, name):
    path = write(f"folder/{name}", CONTAINERS[name])
    for got in (read(path), read(path.parent), piped(monkeypatch, CONTAINERS[name])):
        assert (got.values, naive(got)["hum"], got.bad) == (BOTH, TIMES, 0)


@pytest.mark.parametrize("name", [name for name in CONTAINERS if name != "text.xls"])
def test_a_container_that_is_cut_short(write, name):
    with pytest.raises(DataError, match=r"damaged"):
        read(write(name, CONTAINERS[name][:-30]))


@pytest.mark.parametrize("length", ["Y", "Q", "M", "W", "D", "h"])
def test_a_period_is_its_start(write, length):
    periods = pd.period_range("2026-03-14", periods=3, freq=length, name="when")
    got = read(write("a.parquet", pd.DataFrame({"x": [1.0, 2, 3]}, periods).to_parquet()))
    assert got.times == {"x": list(periods.start_time)}


def test_sheets(write, warnings):
    laps = [["elapsed", "v"], *([timedelta(hours=23 + row), row] for row in range(3))]
    path = write("a.xlsx", workbook(North=SHEET, South=SHEET, Laps=laps))
    assert list(read(path, keys=("filename",), values=("temp",)).values) == ["a.xlsx/North", "a.xlsx/South"]
    assert "Left out 'Laps'" in warnings()[0]
    assert read(path, sheet="laps").times == {"v": [82_800, 86_400, 90_000]}
    assert read(path, sheet="North", header_row=3).values == BOTH
    with pytest.raises(UsageError, match="It has: 'North', 'South', 'Laps'"):
        read(path, sheet="West")


def test_a_workbook_beside_its_export_is_left_out(write, tmp_path):
    write("a.csv", "time,temp,hum\n" + BODY)
    write("a.xlsx", CONTAINERS["book.xlsx"])
    assert read(tmp_path).values == read(tmp_path / "*").values == BOTH
