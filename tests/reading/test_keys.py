"""Series are neither mixed nor shattered, or else a message names the flags that put it right."""

import logging
import random

import numpy as np
import pytest

from scan_connectors.formats import parquet
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from scan_stream import Settings
from scan_stream._run.loop import run
from tests.support.files import read
from tests.support.runs import ListSink
from tests.support.ways import EPOCH, HUM, ROWS, TEMP, advised, csv, minute, noise, on_topic, piped

PUMPS = {1: noise(10), 2: noise(20), 3: noise(50)}


def long(series, *, apart=0):
    """Rows of time, key and value. `apart` staggers the series' times."""
    return [
        (EPOCH + 60 * row + apart * at, key, values[row])
        for row in ROWS
        for at, (key, values) in enumerate(series.items())
    ]


def table(header, rows):
    return csv(header, *zip(*rows, strict=True))


def named(series):
    return {str(key): values for key, values in series.items()}


@pytest.mark.parametrize(
    "series", [PUMPS, {0.5: TEMP, 1.5: HUM}, {"10 cm": TEMP, "20 cm": HUM}, {"temp": TEMP, "hum": HUM}]
)
def test_repeated_times_show_the_key(records, warnings, series):
    got = records([{"ts": time, "which": key, "value": value} for time, key, value in long(series)])
    assert (got.values, warnings()) == (named(series), [])


def test_a_numbered_key_in_blocks_and_in_parquet(write):
    rows = sorted(long(PUMPS), key=lambda row: row[1])
    columns = dict(zip(["time", "pump", "bar"], map(list, zip(*rows, strict=True)), strict=True))
    assert read(write("a.parquet", columns)).values == named(PUMPS)


