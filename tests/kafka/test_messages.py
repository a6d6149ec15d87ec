import json
import math
import random
import re
from pathlib import Path

import pytest

from scan_connectors.kafka.messages import Decoder
from scan_connectors.options import Options
from tests.support.ways import Record, on_topic

RECORD_TIME = 5_000_000
NOON = 1_767_268_800  # 2026-01-01T12:00:00Z


def decode(*bodies, key=b"pump", **options):
    bodies = [json.dumps(body).encode() if isinstance(body, dict | list) else body for body in bodies]
    batch, rejects = Decoder(Options(**options)).decode([Record(key, body) for body in bodies])
    values = [None if math.isnan(value) else value for value in batch.values]
    points = list(zip(batch.series.to_pylist(), values, batch.times.cast("int64").to_pylist(), strict=True))
    return points, [reject.reason for reject in rejects]


@pytest.mark.parametrize(
    ("body", "options", "expected"),
    [
        (b"21.5", {}, [("pump", 21.5)]),
        (b" +.5\n", {}, [("pump", 0.5)]),
        (b"7", {"key": None}, [("value", 7)]),
        (b"7", {"values": ("temp",)}, [("pump", 7)]),
        (b"7", {"key": b"\x00\xff"}, [("\x00\\xff", 7)]),
        (b"null", {}, [("pump", None)]),
        (b'\xef\xbb\xbf {"value": NaN} ', {}, [("pump", None)]),
        ({"value": "3.5", "battery": 80}, {}, [("pump", 3.5)]),
        ({"value": True}, {}, [("pump", 1)]),
        (
            {"temp": 1, "hum": None, "unit": "C", "seq": 9, "id": 4},
            {},
            [("pump/temp", 1), ("pump/hum", None)],
        ),
        ({"temp": 1, "hum": 2}, {"values": ("hum",)}, [("pump", 2)]),
        ({"temp": 1}, {"values": ("hum", "temp")}, [("pump/temp", 1)]),
        ({"a": {"b": {"c": 4}}}, {"values": ("a.b.c",)}, [("pump", 4)]),
        ({"a.b": 4}, {"values": ("a.b",)}, [("pump", 4)]),
        ({"at": {"site": "x/y"}, "n": 7, "value": 1}, {"keys": ("at.site", "n")}, [("x\\/y/7", 1)]),
        ({"sensor": "a", "value": 1}, {}, [("pump", 1)]),
        ({"sensorId": "a", "value": 1}, {"key": None}, [("a", 1)]),
        ({"sensor": "a", "value": 1}, {"keys": ("none",)}, [("value", 1)]),
        ({"k": "\ud800", "value": 1}, {"keys": ("k",)}, [("\\ud800", 1)]),
        ([1, 2, None], {}, [("pump", 1), ("pump", 2), ("pump", None)]),
        ([], {}, []),
        ([{"k": "a", "value": 1}, {"k": "b", "value": 2}], {"keys": ("k",)}, [("a", 1), ("b", 2)]),
        ({"r": [{"v": 1}, {}, {"v": 2}], "tags": ["x"]}, {"values": ("r.v",)}, [("pump", 1), ("pump", 2)]),
        (
            {"d": [{"k": "a", "v": [1, 2]}, {"k": "b", "v": [3]}]},
            {"keys": ("d.k",), "values": ("d.v",)},
            [("a", 1), ("a", 2), ("b", 3)],
        ),
    ],
)
def test_shapes_of_message(body, options, expected):
    assert decode(body, **options) == ([(name, value, RECORD_TIME) for name, value in expected], [])


@pytest.mark.parametrize(
    "time",
    [
        "2026-01-01T12:00:00.25Z",
        "2026-01-01 13:00:00.250000999+01:00",
        "2026-01-01T12:00:00.250",
        NOON + 0.25,
        NOON * 10**3 + 250,
        NOON * 10**6 + 250_000,
        NOON * 10**9 + 250_000_000,
        str(NOON * 10**3 + 250),
    ],
)
def test_spellings_of_time(time):
    assert decode({"timestamp": time, "value": 1}) == ([("pump", 1, NOON * 10**6 + 250_000)], [])


