"""One Spark task: points sorted by series and time go in, final events come out. Needs no pyspark."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.columns.roles import Columns
from scan_connectors.columns.tables import TableReader
from scan_connectors.contract import Batch
from scan_connectors.options import Options
from scan_stream._engine.events import event_schema
from scan_stream._engine.fleet import Fleet, Output
from scan_stream._engine.runner import Runner
from scan_stream._fleet.joint import JointDetectors
from scan_stream._fleet.tuning import Tuning
from scan_stream._joint.inputs import MOST_COLUMNS, check_count
from scan_stream._run.rows import names_in_use, take
from scan_stream._settings import Settings

MOST_SERIES = 256  # held at once, however many a batch or the partition has
JOINT_PIECE = 16_384  # points; bounds how many short joint series are held at once
# By Spark's names. Its timestamps are moments, so the session's zone only affects how they are shown.
_TYPES = {
    "timestamp": pa.timestamp("us", "UTC"),
    "timestamp_ntz": pa.timestamp("us"),
    "long": pa.int64(),
    "double": pa.float64(),
    "string": pa.string(),
    "boolean": pa.bool_(),
}


def spark_schema(time_type: str) -> str:
    names = {kind: name for name, kind in _TYPES.items()}
    return ", ".join(f"`{field.name}` {names[field.type]}" for field in event_schema(_TYPES[time_type]))


def detect_sorted(
    tables: Iterable[pa.RecordBatch],
    *,
    parts: Sequence[str],
    time_type: str,
    settings: Settings,
    joint: bool = False,
) -> Iterator[pa.RecordBatch]:
    """`tables` have a "time", a "value", and the columns `parts`, which name the series."""
    reader = TableReader(Columns("time", ("value",), tuple(parts)), Options(), time_type=_TYPES[time_type])
    fleet: Fleet = JointDetectors(Tuning(settings)) if joint else Runner(settings, max_series=MOST_SERIES + 1)
    fleet.time_type, rows = reader.time_type, 0
    for table in tables:
        for piece in (_joint_pieces if joint else _pieces)(reader.read(table, "Spark partition", rows)):
            if wide := fleet.without_room(names_in_use(piece.series)):
                check_count(MOST_COLUMNS + len(wide))
            yield from _finals(fleet.feed(piece.series, piece.values, piece.times))
            # The rows are sorted, so only the last series can have more to come.
            last = fleet.series_of(piece.series[-1].as_py())
            yield from _finals(fleet.flush([name for name in fleet.names if fleet.series_of(name) != last]))
        rows += table.num_rows
    yield from _finals(fleet.flush(list(fleet.names)))


def _joint_pieces(batch: Batch) -> Iterator[Batch]:
    for start in range(0, len(batch.values), JOINT_PIECE):
        yield take(batch, np.arange(start, min(start + JOINT_PIECE, len(batch.values))))


def _pieces(batch: Batch) -> Iterator[Batch]:
    """Cut a batch where it has too many series. Each piece's dictionary holds only its own."""
    assert batch.times is not None
    codes = batch.series.indices.to_numpy()
    edges = np.append(np.flatnonzero(np.diff(codes, prepend=-1)), codes.size)
    for first in range(0, edges.size - 1, MOST_SERIES):
        cuts = edges[first : first + MOST_SERIES + 1]
        own_codes = np.repeat(np.arange(cuts.size - 1, dtype=np.int32), np.diff(cuts))
        series = pa.DictionaryArray.from_arrays(own_codes, batch.series.dictionary.take(codes[cuts[:-1]]))
        yield Batch(series, batch.values[cuts[0] : cuts[-1]], batch.times[cuts[0] : cuts[-1]], None)


def _finals(output: Output) -> Iterator[pa.RecordBatch]:
    events = output.events
    if len(events) and len(finals := events.filter(pc.equal(events["status"], "final"))):
        yield finals
