"""Made-up events for sink tests, and readers that give them back from any event file."""

import csv
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from scan_stream._engine.events import event_schema

UTC = pa.timestamp("us", "UTC")
_START = 1_767_225_600_000_000  # 2026-01-01
# A value for each field that was added after version 1.
DETAILS = {
    "routine": True,
    "slope_before": 0.0,
    "slope_after": -0.125,
    "period_before": 20.0,
    "period_after": 12.5,
    "duty_before": 0.25,
    "duty_after": 0.5,
    "departure": 2.5,
    "columns": '{"a,b": 1, "c": 0}',
    "view": "own_view-2",
}


def events(indices, *, time_type=UTC, **fields):
    """One event at each index. `fields` replaces the value of a column in every row."""
    rows = [
        {
            "id": f"e{index:015x}",
            "series": "pump",
            "status": "final",
            "index": index,
            "time": _START + index * 1_000_000,
            "detected_index": index + 40,
            "detected_time": _START + (index + 40) * 1_000_000,
            "support": 0.5,
            "distance": 2.25,
            "score": 9.5,
            "kind": "mean",
            "mean_before": 1.0,
            "mean_after": 3.25,
            "std_before": 0.1,
            "std_after": 0.2,
            "routine": False,
            **fields,
        }
        for index in indices
    ]
    return pa.RecordBatch.from_pylist(rows, schema=event_schema(time_type))


def read_rows(path):
    """The rows of a file or folder as an outside reader sees them. CSV cells stay text."""
    path = Path(path)
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in path.read_text().splitlines()]
    if path.suffix == ".csv":
        with path.open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))
    parts = sorted(path.glob("*.parquet")) if path.is_dir() else [path]
    return [row for part in parts for row in pq.ParquetFile(part).read().to_pylist()]


def read_indices(path):
    return [int(row["index"]) for row in read_rows(path)]