def test_each_reading_of_an_array_has_its_own_time():
    expected = ([("pump", 1, 10_000), ("pump", 2, 20_000)], [])
    rows = {"r": [{"at": 10, "v": 1}, {"at": 20, "v": 2}]}
    assert decode(rows, time="r.at", values=("r.v",), time_unit="ms") == expected
    assert decode({"ts": [10, 20], "value": [1, 2]}, time_unit="ms") == expected


def test_a_time_field_that_is_not_there_is_warned_of(caplog):
    assert decode({"value": 1}, time="tz") == ([("pump", 1, RECORD_TIME)], [])
    assert "no time in 'tz'" in caplog.text


@pytest.mark.parametrize(
    ("body", "options", "reason"),
    [
        (None, {}, "tombstone"),
        (b"", {}, "neither JSON nor a number"),
        (b'{"value": 1', {}, "neither JSON nor a number"),
        (b"1 2", {}, "neither JSON nor a number"),
        (b"1_0", {}, "neither JSON nor a number"),
        (b"\x00\x00\x00\x00\x07\xff", {}, "Confluent's framing, with schema 7. Pass --schema-registry"),
        (b"\x00\x00\x007", {}, "4 bytes of binary (00 00 00 37)"),
        (b"7\x00", {}, "binary"),
        (b"m,a=b v=1 5", {}, "--format line-protocol"),
        pytest.param(b"[" * 100_000, {}, "out of range", id="deep"),
        pytest.param(b"9" * 400, {}, "out of range", id="huge"),
        ({"value": "warm"}, {}, "'value' holds the text 'warm'"),
        ({"value": [1, "warm"]}, {}, "holds the text"),
        ({"state": "ok"}, {}, "no numeric field. Give --value one of: 'state'"),
        ({"ts": "noon", "value": 1}, {}, "no date or epoch"),
        ({"ts": 1e30, "value": 1}, {}, "out of range"),
        ({"ts": math.nan, "value": 1}, {}, "out of range"),
        ({"ts": [1], "value": [1, 2]}, {}, "differ in length"),
        ({"x" * 2000: 1}, {}, "longer than 1024"),
    ],
)
def test_a_bad_message_gives_a_reason_and_spoils_no_other(body, options, reason):
    points, [given] = decode(b"1", body, b"2", **options)
    assert [value for _, value, _ in points] == [1, 2]
    assert reason in given


def test_a_missing_field_lists_those_that_are_there():
    assert decode({"temp": 1}, values=("tmp",))[1] == ["it has no field 'tmp'. Give --value one of: 'temp'"]
    assert decode({"temp": 1}, keys=("k",))[1] == ["it has no field 'k'. Give --key one of: 'temp'"]


@pytest.mark.parametrize("options", [{}, {"keys": ("sensor",), "values": ("temp",)}, {"key": None}])
@pytest.mark.parametrize(
    "odd",
    [
        {"sensor": "b", "ts": "2026-01-01T00:00:00Z", "temp": 2},
        {"sensor": 1, "ts": None, "temp": 2**70},
        {"sensor": "b", "ts": "soon", "temp": 2},
        {"sensor": "b", "ts": 1, "temp": True},
        {"sensor": {"id": 1}, "ts": 1, "temp": 2},
        {"ts": 1, "sensor": "b", "temp": 2},
        b'{"sensor": "b", "ts": 1, "temp": 2}}',
        b'{"sensor": "b", "ts": 1, "temp": }',
        b'["sensor", "ts", "temp"]',
        {"sensor": "b", "ts": NOON * 1000, "temp": 2},
        {"sensor": "b", "ts": -(10**12), "temp": 2},
        b"3",
        None,
    ],
)
def test_a_run_of_like_messages_is_read_as_each_would_be(odd, options):
    bodies = [{"sensor": "a", "ts": NOON, "temp": 1.5}, odd]
    points, reasons = decode(*bodies, b"junk", **options)  # the junk forces one message at a time
    assert decode(*bodies, **options) == (points, reasons[:-1])


def test_line_protocol():
    points, reasons = decode(b"air,room=a t=1 7\nair,room=b t=2", b"junk", None, format="line-protocol")
    assert points == [("air,room=a/t", 1, 7), ("air,room=b/t", 2, RECORD_TIME * 1000)]
    assert len(reasons) == 2


