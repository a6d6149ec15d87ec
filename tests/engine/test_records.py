"""Kernels read a record by its dtype and Python by its class, so the two must agree."""

import ctypes

import numpy as np
import pytest

from scan_stream._engine.column_findings import ColumnFinding, JointRecord
from scan_stream._engine.plan import make_plan
from scan_stream._engine.progress import PROGRESS, Progress
from scan_stream._state.records import KNOWN, PAST_CHANGE, RECORD, Known, PastChange, Record, Struct
from scan_stream._state.row import HEAD, Head, changes_in, row_words, unpack_in_python
from tests.support.engine import SMALL

DTYPES = dict.fromkeys((Record, JointRecord, ColumnFinding), RECORD)
DTYPES |= {PastChange: PAST_CHANGE, Known: KNOWN, Head: HEAD, Progress: PROGRESS}


def descendants(parent):
    return [each for child in parent.__subclasses__() for each in (child, *descendants(child))]


@pytest.mark.parametrize("struct", descendants(Struct), ids=lambda struct: struct.__name__)
def test_a_struct_is_laid_out_as_its_dtype(struct):
    """C pads between fields and numpy does not."""
    dtype = DTYPES[struct]
    fields = {name: (np.dtype(kind), getattr(struct, name).offset) for name, kind in struct._fields_}
    assert (ctypes.sizeof(struct), fields) == (dtype.itemsize, dict(dtype.fields))
    assert dtype.itemsize % 8 == 0


def test_python_and_kernels_find_the_changes_at_the_same_place_in_a_row():
    plan = make_plan(SMALL)[0]
    row = np.arange(row_words(plan))
    state, (alerts, past) = unpack_in_python(plan, row), changes_in(plan, row)
    assert (bytes(alerts), bytes(past)) == (state.alerts.tobytes(), state.past.tobytes())
