"""Times and numbers, as every source reads them."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scan_connectors.columns.numbers import AmbiguousError, NumberReader, number_in
from scan_connectors.columns.times import TimeReader
from scan_connectors.columns.units import Units
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options

MOMENT = datetime(2024, 1, 31, 13, 5, 9)
EPOCH = int(MOMENT.replace(tzinfo=UTC).timestamp())


def times(cells, type=None, **options):
    return TimeReader("t", Options(**options)).read(pa.array(cells, type)).to_pylist()


def numbers(cells, decimal=None, type=None):
    values, unreadable = NumberReader("v", decimal).read(pa.array(cells, type))
    return [
        "bad" if unreadable is not None and unreadable[at] else None if np.isnan(value) else value
        for at, value in enumerate(values)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31T13:05:09",
        " 2024-01-31 13:05:09 ",
        "2024/1/31 13:05:09",
        "31/01/2024 13:05:09",
        "1/31/2024 1:05:09 PM",
        "31.01.24 13:05:09",
        "31 Jan 2024 13:05:09",
        "31-JAN-24 13:05:09",
        "January 31st, 2024, 1:05:09pm",
        "Wed Jan 31 13:05:09 2024",
        "20240131T130509",
        "2024-01-31_13-05-09",
        "2024-01-31-13:05:09",
        "31.01.2024 13.05.09",
        "20240131-130509",
    ],
)
def test_local_spellings(text):
    assert times([text]) == [MOMENT]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T13:05:09Z",
        "2024-01-31 18:35:09+05:30",
        "2024-01-31T08:05:09-0500",
        "2024-01-31 14:05:09+01",
        "2024-01-31 13:05:09 UTC",
        "Wed, 31 Jan 2024 13:05:09 GMT",
        "31/Jan/2024:14:05:09 +0100",
        "2024-01-31T14:05:09+01:00[Europe/Paris]",
        EPOCH,
        EPOCH * 10**3,
        EPOCH * 10**6,
        float(EPOCH),
        str(EPOCH),
        f"{EPOCH}.000",
        Decimal(EPOCH),
    ],
)
def test_spellings_of_an_instant(cell):
    assert times([cell]) == [MOMENT.replace(tzinfo=UTC)]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.datetimes(datetime(1000, 1, 1)), min_size=1),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%b %d %Y"]),
    st.sampled_from(["%H:%M:%S.%f", "%I:%M:%S.%f %p"]),
)
def test_any_date_reads_back_in_the_first_batch_and_in_later_ones(moments, day, clock):
    reader = TimeReader("t", Options(date_order="dmy"))
    texts = pa.array([moment.strftime(f"{day} {clock}") for moment in moments])
    assert reader.read(texts).to_pylist() == reader.read(texts).to_pylist() == moments


@pytest.mark.parametrize(
    "cell", [EPOCH * 10**9 + 1, str(EPOCH * 10**9 + 1), "2024-01-31T13:05:09.000000001Z"]
)
def test_nanoseconds_are_kept(cell):
    read = TimeReader("t", Options()).read(pa.array([cell]))
    assert (read.type, read[0].value) == (pa.timestamp("ns", "UTC"), EPOCH * 10**9 + 1)


@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S.000", "%Y%m%d %H%M%S"]
)
@pytest.mark.parametrize("step", [timedelta(seconds=1), timedelta(hours=7, seconds=61)])
def test_a_long_column_of_one_width(spelling, step):
    moments = [MOMENT + row * step for row in range(200)]
    assert times([None, *(moment.strftime(spelling) for moment in moments)]) == [None, *moments]


def test_impossible_dates_are_unreadable():
    cells = [
        "2024-02-29",
        "2023-02-29",
        "2024-13-01",
        "2024-01-01 25:00",
        "2024-01-01 10:00 EST",
        "soon",
        "7",
    ]
    assert times(cells) == [datetime(2024, 2, 29), *[None] * 6]


def test_times_beyond_the_calendar_are_unreadable_instead_of_wrapping():
    assert times([EPOCH, 2**62], pa.timestamp("s")) == [MOMENT, None]


def test_dates_are_midnights():
    assert times([date(9999, 12, 31)]) == [datetime(9999, 12, 31)]


def test_numbers_that_are_no_epoch_stay_numbers_unless_a_unit_is_given():
    assert times([5015.5, float("nan")]) == [5015.5, None]
    assert times([1, 2]) == [1, 2]
    assert times([1500], time_unit="ms") == [datetime(1970, 1, 1, 0, 0, 1, 500_000, UTC)]


def test_whole_seconds_in_text_may_be_followed_by_fractions():
    reader = TimeReader("t", Options())
    assert [reader.read(pa.array([cell]))[0].as_py() for cell in ("0", "0.5", "1")] == [0, 0.5, 1]


def test_producers_may_mix_epoch_units_and_text():
    reader = TimeReader("t", Options(), pa.timestamp("us", "UTC"))
    cells = [str(EPOCH), str(EPOCH * 1000), "2024-01-31T13:05:09Z", "3"]
    assert reader.read(pa.array(cells)).to_pylist() == [MOMENT.replace(tzinfo=UTC)] * 3 + [None]


def test_day_and_month_are_never_guessed():
    with pytest.raises(AmbiguousError, match=r"'01/02/2024'.*--date-order"):
        times(["01/01/2024", "01/02/2024"])
    assert times(["01/02/2024", "13/02/2024"])[0] == datetime(2024, 2, 1)
    assert times(["01/02/2024", "01/13/2024"])[0] == datetime(2024, 1, 2)
    assert times(["01/02/2024"], date_order="mdy") == [datetime(2024, 1, 2)]


def test_dates_in_both_orders_are_refused():
    with pytest.raises(DataError, match="does not fit"):
        times(["13/01/2024", "01/13/2024"])


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (
            ["23:59:59", "00:00:00", "12:00:00", "23:00:00", "0:00:01.5"],
            [86399, 86400, 129600, 169200, 172801.5],
        ),
        (["00:00:01", "23:59:59"], [1, -1]),
        (["11:59 PM", "12:01 AM"], [86340, 86460]),
        (["59:59.5", "60:00.0"], [3599.5, 3600]),
        (["99:00:00", "100:00:01"], [356400, 360001]),
        (["0 days 23:59:59", "1 days 00:00:00.25"], [86399, 86400.25]),
        (["08.00.00", "08.10.11"], [28800, 29411]),
        ([time(8), time(8, 0, 1, 500)], [28800, 28801.0005]),
    ],
)
def test_a_time_without_a_date_is_seconds_that_count_on_through_midnight(cells, seconds):
    assert times(cells) == seconds
    reader = TimeReader("t", Options())
    assert [reader.read(pa.array([cell]))[0].as_py() for cell in cells] == seconds


@pytest.mark.parametrize(
    "format",
    ["%Y-%m-%d-%H:%M:%S", "%d%m%y %I%M%S%p", "%j/%Y %T", "at %H.%M.%S on %a %-d %B (%Y)", "%Y%m%d%H%M%S%f"],
)
def test_a_time_format_reads_what_it_writes(format):
    moments = [MOMENT + timedelta(hours=7 * row, seconds=row) for row in range(150)]
    assert times([moment.strftime(format) for moment in moments], time_format=format) == moments


def test_a_time_format_is_the_only_spelling_and_may_have_an_offset():
    got = times(["31 01 2024 14h05 +0100", "2024-01-31"], time_format="%d %m %Y %Hh%M %z")
    assert got == [datetime(2024, 1, 31, 13, 5, tzinfo=UTC), None]


@pytest.mark.parametrize("format", ["%Q", "%d %b %H:%M", "%Y %Y", "soon", "%Y-%m-%"])
def test_a_bad_time_format_is_refused(format):
    with pytest.raises(UsageError, match="--time-format"):
        times(["x"], time_format=format)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", " 2 ", "+3", "1E-2", ".5", "-inf"], [1.5, 2, 3, 0.01, 0.5, -np.inf]),
        (["", "NA", "n/a", "NaN", "null", "#DIV/0!", "-", None], [None] * 8),
        (["1,5", "1.234,5", "1\u00a0234,5", "2,500", "1.000"], [1.5, 1234.5, 1234.5, 2.5, 1000]),
        (["1,234.5", "2,500", "1'000"], [1234.5, 2500, 1000]),
        (["\u22125", "(5)", "5-", "\uff15"], [-5, -5, -5, 5]),
        (["TRUE", "false", "on"], [1, 0, 1]),
        (["1.5", "2.5", "about 3", "1,5", "1.2.3", "5 kg", "0x10"], [1.5, 2.5, *["bad"] * 5]),
    ],
)
def test_spellings_of_numbers(cells, expected):
    assert numbers(cells) == expected


def test_a_comma_before_three_digits_is_never_guessed():
    with pytest.raises(AmbiguousError, match=r"'1,234'.*--decimal"):
        numbers(["999", "1,234"])
    assert (numbers(["1,234"], "."), numbers(["1,234"], ",")) == ([1234], [1.234])


def test_typed_values():
    assert numbers([Decimal("0.07"), None]) == [0.07, None]
    assert numbers([True, False, None]) == [1, 0, None]
    assert numbers(np.array([1.5, np.nan], np.float16)) == [1.5, None]
    assert numbers([2**64 - 1], type=pa.uint64()) == [2.0**64]
    assert numbers([timedelta(milliseconds=1500)]) == [1.5]
    with pytest.raises(UsageError, match="--value"):
        numbers([[1.0]])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["19.5 °C", "-2°C", "\u22123\u00a0°C", "7"], [19.5, -2, -3, 7]),
        (["83 %", "1,5%"], [83, 1.5]),
        (["950 W", "1.25 kW", "500 mW"], [950, 1250, 0.5]),
        (["1.5 MiB", "512 KiB"], [1.5, 0.5]),
        (["30 s", "1.5 min", "250 ms"], [30, 90, 0.25]),
        (["1.5 m", "20 mm", "3 m3/h"], [1.5, 0.02, 3]),
    ],
)
def test_readings_take_the_first_unit_of_their_kind(cells, expected):
    assert NumberReader("v", units=Units("v")).read(pa.array(cells))[0].tolist() == expected


def test_units_that_cannot_be_converted_are_pointed_out(caplog):
    NumberReader("v", units=Units("v")).read(pa.array(["20 °C", "68 °F"]))
    assert "in °C and in °F" in caplog.text


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.text("0123456789" * 2 + ".,-+e() '", max_size=8), st.sampled_from(".,"))
def test_a_cell_of_a_message_reads_as_one_of_a_column(text, mark):
    alone = number_in(text, mark)
    assert numbers([text], mark) == ["bad" if alone is None else None if np.isnan(alone) else alone]
