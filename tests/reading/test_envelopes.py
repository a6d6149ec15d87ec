"""Wrappers need no flags, and mean the same in a file, on a pipe and on a topic."""

import base64
import json

import pytest

from tests.support.files import read
from tests.support.ways import EPOCH, HUM, ROWS, TEMP, minute, naive, noise, on_topic

COLD = noise(-18)
MINUTES = [minute(row) for row in ROWS]


def metric(row, name="env", fields=None, **tags):
    return {
        "fields": fields or {"temp": TEMP[row]},
        "name": name,
        "tags": tags,
        "timestamp": EPOCH + 60 * row,
    }


def metrics(row):
    return [
        metric(row, host="gw", room="hall"),
        metric(row, fields={"temp": COLD[row]}, host="gw", room="cold"),
        metric(row, "disk", {"used": HUM[row], "mode": "rw"}, host="gw"),
    ]


def change(row, op="c", **more):
    after = {"id": row, "sensor": "p1", "temp": TEMP[row], "measured_at": (EPOCH + 60 * row) * 10**6} | more
    source = {"name": "db", "ts_ms": 1_800_000_000_000 + row, "txId": 500 + row, "lsn": 184 * row}
    return {"before": None, "after": after, "source": source, "op": op, "ts_ms": 1_800_000_000_900}


def connect(payload, *fields):
    described = [{"type": "string", "field": "sensor"}, *fields]
    return {"schema": {"type": "struct", "version": 1, "fields": described}, "payload": payload}


@pytest.mark.parametrize("batching", ["none", "object", "array"])
def test_telegraf_names_series_as_line_protocol_does(records, warnings, batching):
    batches = [metrics(row) for row in ROWS]
    values = {
        "none": [each for batch in batches for each in batch],
        "object": [{"metrics": batch} for batch in batches],
        "array": batches,
    }[batching]
    got = records(values)
    assert got.values == {
        "env,host=gw,room=hall/temp": TEMP,
        "env,host=gw,room=cold/temp": COLD,
        "disk,host=gw/used": HUM,
    }
    assert (naive(got)["disk,host=gw/used"], warnings()) == (MINUTES, [])
    got = records(values, values=("temp",))
    assert (got.values, got.bad) == ({"env,host=gw,room=hall": TEMP, "env,host=gw,room=cold": COLD}, 0)


def test_telegraf_takes_flags_by_tag_and_field(records):
    got = records([each for row in ROWS for each in metrics(row)[:2]], keys=("room",), values=("temp",))
    assert got.values == {"hall": TEMP, "cold": COLD}


def test_telegraf_under_random_or_shared_keys():
    flat = [each for row in ROWS for each in metrics(row)]
    for keys in (["gw"] * len(flat), map(str, range(len(flat)))):
        assert on_topic(list(zip(keys, flat, strict=True))).values == on_topic(flat).values


def test_a_tag_set_that_comes_late_gets_its_own_series():
    late = [metric(row, fields={"temp": COLD[row]}, host="gw", room="cold") for row in ROWS]
    got = on_topic([metric(row, host="gw", room="hall") for row in ROWS] + late)
    assert got.values == {"env/gw/fields.temp": TEMP, "env,host=gw,room=cold/temp": COLD}


def test_senml_resolves_its_bases(records, warnings):
    def pack(row):
        first = {
            "bn": "d1:",
            "bt": EPOCH + 60 * row - 5,
            "bver": 10,
            "n": "temp",
            "u": "Cel",
            "t": 5,
            "v": TEMP[row],
        }
        return [
            first,
            {"n": "label", "vs": "x"},
            {"n": "open", "vb": True},
            {"bn": "d2:", "bv": 100, "n": "n", "v": row},
        ]

    got = records([pack(row) for row in ROWS])
    assert got.values == {"d1:temp": TEMP, "d1:open": [1] * 60, "d2:n": [100 + row for row in ROWS]}
    assert (naive(got)["d1:temp"], warnings()) == (MINUTES, [])


