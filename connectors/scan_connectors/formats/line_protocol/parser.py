"""Line protocol to batches. Arrow does the work on lines; Python sees each distinct series once a call."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scan_connectors.columns.roles import announce, shown
from scan_connectors.contract import Batch
from scan_connectors.durations import PER_SECOND
from scan_connectors.errors import UsageError
from scan_connectors.formats.line_protocol import syntax
from scan_connectors.formats.line_protocol.naming import Namer
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase

TIME_TYPE = pa.timestamp("ns", "UTC")
_REMEMBERED = 100_000  # fields; bounds memory when they never repeat
_LONGEST_KEY = 65_535  # InfluxDB's own limit. An event with a much longer name would fit no sink.
_TEXT = "s"  # stands for the value of a string field

RowNumbers = NDArray[np.int64]


_OUT_OF_RANGE = Phrase("its timestamp is out of range (check {--time-unit})")


class BadLine(NamedTuple):
    row: int
    reason: str  # completes "cannot be read: ..."


@dataclass(frozen=True)
class Parsed:
    batch: Batch  # without a position
    rows: RowNumbers  # for each point, the 0-based line (`parse`) or message (`parse_messages`) it came from
    bad: list[BadLine]  # numbered likewise; these gave no points, and the caller reports them


class LineParser:
    """Every numeric or boolean field is a series, or those that --value names. Keep one parser for a run."""

    def __init__(self, options: Options, where: str | None = None, *, live: bool = False) -> None:
        """With no `where`, it says nothing of what it reads, as suits a pass that will be made again.

        `live` input cannot be read again with better flags, so no line of it stops the run.
        """
        if options.time not in (None, "time"):
            raise UsageError.of("Line protocol has its time at the end of each line. Leave out {--time}.")
        if options.time_format:
            raise UsageError.of(
                "Line protocol's times are numbers. Leave out {--time-format}, or give {--time-unit}."
            )
        self._options = options
        self._unannounced = where
        self._namer = Namer(options, warns=bool(where), live=live)
        self._tick = 10**9 // PER_SECOND[options.time_unit or "ns"]
        self._measurements: dict[str, str] = {}
        self._fields: set[str] = set()

    def parse(self, data: bytes) -> Parsed:
        """Read whole records: cut a stream where `syntax.complete_length` says."""
        return self._parse(data + b"\n", np.array([len(data) + 1]), self._measurements)

    def parse_messages(self, messages: Sequence[bytes], measurements: dict[str, str] | None = None) -> Parsed:
        """Read messages of one or more lines each, all in one pass. See `Namer.name` for `measurements`."""
        data = b"\n".join(messages) + b"\n"
        ends = np.cumsum(np.fromiter(map(len, messages), np.int64, len(messages)) + 1)
        parsed = self._parse(data, ends, self._measurements if measurements is None else measurements)
        message_of = np.searchsorted(ends, _newlines(data), side="right")
        bad = [BadLine(int(message_of[row]), reason) for row, reason in parsed.bad]
        return Parsed(parsed.batch, message_of[parsed.rows], bad)

    def check_names(self) -> None:
        """At the end of the input, refuse a --value or --key that no line had: it is probably misspelt."""
        for option, kind, asked, seen in (
            ("value", "field", self._options.values, self._fields),
            ("key", "tag", self._options.keys, self._namer.tags),
        ):
            for name in asked:
                if self._fields and name not in seen:
                    known = ", ".join(sorted(seen)[:30])
                    raise UsageError.of(
                        "No line has the {} {!r}. Give {} one of: {}.", kind, name, Mention(option), known
                    )

    def _parse(self, data: bytes, ends: RowNumbers, measurements: dict[str, str]) -> Parsed:
        records, lines, bad = _records(data, ends)
        keys, rest = _halves(pc.split_pattern(records, " ", max_splits=1))
        if b'="' in data:
            rest = pc.replace_substring_regex(rest, "=" + syntax.STRING, "=" + _TEXT)
        fields, stamps = _halves(pc.split_pattern(_trim(rest), " ", max_splits=1))
        times, too_far = _times(_trim(stamps).view(pa.string()), self._tick)
        faults: dict[int, str] = dict.fromkeys(too_far.tolist(), _OUT_OF_RANGE)

        pairs = pc.split_pattern(fields, ",")
        record = pc.list_parent_indices(pairs).to_numpy()
        names, texts = _halves(pc.split_pattern(pairs.flatten(), "="))
        names, texts = names.dictionary_encode(), texts.view(pa.string())
        labels = [syntax.unmask(name) for name in names.dictionary.to_pylist()]
        if len(self._fields) < _REMEMBERED:
            self._fields.update(labels)
        field = names.indices.to_numpy()
        lengths = (
            pc.binary_length(keys).to_numpy()[record] + pc.binary_length(names.dictionary).to_numpy()[field]
        )
        faults |= dict.fromkeys(record[lengths > _LONGEST_KEY].tolist(), "its names take more than 64 KiB")
        is_text = pc.equal(texts, _TEXT).to_numpy(zero_copy_only=False)
        keep = ~is_text
        if self._options.values:
            keep = np.array([label in self._options.values for label in labels], bool)[field]
            for at in np.flatnonzero(keep & is_text):
                faults[int(record[at])] = f"its field {labels[field[at]]!r} is a string, not a number"
        if faults:
            keep &= ~np.isin(record, list(faults))
            bad = sorted(bad + [BadLine(int(lines[at]), reason) for at, reason in faults.items()])

        if self._unannounced and keep.any():
            self._announce(self._unannounced, labels, set(field[keep].tolist()))
        record = record[keep]
        series = self._series(keys.dictionary_encode(), record, labels, field[keep], measurements)
        batch = Batch(series, _numbers(texts.filter(keep)), times.take(record), None, bad_records=len(bad))
        return Parsed(batch, lines[record], bad)

    def _announce(self, where: str, fields: list[str], watched: set[int]) -> None:
        self._unannounced = None
        keys = shown(self._options.keys) if self._options.keys else "the measurement and its tags"
        values = [name for at, name in enumerate(fields) if at in watched]
        ignored = [name for at, name in enumerate(fields) if at not in watched]
        announce(where, "each line's", keys, shown(values), shown(ignored))

    def _series(
        self,
        keys: pa.DictionaryArray,
        record: RowNumbers,
        labels: list[str],
        field: RowNumbers,
        measurements: dict[str, str],
    ) -> pa.DictionaryArray:
        codes = keys.indices.to_numpy().astype(np.int64)[record] * len(labels) + field
        pairs = pa.array(codes).dictionary_encode()
        key_texts = keys.dictionary.to_pylist()
        names = [
            self._namer.name(key_texts[code // len(labels)], labels[code % len(labels)], measurements)
            for code in pairs.dictionary.to_pylist()
        ]
        # Tags in another order, or tags that --key leaves out, give one name to several pairs.
        return pa.array(names, pa.string()).dictionary_encode().take(pairs.indices)


def _records(data: bytes, ends: RowNumbers) -> tuple[pa.Array, RowNumbers, list[BadLine]]:
    """The well-formed records, masked and trimmed, with their line numbers, and the faults of the rest."""
    if data.startswith(BOM_UTF8):
        data = b"   " + data[3:]  # as long as it was, so that `ends` still holds
    data, bad = _without_broken_text(data)
    masked = syntax.mask(data)
    offsets = np.concatenate([[0], _newlines(masked) + 1])
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(masked)]
    lines = _trim(pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers))
    good = pc.match_substring_regex(lines, syntax.RECORD).to_numpy(zero_copy_only=False)
    silent = pc.or_(pc.equal(pc.binary_length(lines), 0), pc.starts_with(lines, "#"))
    doubtful = np.flatnonzero(~good & ~silent.to_numpy(zero_copy_only=False))

    order = np.arange(len(lines))
    joined: list[bytes] = []
    message_of = np.searchsorted(ends, _newlines(data), side="right") if len(doubtful) else order
    resume = 0
    for line in doubtful.tolist():
        if line < resume:
            continue
        stop = offsets[np.searchsorted(message_of, message_of[line], side="right")]
        record = syntax.record_at(masked, int(offsets[line]), int(stop))
        if record is None:
            bad.append(BadLine(line, syntax.fault_of(lines[line].as_py())))
            continue
        resume = line + record.count(b"\n")
        good[line], good[line + 1 : resume] = True, False
        order[line] = len(lines) + len(joined)
        joined.append(record.strip())
    if joined:
        lines = pa.concat_arrays([lines, pa.array(joined, pa.binary())])
    return lines.take(order[good]), np.flatnonzero(good), sorted(bad)


def _without_broken_text(data: bytes) -> tuple[bytes, list[BadLine]]:
    """Blank the lines that are not UTF-8, so that no byte of the input can pass for a mask."""
    if _is_utf8(data):
        return data, []
    lines = data.split(b"\n")
    bad = [BadLine(at, "it is not UTF-8 text") for at, line in enumerate(lines) if not _is_utf8(line)]
    for at, _ in bad:
        lines[at] = b" " * len(lines[at])
    return b"\n".join(lines), bad


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _newlines(data: bytes) -> RowNumbers:
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))


def _trim(texts: pa.Array) -> pa.Array:
    return pc.ascii_trim_whitespace(texts.view(pa.string())).view(pa.binary())


def _halves(lists: pa.ListArray) -> tuple[pa.Array, pa.Array]:
    """The first item of each list, and the second or null."""
    offsets = lists.offsets.to_numpy()
    first = offsets[:-1]
    return lists.values.take(first), lists.values.take(pa.array(first + 1, mask=np.diff(offsets) < 2))


def _times(stamps: pa.Array, tick: int) -> tuple[pa.Array, RowNumbers]:
    """Timestamps, null where a line has none, and the places of those that nanoseconds cannot hold."""
    too_far = np.empty(0, np.int64)
    try:
        ticks = pc.multiply_checked(stamps.cast(pa.int64()), tick)
    except pa.ArrowInvalid:
        beyond = np.array([abs(int(stamp or 0)) * tick >= 2**63 for stamp in stamps.to_pylist()])
        too_far = np.flatnonzero(beyond)
        ticks = pc.multiply(pc.if_else(beyond, "0", stamps).cast(pa.int64()), tick)
    return ticks.cast(TIME_TYPE), too_far


def _numbers(texts: pa.Array) -> NDArray[np.float64]:
    for words, digit in ((syntax.TRUE, "1"), (syntax.FALSE, "0")):
        found = pc.is_in(texts, pa.array(words))
        if found.true_count:
            texts = pc.if_else(found, digit, texts)
    values: NDArray[np.float64] = pc.ascii_rtrim(texts, "iu").cast(pa.float64()).to_numpy()
    return values
