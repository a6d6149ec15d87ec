"""JSON Lines that hold envelopes or arrays of readings are read as the messages of a topic are."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from scan_connectors.columns.keys import count_distinct
from scan_connectors.columns.names import TIME_NAME, leaf_words
from scan_connectors.columns.records.naming import own_keys
from scan_connectors.columns.records.notices import RecordNotices
from scan_connectors.columns.records.reader import FAULTS, Message, RecordReader, open_message
from scan_connectors.columns.records.sample import Sample
from scan_connectors.columns.roles import choose_columns
from scan_connectors.errors import ConnectorError
from scan_connectors.files.text_part import take_sample
from scan_connectors.formats.envelopes import Record
from scan_connectors.formats.json_rows import COMMENTS, LINES_JUDGED, JsonParser, check_depth
from scan_connectors.formats.line_protocol.parser import BadLine, Parsed
from scan_connectors.formats.rows import named_by_flags
from scan_connectors.options import Options

_LINES_TO_TELL = 20  # whether there are envelopes or arrays at all


class JsonMessages:
    def __init__(self, head: bytes, options: Options, where: str | None) -> None:
        self._where = where or "The input"
        notices, sample = RecordNotices(where, on_topic=False), Sample(options, on_topic=False)
        sample.add(_messages(head)[1])
        self.is_settled = sample.is_enough and not sample.is_empty
        self._sample, self._options, self._notices = sample, options, notices
        self._reader: RecordReader | None = None

    def parse(self, data: bytes) -> Parsed:
        if self._reader is None:
            self._reader = RecordReader(self._options, self._sample.learn(self._notices), self._notices)
        check_depth(data, self._where)
        lines, messages = _messages(data)
        parsed = self._reader.parse(messages)
        bad = [BadLine(lines[row], reason) for row, reason in parsed.bad]
        return Parsed(
            replace(parsed.batch, bad_records=len(bad)), np.array(lines, np.int64)[parsed.rows], bad
        )

    def check_names(self) -> None:
        """A line that lacks what a flag names has been reported already."""


def _messages(data: bytes, most: int = -1) -> tuple[list[int], list[Message]]:
    """The lines that hold something, and their numbers."""
    lines = (
        line.strip().removesuffix(b",") for line in data.split(b"\n", most)[: None if most < 0 else most]
    )
    kept = {at: Message(line) for at, line in enumerate(lines) if line and not line.startswith(COMMENTS)}
    return list(kept), list(kept.values())


def holds_messages(head: bytes, options: Options, where: str) -> bool:
    """Whether a table of these lines would lose readings, or take metadata for some."""
    if options.first_rules:
        return False
    check_depth(head, where)
    records = _records(head, _LINES_TO_TELL)
    wrapped = sum(bool(envelope.kind) for envelope, _ in records)
    if 2 * wrapped > len(records):
        return not _is_a_table_by_flags(records, options) and not _is_one_measurement(head, options, where)
    return 2 * sum(_has_array_of_readings(record, options) for record in records) > len(records)


def _records(head: bytes, lines: int) -> list[Record]:
    records = []
    for message in _messages(head, lines)[1]:
        with suppress(*FAULTS):
            if message.value and message.value.startswith((b"{", b"[")):
                records += open_message(message, None)[1]
    return records


def _has_array_of_readings(record: Record, options: Options) -> bool:
    """Beside a plain reading, an array with no times of its own is a list of tags or a spectrum."""
    fields = record[1]
    arrays = [name for name, cell in fields.items() if type(cell) is list]
    if options.values:
        return any(name in arrays for name in options.values)
    times = {name for name in fields if TIME_NAME.fullmatch(leaf_words(name))}
    numbers = (name for name, cell in fields.items() if type(cell) in (int, float) and name not in times)
    filled = any(type(cell) in (int, float) for name in arrays for cell in fields[name][:1])
    return bool(times.intersection(arrays)) or (filled and not any(numbers))


def _is_a_table_by_flags(records: list[Record], options: Options) -> bool:
    envelope, fields = records[0]
    named = [name for name in named_by_flags(options) if name != "none"]
    is_flat = envelope.kind != "SenML" and not envelope.root.startswith("metrics.")
    return is_flat and bool(options.values and options.keys) and all(name in fields for name in named)


def _is_one_measurement(head: bytes, options: Options, where: str) -> bool:
    """Telegraf's metrics of one kind make a sound table, whose series keep the names that a table gives."""
    records = _records(head, LINES_JUDGED)
    shapes = {(envelope.root, fields.get("name"), frozenset(fields)) for envelope, fields in records}
    if len(shapes) > 1 or records[0][0].root != "fields.":
        return False
    try:
        parser = JsonParser(head, options, where)
        sample = take_sample(parser, head, where).slice(0, len(records))
        keys = choose_columns(sample, options, where, untyped=True).keys
    except ConnectorError:
        return False
    tag_sets = {own_keys(envelope, fields, None)[0] for envelope, fields in records}
    return bool(options.keys) or (
        bool(keys) and count_distinct([sample[key] for key in keys]) == len(tag_sets)
    )
