"""Read the next batch while this one is in the detector. Arrow and the kernels both release the GIL."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from concurrent.futures import wait
from copy import deepcopy
from dataclasses import replace

from scan_connectors.contract import Batch
from scan_connectors.support.background import in_background


def read_ahead(batches: Iterator[Batch]) -> Generator[Batch, None, None]:
    def take() -> Batch | None:
        batch = next(batches, None)
        # The source moves on before this position is stored, and may reuse the dict.
        return batch and replace(batch, position=deepcopy(batch.position))

    ahead = in_background(take)
    try:
        while (batch := ahead.result()) is not None:
            ahead = in_background(take)
            yield batch
    finally:
        wait([ahead])  # the source is about to be closed
