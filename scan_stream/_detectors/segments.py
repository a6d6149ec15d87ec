"""The regimes between a result's changes, as a table."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pyarrow as pa

from scan_core.jit import Floats, Ints
from scan_stream._engine.scan import Scan

_FIGURES = ("mean", "std", "min", "median", "max")


def segment_table(changes: pa.Table, series: str, points: int, scan: Scan | None, horizon: int) -> pa.Table:
    """`changes` is from `Result.to_arrow`. Without a scan, whatever needs the values is null."""
    starts, first = np.unique(changes["index"].to_numpy(), return_index=True)
    edges = np.concatenate([[0], starts, [points]]) if points else np.zeros(1, np.int64)
    rows = edges.size - 1
    # Each segment's opening change. The first has none.
    opening = changes.take(pa.array([None, *first.tolist()][:rows], pa.int64()))
    # A stream has forgotten the changes beyond its horizon, so its first regime may have begun anywhere.
    unknown = (np.arange(rows) == 0) & (scan is None and points > horizon)
    columns = {
        "series": pa.array([series] * rows, pa.string()),
        "start_index": pa.array(edges[:-1], mask=unknown),
        "end_index": pa.array(edges[1:]),
        "start_time": opening["time"],
        "end_time": pa.nulls(rows, opening["time"].type),
        "kind": opening["kind"],
        "points": pa.array(np.diff(edges), mask=unknown),
        "missing": pa.nulls(rows, pa.int64()),
        **dict.fromkeys(_FIGURES, pa.nulls(rows, pa.float64())),
    }
    return pa.table(columns | (_measured(scan, edges) if scan and rows else {}))


def joint_segment_table(changes: pa.Table, series: str, columns: Iterable[Scan]) -> pa.Table:
    tables = []
    for scan in columns:
        table = segment_table(changes, series, scan.seen, scan, scan.seen)
        tables.append(table.add_column(1, "column", pa.array([scan.series] * len(table), pa.string())))
    return pa.concat_tables(tables)


def _measured(scan: Scan, edges: Ints) -> dict[str, pa.Array]:
    cuts = np.searchsorted(scan.points.indexes, edges)
    missing = np.diff(edges) - np.diff(cuts)
    missing[0] = scan.missing - missing[1:].sum()  # a transform uses up the first point, which is not missing
    figures = np.array([_figures(scan.points.values[start:stop]) for start, stop in pairwise(cuts)])
    columns = {name: pa.array(figures[:, at], from_pandas=True) for at, name in enumerate(_FIGURES)}
    columns["missing"] = pa.array(missing)
    if scan.clock:
        columns["start_time"] = scan.clock.decode(scan.times[edges[:-1]])
        columns["end_time"] = scan.clock.decode(scan.times[edges[1:] - 1])
    return columns


def _figures(values: Floats) -> list[float]:
    if not values.size:
        return [np.nan] * len(_FIGURES)
    std = values.std(ddof=1) if values.size > 1 else np.nan
    return [float(figure) for figure in (values.mean(), std, values.min(), np.median(values), values.max())]