def test_two_keys_that_are_both_needed(write):
    rows = [(time, "ab"[key % 2], "xy"[key // 2], value) for time, key, value in long({0: TEMP} | PUMPS)]
    assert list(read(write("a.csv", table("time,hall,line,v", rows))).values) == ["a/x", "b/x", "a/y", "b/y"]


def test_levels_that_take_turns_show_the_key_though_no_time_repeats(write):
    rows = [(time, "d1", kind, value) for time, kind, value in long({"temp": TEMP, "hum": HUM}, apart=1)]
    assert read(write("a.csv", table("time,device,type,value", rows))).values == {
        "d1/temp": TEMP,
        "d1/hum": HUM,
    }


@pytest.mark.parametrize(("series", "apart"), [({1: TEMP, 2: noise(20.01)}, 0), (PUMPS, 1)])
def test_where_the_data_leaves_doubt_the_advice_settles_it(text, warnings, series, apart):
    data = table("time,pump,bar", long(series, apart=apart))
    text(data)
    assert text(data, **advised(warnings()[0])).values == named(series)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("ms", [100 * (row % 10) for row in ROWS]),
        ("count", [random.Random(row).randrange(1000) for row in ROWS]),
        ("on", [row // 20 % 2 for row in ROWS]),
    ],
)
def test_a_coarse_clock_makes_no_key(text, warnings, name, cells):
    got = text(csv(f"time,{name},temp", [minute(row // 10) for row in ROWS], cells, TEMP))
    assert (got.values, warnings()) == ({name: cells, "temp": TEMP}, [])


def test_a_sensor_that_wanders_is_a_reading(records):
    counts = [round(30 * value) for value in TEMP]
    rows = [{"ts": EPOCH + row, "sensor": counts[row], "volts": HUM[row]} for row in ROWS]
    assert records(rows).values == {"sensor": counts, "volts": HUM}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("order", ["in turn", "in blocks", "at random"])
def test_numbered_sensors_stay_keys(write, order, seed):
    draw = random.Random(seed)
    count, first = draw.randrange(2, 60), draw.choice([0, 1, 101, 5000])
    ids = [first + (draw.randrange(count) if order == "at random" else row % count) for row in range(600)]
    ids = sorted(ids) if order == "in blocks" else ids
    path = write("a.csv", csv("time,sensor,v", range(600), ids, noise(seed, ids)))
    assert set(read(path).values) == set(map(str, ids))


@pytest.mark.parametrize("joins", [False, True])
@pytest.mark.parametrize("labels", [("north", "south"), (1, 2)])
def test_a_key_that_first_varies_beyond_the_sample(write, monkeypatch, warnings, labels, joins):
    monkeypatch.setattr(parquet, "BATCH_POINTS", 7000)
    first = np.random.default_rng(0).normal(size=25_000).round(2).tolist()
    later = [(24_000 * joins + row, labels[1], value) for row, value in enumerate(noise(20, range(900)))]
    rows = [(row, labels[0], value) for row, value in enumerate(first)] + later
    times, keys, values = map(
        list, zip(*(sorted(rows, key=lambda row: row[0]) if joins else rows), strict=True)
    )
    got = read(write("a.parquet", {"time": times, "host": ["gw"] * len(rows), "hall": keys, "v": values}))
    assert got.values == {f"gw/{labels[0]}": first, f"gw/{labels[1]}": [row[2] for row in later]}
    assert warnings() == []


def test_a_series_that_joins_a_pipe_late_is_pointed_out(monkeypatch, warnings):
    rows = [(EPOCH - 60 + row, 1, value) for row, value in enumerate(TEMP)] + long(PUMPS)
    piped(monkeypatch, table("time,pump,bar", rows))
    assert ["seems to mix 3 series" in warning and "--key" in warning for warning in warnings()] == [True]


def test_a_key_that_merges_series_is_pointed_out(records, warnings):
    rows = [{"ts": time, "site": "a", "probe": f"p{key}", "value": value} for time, key, value in long(PUMPS)]
    records(rows, keys=("site",))
    assert warnings()
    assert "--key" in warnings()[0]
    assert len(records(rows, keys=("site", "probe")).values) == 3


def test_tag_sets_that_a_key_merges(text, warnings):
    lines = "".join(f"env,host=gw,room={key} t={value} {time}\n" for time, key, value in long(PUMPS))
    text(lines, keys=("host",))
    assert text(lines, **advised(warnings()[0])).values == {f"gw/{key}/t": v for key, v in PUMPS.items()}


@pytest.mark.parametrize("poll", [1, 1000])
@pytest.mark.parametrize("field", ["name", "type"])
@pytest.mark.parametrize("apart", [0, 1, None])
def test_name_and_value_messages_keyed_by_device(warnings, apart, field, poll):
    rows = long({"temp": TEMP, "hum": HUM}, apart=apart or 0)
    bodies = [
        {field: key, "value": value} | ({} if apart is None else {"ts": time}) for time, key, value in rows
    ]
    got = on_topic([(device, body) for body in bodies for device in ("d1", "d2")], poll=poll)
    assert got.values == {"d1/temp": TEMP, "d2/temp": TEMP, "d1/hum": HUM, "d2/hum": HUM}
    assert warnings() == []


def test_a_label_that_tells_nothing_apart_leaves_the_message_key_its_name(warnings):
    messages = [
        (f"p{key}", {"name": f"Pump {key}", "ts": time, "value": value}) for time, key, value in long(PUMPS)
    ]
    assert (on_topic(messages).values, warnings()) == ({f"p{key}": v for key, v in PUMPS.items()}, [])


def test_a_name_that_first_varies_late_on_a_topic(warnings):
    messages = [
        ("d1", {"name": name, "value": v}) for name, values in (("temp", TEMP), ("hum", HUM)) for v in values
    ]
    on_topic(messages)
    assert advised(warnings()[0]) == {"keys": ("_key", "name")}
    assert on_topic(messages, keys=("_key", "name")).values == {"d1/temp": TEMP, "d1/hum": HUM}


def test_nodes_in_an_array_under_one_key():
    def node(name, value, row):
        return {"NodeId": name, "Value": {"Value": value, "SourceTimestamp": f"{minute(row)}"}}

    got = on_topic([("pub", [node("t", TEMP[row], row), node("h", HUM[row], row)]) for row in ROWS])
    assert got.values == {"pub/t/Value.Value": TEMP, "pub/h/Value.Value": HUM}
    assert got.times["pub/h/Value.Value"][-1].minute == 59


def test_a_new_key_on_every_message(warnings):
    messages = [
        (f"{at:032x}", {"sensor_id": f"p{row[1]}", "value": row[2]}) for at, row in enumerate(long(PUMPS))
    ]
    on_topic(messages)
    assert on_topic(messages, **advised(warnings()[0])).values == {f"p{key}": v for key, v in PUMPS.items()}


def test_a_fleet_is_not_doubted(warnings):
    on_topic([(f"d{at}", {"device": f"d{at}", "site": "a", "value": 1}) for at in range(200)])
    assert warnings() == []


@pytest.mark.parametrize(("series", "said"), [(1, "1 of 2 series had fewer than 32"), (40, "--key none")])
def test_series_too_short_to_test_are_pointed_out(write, caplog, series, said):
    rows = [("long", value) for value in TEMP] + [
        (f"s{at}", value) for at in range(series) for value in HUM[:31]
    ]
    run(open_source(str(write("a.csv", table("sensor,v", rows))), Options()), [ListSink()], Settings())
    [warning] = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert said in warning
    assert "'long'" not in warning


def test_every_run_says_in_one_line_what_it_chose(records, caplog):
    records([{"ts": EPOCH + row, "sensor": "a", "temp": TEMP[row], "status": "ok"} for row in ROWS])
    [line] = caplog.messages
    assert line.endswith("Time: 'ts'. Keys: 'sensor'. Watching: 'temp'. Ignoring: 'status'.")


def test_an_array_beside_a_reading_is_said_to_be_ignored(text, caplog):
    assert text('{"x": 1, "spectrum": [1, 2]}\n' * 2).values == {"x": [1, 1]}
    assert caplog.messages[0].endswith("Ignoring: 'spectrum'.")


def test_a_signal_strength_is_no_key(records, warnings):
    strengths = [-60 - row * 7 % 20 for row in ROWS]
    got = records([{"temp": temp, "signal": dbm} for temp, dbm in zip(TEMP, strengths, strict=True)])
    assert (got.values, warnings()) == ({"temp": TEMP, "signal": strengths}, [])


def test_line_protocol_says_what_it_chose(text, caplog):
    text('m,a=b t=1,note="x" 5\nm,a=b t=1 6\n')
    [line] = caplog.messages
    assert line.endswith("Keys: the measurement and its tags. Watching: 't'. Ignoring: 'note'.")


def test_labels_in_the_first_row_of_a_slow_pipe_name_its_series(monkeypatch):
    rows = [(time, "east", f"p{key}", value) for time, key, value in long({1: TEMP, 2: TEMP}, apart=1)]
    assert piped(monkeypatch, table("time,hall,pump,v", rows)).values == {"east/p1": TEMP, "east/p2": TEMP}
