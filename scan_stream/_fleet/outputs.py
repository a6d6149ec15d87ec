"""Putting together what several runners raised from one batch."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from scan_stream._engine.fleet import Output


def joined(outputs: Sequence[Output]) -> Output:
    """Events in the order of the rows that raised them, and for one row in the order of the outputs."""
    if len(outputs) == 1:
        return outputs[0]
    pairs = [output.windows for output in outputs if output.windows is not None]
    windows = _end_to_end(pairs) if pairs else None
    raised = [output for output in outputs if len(output.events)] or outputs[:1]
    if len(raised) == 1:
        return raised[0]._replace(windows=windows)
    rows = np.concatenate([output.rows for output in raised])
    order = np.argsort(rows, kind="stable")
    return Output(_end_to_end([output.events for output in raised]).take(order), rows[order], windows)


def _end_to_end(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """`pa.concat_batches`, which pyarrow 17 lacks."""
    columns = map(pa.concat_arrays, zip(*(batch.columns for batch in batches), strict=True))
    return pa.RecordBatch.from_arrays(list(columns), schema=batches[0].schema)
