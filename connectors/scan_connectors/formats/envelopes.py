"""Wrappers that tools put around their readings: Kafka Connect, Debezium, Telegraf and SenML.

A field keeps its path from the outside of the message, such as "payload.after.temp".
"""

from __future__ import annotations

import base64
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from scan_connectors.formats.json_paths import flatten

Fields = dict[str, Any]

MARKS = frozenset({"payload", "op", "fields", "metrics"})  # an object with none of these is no envelope
_TELEGRAF_FIELDS = {"name", "tags", "fields", "timestamp"}
_DEBEZIUM_OPERATIONS = ("c", "r", "u", "d", "t", "m")
_SENML_LABELS = frozenset("bn bt bu bv bs bver n u v vs vb vd s t ut l ct".split())  # noqa: SIM905
_SENML_RELATIVE = 2**28  # an earlier time counts from now
_DECIMALS = ("org.apache.kafka.connect.data.Decimal", "io.debezium.data.VariableScaleDecimal")


class Envelope(NamedTuple):
    kind: Literal["", "Kafka Connect", "Debezium", "Telegraf", "SenML"] = ""
    root: str = ""  # the path of the readings. What lies outside it is metadata

    @property
    def outside(self) -> str:
        """The path of the envelope itself, which may lie in Kafka Connect's."""
        return self.root.removesuffix("after.").removesuffix("fields.")

    def is_update(self, fields: Fields) -> bool:
        return self.kind == "Debezium" and fields[f"{self.outside}op"] == "u"


NONE = Envelope()
Record = tuple[Envelope, Fields]


def unwrap(message: Any, arrival: float | None = None) -> list[Record]:
    """The records of a decoded message. A relative time counts from `arrival`, in seconds."""
    if type(message) is dict and not MARKS.isdisjoint(message):
        if _is_connect(message):
            return _connect(message)
        if _is_debezium(message):
            return _debezium(message, "")
        if _is_telegraf(message):
            return [(Envelope("Telegraf", "fields."), flatten(message))]
        if message.keys() == {"metrics"} and _are_telegraf(message["metrics"]):
            envelope = Envelope("Telegraf", "metrics.fields.")
            return [(envelope, flatten(metric, "metrics")) for metric in message["metrics"]]
    elif _are_telegraf(message):
        return [record for metric in message for record in unwrap(metric)]
    elif _is_senml(message):
        return [(Envelope("SenML"), fields) for fields in _senml(message, arrival)]
    return [(NONE, {name or "value": value for name, value in flatten(message).items()})]


def is_envelope(message: Any) -> bool:
    if isinstance(message, dict):
        is_batch = message.keys() == {"metrics"} and _are_telegraf(message["metrics"])
        return is_batch or _is_connect(message) or _is_debezium(message) or _is_telegraf(message)
    return _is_senml(message)


def _is_connect(message: dict[str, Any]) -> bool:
    schema = message.get("schema")
    return message.keys() == {"schema", "payload"} and (
        schema is None or (isinstance(schema, dict) and "type" in schema)
    )


def _connect(message: dict[str, Any]) -> list[Record]:
    try:
        payload = _with_decimals(message["payload"], message["schema"] or {})
    except (AttributeError, KeyError, TypeError, ValueError, ArithmeticError):
        raise ValueError("its payload does not fit its Kafka Connect schema") from None
    if payload is None:
        raise ValueError("it is a tombstone")
    if isinstance(payload, dict) and _is_debezium(payload):
        return _debezium(payload, "payload")
    return [(Envelope("Kafka Connect", "payload"), flatten(payload, "payload"))]


def _with_decimals(value: Any, schema: dict[str, Any]) -> Any:
    """Connect writes a decimal as its digits in base64, and keeps the scale in the schema."""
    if schema.get("name") in _DECIMALS and isinstance(value, str | dict):
        digits, scale = (value, schema["parameters"]) if isinstance(value, str) else (value["value"], value)
        unscaled = int.from_bytes(base64.b64decode(digits), signed=True)
        return float(Decimal(unscaled).scaleb(-int(scale["scale"])))
    if isinstance(value, dict) and "fields" in schema:
        inner = {field.get("field"): field for field in schema["fields"]}
        return {name: _with_decimals(cell, inner.get(name, {})) for name, cell in value.items()}
    if isinstance(value, list) and "items" in schema:
        return [_with_decimals(cell, schema["items"]) for cell in value]
    return value


def _is_debezium(message: dict[str, Any]) -> bool:
    has_row = "after" in message or "before" in message
    return has_row and message.get("op") in _DEBEZIUM_OPERATIONS and isinstance(message.get("source"), dict)


def _debezium(message: dict[str, Any], path: str) -> list[Record]:
    if message.get("after") is None:
        return []  # a row was deleted, which is no reading
    return [(Envelope("Debezium", f"{path}.after." if path else "after."), flatten(message, path))]


def _is_telegraf(message: Any) -> bool:
    return (
        isinstance(message, dict)
        and (message.keys() <= _TELEGRAF_FIELDS or message.keys() > _TELEGRAF_FIELDS)
        and isinstance(message.get("fields"), dict)
        and isinstance(message.get("name"), str)
        and isinstance(message.get("tags", {}), dict)
    )


def _are_telegraf(metrics: Any) -> bool:
    return isinstance(metrics, list) and bool(metrics) and all(map(_is_telegraf, metrics))


def _is_senml(pack: Any) -> bool:
    """Records of nothing but SenML's labels, with a name. [{"t": 1, "v": 2}] is ordinary JSON."""
    return (
        isinstance(pack, list)
        and all(isinstance(record, dict) and record.keys() <= _SENML_LABELS for record in pack)
        and any(isinstance(record.get("bn", record.get("n")), str) for record in pack)
    )


def _senml(pack: list[dict[str, Any]], arrival: float | None) -> Iterator[Fields]:
    """Resolve each record as RFC 8428 says: a base holds until a later record changes it."""
    base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bs": 0}
    for record in pack:
        base.update((label, record[label]) for label in base.keys() & record.keys())
        try:
            name, time = base["bn"] + record.get("n", ""), base["bt"] + record.get("t", 0)
            if "v" in record:
                value = base["bv"] + record["v"] if base["bv"] else record["v"]
            elif "vb" in record or "s" in record:
                value = float(record["vb"]) if "vb" in record else base["bs"] + record["s"]
            else:
                continue  # text, data, or only bases
            if time < _SENML_RELATIVE:
                time = (time or None) if arrival is None else arrival + time
        except (TypeError, ValueError):
            raise ValueError("a SenML field of it has the wrong type") from None
        yield {"n": name, "t": time, "v": value}
