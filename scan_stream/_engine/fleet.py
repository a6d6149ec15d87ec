"""What the run loop and a Spark task ask of the detectors of many series, whichever sort those are."""

from __future__ import annotations

from collections.abc import Iterable, KeysView
from typing import NamedTuple, Protocol

import pyarrow as pa

from scan_core.jit import Floats, Ints
from scan_stream._engine.latest import Latest


class Output(NamedTuple):
    events: pa.RecordBatch  # in the order of the rows that raised them
    rows: Ints  # those rows; -1 from a flush
    windows: pa.RecordBatch | None


class Fleet(Protocol):
    """A `Runner` has one `Settings`, `Detectors` a runner for each, and `JointDetectors` joint series.

    Every name here is the one that the source gives to a column of readings.
    """

    @property
    def names(self) -> KeysView[str]:
        """Those that it holds."""

    @property
    def missing(self) -> int:
        """How many values it has skipped."""

    @property
    def time_type(self) -> pa.DataType | None: ...

    @time_type.setter
    def time_type(self, kind: pa.DataType | None) -> None: ...

    def series_of(self, name: str) -> str:
        """The series that these readings belong to."""
        return name

    def without_room(self, names: list[str]) -> list[str]:
        """Those of these new names that would take their series past its limit on columns."""
        return []

    def feed(self, series: pa.DictionaryArray, values: Floats, times: pa.Array | None) -> Output: ...

    def flush(self, names: Iterable[str]) -> Output:
        """Settle what is open in these, and forget them."""

    def latest(self, name: str) -> Latest | None: ...

    def dump(self, name: str) -> bytes: ...
