"""Avro, Protobuf and JSON Schema. No Schema Registry is packaged, so a stand-in serves its routes."""

import base64
import io
import json
import struct
import threading
from datetime import UTC
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import fastavro
import pytest

from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_connectors.formats.schemas import registry as registry_module
from scan_connectors.formats.schemas.protobuf import compile_file
from scan_connectors.options import Options
from tests.support.runs import readings
from tests.support.ways import EPOCH, ROWS, TEMP, minute, on_topic

PLACE = {"type": "record", "name": "Place", "fields": [{"name": "site", "type": "string"}]}
AVRO = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "at", "type": "Place"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "temp", "type": ["null", "double"]},
        {"name": "bar", "type": {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}},
        {"name": "raw", "type": "bytes"},
    ],
}
WHOLE_AVRO = AVRO | {"fields": [{"name": "at", "type": PLACE}, *AVRO["fields"][1:]]}
SIMPLE = {
    "type": "record",
    "name": "R",
    "fields": [{"name": "ts", "type": "long"}, {"name": "value", "type": ["null", "double"]}],
}
UNITS = 'syntax = "proto3"; package plant; enum Unit { CELSIUS = 0; }'
PROTO = """
syntax = "proto3";
package plant;
import "google/protobuf/timestamp.proto";
import "common/units.proto";
message Reading { google.protobuf.Timestamp time = 1; double temp = 2; Unit unit = 3; }
message Other { message Count { int64 total = 1; } }
"""
ROUTES = {
    "/schemas/ids/1": {
        "schema": json.dumps(AVRO),
        "references": [{"name": "Place", "subject": "a/b", "version": 3}],
    },
    "/subjects/a%2Fb/versions/3": {"schema": json.dumps(PLACE)},
    "/schemas/ids/2": {
        "schemaType": "PROTOBUF",
        "schema": PROTO,
        "references": [{"name": "common/units.proto", "subject": "units", "version": 1}],
    },
    "/subjects/units/versions/1": {"schemaType": "PROTOBUF", "schema": UNITS},
    "/schemas/ids/3": {"schemaType": "JSON", "schema": "{}"},
    "/schemas/ids/4": {"schema": '"string"'},
    "/schemas/ids/5": {"schema": json.dumps(SIMPLE)},
    "/schemas/ids/6": {
        "schemaType": "PROTOBUF",
        "schema": PROTO,
        "references": [{"name": "../units.proto", "subject": "units", "version": 1}],
    },
}
MOMENTS = [minute(row).replace(tzinfo=UTC) for row in ROWS]


@pytest.fixture
def registry():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.partition("?")[0]
            server.asked.append((path, self.headers["Authorization"]))
            status = server.status or (200 if path in ROUTES else 404)
            body = (
                ROUTES[path]
                if status == 200
                else {"message": f"Schema not found; {self.headers['Authorization']}"}
            )
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.status, server.url = [], None, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def framed(number, payload):
    return b"\0" + number.to_bytes(4) + payload


def avro(schema, value):
    fastavro.schemaless_writer(payload := io.BytesIO(), schema, value)
    return payload.getvalue()


def avro_reading(row):
    return avro(
        WHOLE_AVRO,
        {"at": {"site": "a"}, "time": MOMENTS[row], "temp": TEMP[row], "bar": Decimal("1.25"), "raw": b"7"},
    )


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def proto_reading(row, temp):
    """Written out by the wire format's rules, under which a zero is left out."""
    stamp = b"\x08" + varint(EPOCH + 60 * row)
    return b"\x0a" + varint(len(stamp)) + stamp + (b"\x11" + struct.pack("<d", temp) if temp else b"")


def test_avro_from_a_registry_with_a_reference_and_a_framed_key(registry):
    key = framed(4, avro("string", "pump"))
    got = on_topic([(key, framed(1, avro_reading(row))) for row in ROWS], schema_registry=registry.url)
    assert (got.values, got.times["pump/temp"]) == ({"pump/temp": TEMP, "pump/bar": [1.25] * 60}, MOMENTS)
    assert len(registry.asked) == len(set(registry.asked)) == 3


def test_protobuf_from_a_registry_keeps_zeros_and_follows_the_message_index(registry):
    temps = [0, *TEMP[1:]]
    messages = [framed(2, b"\0" + proto_reading(row, temps[row])) for row in ROWS]
    nested = framed(2, b"\x04\x02\x00" + b"\x08" + varint(2**40))
    got = on_topic([*messages, nested], schema_registry=registry.url)
    assert (got.values, got.times["temp"]) == ({"temp": temps, "total": [2**40]}, MOMENTS)


