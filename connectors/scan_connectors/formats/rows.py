"""What the readers of tabular formats have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import pyarrow as pa

from scan_connectors.formats.file import File
from scan_connectors.options import Options

BATCH_POINTS = 2**19  # enough to give each of 10,000 series a run of points
SAMPLE_ROWS = 20_000


class Fault(NamedTuple):
    problem: str  # with its place
    outcome: str  # such as "row skipped"


@dataclass(frozen=True)
class Rows:
    table: pa.Table | pa.RecordBatch
    faults: Sequence[Fault] = ()  # one per record that is not in the table
    share: float = 0.0  # of the file, read so far


class Parser(Protocol):
    """Reads one text. It is built from the first block, and is then given every block, that one too."""

    names: list[str]
    unread: list[str]  # fields that hold arrays
    has_data: bool

    def parse(self, block: bytes, line: int, names: Sequence[str]) -> Rows:
        """Read these columns from a block that starts after `line` lines."""


class Part(Protocol):
    """One file of a dataset."""

    file: File
    names: list[str]
    untyped: bool  # whether text may stand for any type

    def sample(self) -> pa.Table:
        """The first rows, with every column."""

    def read(self, names: Sequence[str], keys: Sequence[str]) -> Iterator[Rows]:
        """Read these columns alone. Those in `keys` may come as dictionaries."""


def without_structs(table: pa.Table) -> pa.Table:
    """Each field of a struct becomes a column, named by its dotted path."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def named_by_flags(options: Options) -> list[str]:
    return [name for name in (options.time, *options.values, *options.keys) if name]
