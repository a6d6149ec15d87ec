from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scan_connectors.errors import UsageError
from scan_connectors.formats.line_protocol import syntax
from scan_connectors.formats.line_protocol.formatter import format_events
from scan_connectors.formats.line_protocol.parser import LineParser
from scan_connectors.options import Options
from tests.support.databases.reading import events, read
from tests.support.databases.stores import InfluxStore
from tests.support.events import DETAILS

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)


def points(batch):
    stamps = batch.times.cast(pa.int64()).to_pylist()
    return list(zip(batch.series.to_pylist(), batch.values.tolist(), stamps, strict=True))


def parse(text, **options):
    parsed = LineParser(Options(**options)).parse(text.encode())
    assert parsed.bad == []
    return points(parsed.batch)


def test_every_field_type():
    line = 'm f=-1.5e3,g=.5,h=2.,i=-7i,u=18446744073709551615u,t=T,no=false,s="9" 5'
    values = {"f": -1500, "g": 0.5, "h": 2, "i": -7, "u": 2.0**64, "t": 1, "no": 0}
    assert parse(line) == [(f"m/{name}", value, 5) for name, value in values.items()]


ESCAPES = {
    r"my\ m\,x,t=a f=1": r"my m\\,x,t=a/f",
    r"m,t\ \,\=k=v\ \,\=w f=1": r"m,t \\,\\=k=v \\,\\=w/f",
    r"m f\ \,\=x=1": "m/f ,=x",
    r"m,path=C:\\share\x f=1": r"m,path=C:\\\\share\\x/f",
    'm,t="a f=1,s="b"': 'm,t="a/f',
    r'm s="a b,c=1 \" \\",f=1': "m/f",
    'm s="two\nlines g=2 3\n",f=1': "m/f",
    "温度,部屋=🍭 値=1": "温度,部屋=🍭/値",
    "m,z=1,a=2 f=1": "m,a=2,z=1/f",
}


@pytest.mark.parametrize(("line", "series"), ESCAPES.items())
def test_escapes(line, series):
    assert parse(f"{line} 7") == [(series, 1, 7)]


@pytest.mark.parametrize("line", ESCAPES)
def test_influxdb_reads_each_escape_as_we_do(influx, line):
    store = InfluxStore(influx)
    influx.write(store.database, [f"{line} 7000000000"])
    [measurement] = influx.query(store.database, "SHOW MEASUREMENTS")
    [(_, series, value)] = read(f"{store.url}?measurement={measurement['name']}", Options())
    assert parse(line) == [(series, value, None)]


def test_comments_blank_lines_and_windows_line_ends():
    assert parse('\ufeff# a="note\n\n  m f=1  -3 \r\nm f=2\r\n') == [("m/f", 1, -3), ("m/f", 2, None)]


def test_chosen_tags_and_fields_name_series_as_columns_do():
    text = "m,site=a,id=1 t=1,h=2 1\nm,id=2,site=a h=3 2\nother x=1 3"
    assert parse(text, keys=("id",), values=("h",)) == [("1", 2, 1), ("2", 3, 2)]
    assert [point[0] for point in parse(text, keys=("site", "id"), values=("t", "h"))] == [
        "a/1/t",
        "a/1/h",
        "a/2/h",
    ]


def test_two_measurements_are_never_mixed():
    text = "cpu,host=a used=1\nmem,host=a used=2"
    with pytest.raises(UsageError, match="--key _measurement"):
        parse(text, keys=("host",))
    assert [point[0] for point in parse(text, keys=("_measurement", "host"))] == ["cpu/a/used", "mem/a/used"]


