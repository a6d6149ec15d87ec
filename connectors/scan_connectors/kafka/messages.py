"""Kafka records to batches, and what becomes of those that cannot be read."""

from __future__ import annotations

import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.records.notices import RecordNotices
from scan_connectors.columns.records.reader import RecordReader
from scan_connectors.columns.records.sample import Sample
from scan_connectors.columns.records.times import TIME_TYPE
from scan_connectors.columns.screening import Screen
from scan_connectors.contract import Batch
from scan_connectors.errors import UsageError
from scan_connectors.formats.line_protocol.parser import BadLine, LineParser, Parsed
from scan_connectors.formats.schemas import Schemas
from scan_connectors.kafka.naming import with_topic
from scan_connectors.kafka.sampling import Sampler
from scan_connectors.kafka.sending import Outgoing
from scan_connectors.options import Options
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

# A dead letter that the broker refused would stop the stream, which is what it exists to prevent.
MAX_DEAD_LETTER_BYTES = 512 * 1024
BATCH_BYTES = 2**20
_LAST_MILLISECOND = 9_223_372_035_000  # that nanoseconds can hold


class Reject(NamedTuple):
    record: Any
    reason: str

    @property
    def origin(self) -> str:
        return f"{self.record.topic}/{self.record.partition}@{self.record.offset}"

    def dead_letter(self, topic: str, *, with_headers: bool) -> Outgoing:
        key, value = self.record.key, self.record.value or b""
        headers = [("scan-stream-error", self.reason.encode()), ("scan-stream-origin", self.origin.encode())]
        return Outgoing(
            topic, value[:MAX_DEAD_LETTER_BYTES], key and key[:4096], headers if with_headers else None
        )


class Decoder:
    def __init__(self, options: Options, topic: str = "") -> None:
        if options.format not in (None, "json", "jsonl", "line-protocol"):
            raise UsageError(
                f"Kafka messages can be JSON, bare numbers or line-protocol, not {options.format}."
            )
        where = f"the topic {topic!r}"
        self._options = options
        self._lines = LineParser(options, where, live=True) if options.format == "line-protocol" else None
        self._schemas = _open_schemas(options)
        self._notices = RecordNotices(where, on_topic=True)
        self._screen = Screen(options)
        self._readers: list[tuple[Learnt, RecordReader]] = []
        self._reader(Learnt())  # refuses bad flags before anything is read
        self._time_field = None if options.time == "none" else options.time
        self._warn = Throttle(log)
        # The choices that give a stored state its meaning.
        self.choices = {
            "--format": "line-protocol" if self._lines else "json",
            "--key": list(options.keys),
            "--value": list(options.values),
            "--time": options.time,
            "--time-unit": options.time_unit,
        }

    def sampler(self) -> Sampler | None:
        """For a partition of which nothing has been read. Line protocol leaves nothing to learn."""
        if self._lines:
            return None
        return Sampler(lambda: Sample(self._options, self._schemas, on_topic=True), self._notices)

    def close(self) -> None:
        self._screen.judge()
        if self._schemas:
            self._schemas.close()

    def _reader(self, learnt: Learnt) -> RecordReader:
        """Partitions mostly learn the same, and then share a reader and its caches."""
        for known, reader in self._readers:
            if known == learnt:
                return reader
        self._readers.append((learnt, RecordReader(self._options, learnt, self._notices, self._schemas)))
        return self._readers[-1][1]

    def decode(
        self,
        records: Sequence[Any],
        learnt: Learnt | None = None,
        measurements: dict[str, str] | None = None,
        *,
        prefixed: bool = False,
    ) -> tuple[Batch, list[Reject]]:
        """All but the records are the partition's. `measurements` gains the names of new series."""
        if not records:
            return Batch.empty(), []
        if self._lines:
            parsed = self._parse_lines(self._lines, records, measurements)
        else:
            parsed = self._reader(learnt or Learnt()).parse(records)
        reasons = dict(reversed(parsed.bad))  # the first fault of each message
        rejects = [Reject(records[row], reasons[row]) for row in sorted(reasons)]

        # Brokers before 0.10 keep no timestamp.
        stamps = np.array([record.timestamp or -1 for record in records], np.int64)[parsed.rows]
        unstamped = (stamps < 0) | (stamps > _LAST_MILLISECOND)
        arrivals = pa.array(stamps * 1000, TIME_TYPE, mask=unstamped)
        times = parsed.batch.times
        assert times is not None
        if times.null_count:
            if self._time_field:
                self._warn("A message has no time in %r, so its record's time is used.", self._time_field)
            times = pc.coalesce(times, arrivals.cast(times.type))
        if arrivals.null_count:
            arrivals = pc.coalesce(arrivals, times.cast(TIME_TYPE, safe=False))
        batch = replace(parsed.batch, times=times, arrivals=arrivals, bad_records=len(rejects))
        if prefixed:
            batch = replace(batch, series=with_topic(records[0].topic, batch.series))
        return self._screen.apply(batch), rejects

    @staticmethod
    def _parse_lines(
        parser: LineParser, records: Sequence[Any], measurements: dict[str, str] | None
    ) -> Parsed:
        parsed = parser.parse_messages([record.value or b"" for record in records], measurements)
        empty = [
            BadLine(row, "it is a tombstone") for row, record in enumerate(records) if record.value is None
        ]
        return replace(parsed, bad=parsed.bad + empty)


def pieces(records: list[Any]) -> Iterator[list[Any]]:
    """A poll is bounded in messages, but a message of arrays may hold thousands of points."""
    totals = list(accumulate(len(record.value or b"") for record in records))
    start = 0
    while start < len(records):
        end = bisect_left(totals, totals[start] + BATCH_BYTES)
        yield records[start:end]
        start = end


def _open_schemas(options: Options) -> Schemas | None:
    if not (options.schema or options.schema_registry):
        return None
    if options.format == "line-protocol":
        raise UsageError.of("Line protocol has no schema. Leave out either {--format} or the schema.")
    return Schemas(options)