def test_senml_without_bases_is_named_by_the_key_and_timed_from_its_arrival():
    got = on_topic([(key, [{"n": "t", "t": -2, "v": 1}, {"n": "h", "v": 2}]) for key in "abab"])
    assert got.values == {"a/t": [1, 1], "a/h": [2, 2], "b/t": [1, 1], "b/h": [2, 2]}
    assert [got.times[name][0].timestamp() for name in ("a/t", "a/h")] == [3, 5]


def test_a_senml_file_of_one_pack(text):
    pack = [{"bn": "d:", "bt": EPOCH}, *({"n": "temp", "t": 60 * row, "v": TEMP[row]} for row in ROWS)]
    assert text(json.dumps(pack, indent=1)).values == {"d:temp": TEMP}


@pytest.mark.parametrize("wrapped", [False, True])
def test_debezium_gives_the_new_row_alone(records, warnings, wrapped):
    changes = [change(row) for row in ROWS] + [change(0, "d") | {"after": None}]
    got = records([connect(each) if wrapped else each for each in changes])
    name = "p1/payload.after.temp" if wrapped else "p1/after.temp"
    assert (got.values, naive(got), got.bad, warnings()) == ({name: TEMP}, {name: MINUTES}, 0, [])


def test_debezium_keys_name_series_only_where_rows_are_updated():
    assert on_topic([(f'{{"id":{row}}}', change(row)) for row in ROWS]).values == {"p1/after.temp": TEMP}
    updates = [('{"id":7}', change(row, "u", id=7)) for row in ROWS]
    assert on_topic(updates, values=("after.temp",)).values == {'{"id":7}': TEMP}


def test_connect_hides_its_schema_and_decodes_decimals(records, warnings):
    decimal = {"field": "temp", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    digits = [base64.b64encode(round(100 * value).to_bytes(2, signed=True)).decode() for value in COLD]
    got = records([connect({"sensor": "p1", "temp": cell}, decimal) for cell in digits])
    assert (got.values, warnings()) == ({"p1/payload.temp": COLD}, [])


def test_arrays_of_readings(records):
    def batch(rows):
        return {"device": "d", "readings": [{"ts": EPOCH + 60 * row, "temp": TEMP[row]} for row in rows]}

    got = records([batch(ROWS[at : at + 5]) for at in ROWS[::5]])
    assert (got.values, naive(got)) == ({"d/readings.temp": TEMP}, {"d/readings.temp": MINUTES})


def test_a_broken_envelope_costs_only_itself(records):
    packs = [[{"n": "t", "t": EPOCH + row, "v": TEMP[row]}] for row in ROWS]
    got = records([*packs[:30], [{"n": "t", "t": "noon", "v": 1}], *packs[30:]])
    assert (list(got.values.values()), got.bad) == ([TEMP], 1)


def test_commands_that_read_envelopes_rightly_before_keep_their_names(write):
    def in_file(values, /, **options):
        return list(read(write("a.jsonl", "\n".join(map(json.dumps, values))), **options).values)

    def keyed(values, /, **options):
        return list(on_topic([("k", value) for value in values], **options).values)

    two_hosts = [metric(row, host=host) for row in ROWS for host in "ab"]
    assert in_file(two_hosts) == ["env/a", "env/b"]
    assert list(on_topic(two_hosts).values) == ["env/a/fields.temp", "env/b/fields.temp"]
    assert keyed([connect({"sensor": "p1", "value": value}) for value in TEMP]) == ["k/payload.value"]
    assert keyed([[{"n": "temp", "v": value}] for value in TEMP]) == ["k/v"]
    flags = {"keys": ("after.sensor",), "values": ("after.temp",), "time": "source.ts_ms"}
    assert in_file(map(change, ROWS), **flags) == keyed(map(change, ROWS), **flags) == ["p1"]