@pytest.mark.parametrize("options", [{}, {"keys": ("sensor",), "values": ("value", "a.value"), "time": "ts"}])
def test_any_json_is_read_the_same_alone_as_in_company(options):
    chance = random.Random(0)

    def anything(depth):
        if depth and (roll := chance.random()) < 0.6:
            if roll < 0.2:
                return [anything(depth - 1) for _ in range(chance.randrange(3))]
            return {
                name: anything(depth - 1) for name in chance.sample(["value", "ts", "sensor", "a", ""], 3)
            }
        return chance.choice([1, 1.0, -2.5, NOON, None, True, "7", "x", "", "2026-01-01", "\udc00"])

    bodies = [json.dumps(anything(3)).encode() for _ in range(1500)]
    alone = [decode(body, **options) for body in bodies]
    points, reasons = decode(*bodies, **options)
    assert points == [point for each, _ in alone for point in each]
    assert reasons == [reason for _, each in alone for reason in each]
    assert min(len(points), len(reasons)) > 20


def test_the_table_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "kafka.md").read_text()
    rows = re.findall(r"^\| (`pump`|none) \| `(.*?)` \|(.*)\| (.*) \|$", manual, re.MULTILINE)
    assert len(rows) >= 7
    for key, body, flags, series in rows:
        values, keys, times = (re.findall(rf"--{flag} ([\w.]+)", flags) for flag in ("value", "key", "time"))
        options = {"values": tuple(values), "keys": tuple(keys), "time": times[0] if times else None}
        points, _ = decode(body.encode(), key=None if key == "none" else b"pump", **options)
        assert {name for name, _, _ in points} == set(re.findall(r"`(.*?)`", series))


@pytest.mark.parametrize(
    "options", [{}, {"key": None}, {"values": ("a.x", "y")}, {"keys": ("_key", "sensor")}]
)
@pytest.mark.parametrize("seed", range(40))
def test_messages_of_one_shape_are_read_as_each_would_be(seed, options):
    chance = random.Random(seed)
    kinds = [[1, 2.5], [1, 2.5], [NOON], ["p", "7"], [True], [None, 1]]
    shape = {name: chance.choice(kinds) for name in chance.sample(["ts", "sensor", "x", "y", "a.x", "op"], 4)}

    def record():
        return {name: chance.choice(cells) for name, cells in shape.items()}

    bodies = [record() | ({"a": record()} if seed % 2 else {}) for _ in range(5)]
    alone = [decode(body, b"junk", **options) for body in bodies]  # the junk forces one message at a time
    assert decode(*bodies, **options) == (
        [point for points, _ in alone for point in points],
        [reason for _, reasons in alone for reason in reasons[:-1]],
    )


def test_a_field_called_like_the_message_key_is_still_a_field():
    assert decode({"_key": "a", "value": 1}, keys=("_key",))[0] == [("a", 1, RECORD_TIME)]
    assert decode({"_key": "a", "value": 1})[0] == [("pump", 1, RECORD_TIME)]


@pytest.mark.parametrize("seed", range(40))
def test_any_first_messages_can_be_learnt_from(seed):
    chance = random.Random(seed)
    names = [
        "value",
        "ts",
        "date",
        "hour",
        "sensor",
        "name",
        "tags",
        "fields",
        "payload",
        "schema",
        "op",
        "after",
        "source",
        "n",
        "v",
        "bt",
        "_key",
        "",
    ]
    cells = [
        1,
        -2.5,
        NOON,
        2**70,
        math.inf,
        None,
        True,
        "7",
        "c",
        "",
        "5 kg",
        "13/01/2026",
        "10:00",
        "\udc00",
    ]

    def anything(shape, depth):
        if not depth or shape.random() < 0.5:
            return chance.choice(shape.sample(cells, 2))
        if shape.random() < 0.3:
            return [anything(shape, depth - 1) for _ in range(shape.randrange(3))]
        return {name: anything(shape, depth - 1) for name in shape.sample(names, 5)}

    shapes = (random.Random(2 * seed + chance.randrange(2)) for _ in range(40))
    messages = [(chance.choice([None, "k"]), {n: anything(s, 2) for n in s.sample(names, 4)}) for s in shapes]
    got = on_topic(messages, poll=40)
    assert got.bad == len(got.reasons)
    assert got.values or got.bad
