"""The stored form of a joint series. docs/state.md describes it; a change to it needs a new version."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from scan_connectors.errors import DataError
from scan_stream._engine import stored_v2
from scan_stream._engine.clock import Clock
from scan_stream._engine.column_findings import ColumnFinding
from scan_stream._errors import StateError
from scan_stream._joint.series import JointSeries
from scan_stream._settings import Settings, from_dict, to_dict
from scan_stream._state import framing
from scan_stream._state.records import MUTED, PROVISIONAL, Record
from scan_stream.views._registry import custom_names, number_of

MAGIC = b"SCANJONT"


def pack(series: JointSeries, more: dict[str, Any], others: Sequence[Record] = ()) -> bytes:
    """`others` are the records in `more`."""
    columns, rules = series.columns, series.rules
    records = [*rules.findings.values(), *rules.alerts, *rules.past, *others]
    header = {
        "columns": columns.names,
        "seen": columns.seen,
        "last_time": columns.last_time,
        "findings": [_to_json(finding) for finding in rules.findings.values()],
        "spent": sorted(rules.spent),
        "alerts": [[_to_json(alert), alert.columns, alert.lead_tag] for alert in rules.alerts],
        "past": [_to_json(change) for change in rules.past],
        "views": custom_names(record.view for record in records),
        "settings": to_dict(series.settings),
        "clock": columns.clock,
    }
    return b"".join(framing.pack(MAGIC, header | more, columns.dump()))


def unpack(
    data: bytes, wanted: Settings | None, *, retune: bool = False
) -> tuple[JointSeries, dict[str, Any]]:
    """A user's views come from `wanted`. To `retune` is to go on under it, which must need no new buffers."""
    try:
        header, blobs = framing.unpack(MAGIC, data := bytes(data))
    except DataError as error:
        raise StateError(f"Cannot restore a joint series: {error}") from None
    if framing.version_of(MAGIC, data) == 2:
        header = _from_version_2(header)
    series = JointSeries(wanted if wanted and retune else from_dict(header["settings"], wanted))
    series.columns.set_clock(header["clock"] and Clock(*header["clock"]))
    series.columns.load(header["columns"], header["seen"], blobs)
    series.columns.last_time = header["last_time"]
    for name in header["views"]:
        number_of(name)
    rules = series.rules
    rules.findings = {finding.key: finding for finding in map(_from_json, header["findings"])}
    rules.spent, rules.past = set(map(tuple, header["spent"])), list(map(_from_json, header["past"]))
    for fields, columns, lead_tag in header["alerts"]:
        rules.alerts.append(alert := _from_json(fields))
        alert.columns, alert.lead_tag = columns, lead_tag
    return series, header


def _to_json(f: ColumnFinding) -> list[Any]:
    return [f.values(), f.column, f.weights, f.side, f.is_open]


def _from_json(fields: list[Any]) -> ColumnFinding:
    return ColumnFinding.of(Record(*fields[0]), *fields[1:])


def _from_version_2(header: dict[str, Any]) -> dict[str, Any]:
    hide_routine = header["settings"]["routine"] == "hide"

    def record(values: list[Any]) -> Record:
        old = np.array([tuple(values)], stored_v2.OLD_RECORD)
        return Record.from_buffer_copy(stored_v2.upgrade_joint_records(old))

    def finding(fields: list[Any], *, is_alert: bool = False) -> list[Any]:
        r = record(fields[0])
        if is_alert:
            r.status = MUTED if r.routine and hide_routine else PROVISIONAL
        return [r.values(), *fields[1:]]

    return header | {
        "findings": list(map(finding, header["signs"])),
        "alerts": [[finding(fields, is_alert=True), *rest] for fields, *rest in header["alerts"]],
        "past": list(map(finding, header["past"])),
        "finals": [[record(values).values(), columns] for values, columns in header.get("finals", ())],
        "views": [],
    }
