"""Send messages and know that they arrived."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import KafkaProducer

# The client would buffer without limit.
MAX_PENDING_BYTES = 8 * 2**20


class Outgoing(NamedTuple):
    """The arguments of `KafkaProducer.send`, in its order."""

    topic: str
    value: bytes | None
    key: bytes | None
    headers: list[tuple[str, bytes]] | None = None
    partition: int | None = None


def send_all(producer: KafkaProducer, messages: Iterable[Outgoing], timeout: float) -> list[int]:
    """Return their offsets once the broker has every one of them, or raise a KafkaError."""
    offsets = []
    pending: deque[tuple[Any, int]] = deque()
    pending_bytes = 0
    for message in messages:
        size = len(message.value or b"") + 100
        pending.append((producer.send(*message), size))
        pending_bytes += size
        while pending_bytes > MAX_PENDING_BYTES:
            future, size = pending.popleft()
            offsets.append(future.get(timeout).offset)
            pending_bytes -= size
    return offsets + [future.get(timeout).offset for future, _ in pending]