def test_json_schema_needs_no_registry(registry):
    messages = [framed(3, b'{"value": 1}'), b'{"value": 2}']
    assert (
        on_topic(messages).values
        == on_topic(messages, schema_registry=registry.url).values
        == {"value": [1, 2]}
    )


@pytest.mark.parametrize("frame", [b"", framed(9, b"")])
def test_avro_from_a_file(tmp_path, frame):
    (path := tmp_path / "r.avsc").write_text(json.dumps(WHOLE_AVRO))
    messages = [frame + avro_reading(row) for row in ROWS]
    assert "--schema FILE" in on_topic(messages).reasons[0]
    assert on_topic(messages, schema=str(path)).values["a/temp"] == TEMP


@pytest.mark.parametrize(("name", "frame"), [("r.proto", b""), ("r.desc", framed(9, b"\0"))])
def test_protobuf_from_a_file(tmp_path, name, frame):
    (tmp_path / "common").mkdir()
    (tmp_path / "common/units.proto").write_text(UNITS)
    (tmp_path / "r.proto").write_text(PROTO)
    (tmp_path / "r.desc").write_bytes(compile_file(tmp_path / "r.proto", ""))
    wrong_type = frame + b"\x0a\x00\x10\x05"
    messages = [*(frame + proto_reading(row, TEMP[row]) for row in ROWS), wrong_type]
    got = on_topic(messages, schema=str(tmp_path / name))
    assert (got.values, got.reasons) == ({"temp": TEMP}, ["it does not fit its Protobuf schema"])


def test_a_message_that_does_not_fit_costs_only_itself(registry):
    good = framed(1, avro_reading(0))
    got = on_topic(
        [good, good[:-4], good + b"\0", framed(77, b"x"), framed(6, b"\0"), good],
        schema_registry=registry.url,
    )
    assert got.values["a/temp"] == [TEMP[0]] * 2
    faults = ["Avro", "Avro", "no schema 77", "not a relative path"]
    assert all(fault in reason for fault, reason in zip(faults, got.reasons, strict=True))


def test_a_registry_that_fails_stops_the_run_and_shows_no_secret(registry, monkeypatch, caplog):
    monkeypatch.setattr(registry_module, "PATIENCE", 0.01)
    monkeypatch.setenv("SCHEMA_REGISTRY_USERNAME", "me")
    monkeypatch.setenv("SCHEMA_REGISTRY_PASSWORD", "hunter22")
    login = base64.b64encode(b"me:hunter22").decode()
    for registry.status, kind in ((503, UnavailableError), (401, UsageError)):
        with pytest.raises(kind) as failure:
            on_topic([framed(1, avro_reading(0))], schema_registry=registry.url)
        assert login not in str(failure.value) + caplog.text
    assert registry.asked[0][1] == f"Basic {login}"


def test_bad_settings_are_refused(registry, tmp_path):
    (tmp_path / "bad.avsc").write_text("{}")
    (tmp_path / "bad.proto").write_text("message {")
    for options, message in [
        ({"schema_registry": "registry:8081"}, "http://HOST:PORT"),
        ({"schema_registry": "http://me:hunter22@127.0.0.1"}, "SCHEMA_REGISTRY_PASSWORD"),
        ({"schema": str(tmp_path / "absent.avsc")}, "Cannot read"),
        ({"schema": str(tmp_path / "bad.avsc")}, "not a valid Avro schema"),
        ({"schema": str(tmp_path / "bad.proto")}, "does not compile"),
    ]:
        with pytest.raises(UsageError, match=message):
            on_topic([framed(6, b"\0")], **options)


def test_a_topic_of_avro_is_read_once_the_advice_is_followed(job, registry):
    table = readings()
    rows = zip(
        table["time"].cast("int64").to_pylist(),
        *(table[n].to_pylist() for n in ("sensor", "value")),
        strict=True,
    )
    job.produce(
        (key.encode(), framed(5, avro(SIMPLE, {"ts": time, "value": value}))) for time, key, value in rows
    )
    with pytest.raises(DataError, match=r"Confluent's framing, with schema 5\. Pass --schema-registry"):
        job.run()
    stats = job.run(Options(schema_registry=registry.url))
    assert (stats.points, stats.series, stats.bad_records) == (len(table), 3, 0)
    assert stats.changes >= 6