def test_time_unit_is_the_precision():
    assert parse("m f=1 2", time_unit="ms") == [("m/f", 1, 2_000_000)]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"m", "no name=value field"),
        (b"m,t f=1", "tags"),
        (b"m,t= f=1", "tags"),
        (b"m f=", "a field"),
        (b"m f=NaN", "a field"),
        (b"m f=-1u", "a field"),
        (b'm f="open', "a field"),
        (b"m f=1 1.5", "timestamp"),
        (b"m f=1 9999999999999999999", "out of range"),
        (b'm f="text"', "is a string"),
        (b"m,t=\xf8 f=1", "UTF-8"),
    ],
)
def test_a_bad_line_is_reported_and_its_neighbours_are_kept(line, reason):
    parsed = LineParser(Options(values=("f",))).parse(b"m f=1 1\n" + line + b'\nm f=2,s="x" 2\n')
    assert points(parsed.batch) == [("m", 1, 1), ("m", 2, 2)]
    assert parsed.rows.tolist() == [0, 2]
    [bad] = parsed.bad
    assert (bad.row, parsed.batch.bad_records) == (1, 1)
    assert reason in bad.reason


def test_a_string_does_not_run_on_into_the_next_message():
    messages = [b'm s="a', b'b",f=1 1', b"", b"m f=2\nm f=3\n", b'm s="a\\ \nb",f=4']
    parsed = LineParser(Options()).parse_messages(messages)
    assert parsed.batch.values.tolist() == [2, 3, 4]
    assert parsed.rows.tolist() == [3, 3, 4]
    assert [bad.row for bad in parsed.bad] == [0, 1]


@pytest.mark.parametrize("options", [Options(values=("tmep",)), Options(keys=("hots",))])
def test_a_misspelt_name_is_refused_at_the_end(options):
    parser = LineParser(options)
    parser.parse(b"m,host=a temp=1")
    with pytest.raises(UsageError, match=r"No line has .* one of: .*(temp|host)"):
        parser.check_names()


@quick
@given(st.lists(st.sampled_from([*ESCAPES, '# x="', "", "bad"]), max_size=8), st.integers(3, 40))
def test_where_a_stream_is_cut_does_not_matter(lines, size):
    data = "".join(f"{line}\n" for line in lines).encode()
    parser, pending, found = LineParser(Options()), b"", []
    for start in range(0, len(data), size):
        pending += data[start : start + size]
        cut = syntax.complete_length(pending)
        found += points(parser.parse(pending[:cut]).batch)
        pending = pending[cut:]
    assert pending == b""
    assert found == [(ESCAPES[line], 1, None) for line in lines if line in ESCAPES]


def test_an_unclosed_quote_does_not_hold_up_a_stream_for_ever():
    data = b'm s="open\n' + b"m f=1\n" * syntax.LONGEST_STRING
    assert syntax.complete_length(data) == len(data)


@quick
@given(st.lists(st.text('m f=1i,"\\\t#t', max_size=12), max_size=20))
def test_any_text_gives_points_or_faults(lines):
    parsed = LineParser(Options()).parse("\n".join(f"m f={line}" for line in lines).encode())
    assert not set(parsed.rows.tolist()) & {bad.row for bad in parsed.bad}
    assert not np.isnan(parsed.batch.values).any()


def test_an_event_is_the_line_of_version_2_with_the_later_fields():
    sample = (Path(__file__).parents[1] / "samples" / "influxdb_events_v2.lp").read_bytes()
    expected = sample.replace(b",settled=1i,version=2i", b',view="own_view-2",settled=1i,version=3i')
    assert format_events(events(("ab12", "final", 3), series="site a,b=c", **DETAILS)) == expected


def test_times_that_are_plain_numbers_are_fields():
    line = format_events(events(("ab12", "final", 3), time_type=pa.int64())).decode()
    assert ",time_number=3.0,detected_time_number=53.0," in line
    assert line.endswith("version=3i\n")


def test_a_time_that_nanoseconds_cannot_hold_stops_no_other_event(caplog):
    far, near = format_events(events(("ab12", "final", 10**10), ("cd34", "final", 3))).decode().splitlines()
    assert ",time_number=" in far
    assert far.endswith("version=3i")
    assert near.encode() + b"\n" == format_events(events(("cd34", "final", 3)))
    assert "outside 1678 to 2261" in caplog.text


@quick
@given(st.text(' ,="\\\n\r#a', max_size=8))
def test_no_series_name_can_break_out_of_its_tag(name):
    line = format_events(events(("ab12", "final", 3), series=name)).decode()
    assert line.count("\n") == 1
    assert [point[:2] for point in parse(line, keys=("id", "status"), values=("index",))] == [
        ("ab12/final", 3)
    ]
