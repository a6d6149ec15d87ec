"""Which way an event of the kind `stuck` goes, for whatever puts it into words."""

from __future__ import annotations

from typing import Any


def sticks(event: dict[str, Any]) -> bool | None:
    """False if the sensor moves again. None if the figures do not tell, as with a user's own view."""
    before, after = event["std_before"], event["std_after"]
    if after == 0:
        return True
    if before is None or after is None:
        return None
    return True if after < before else False if after > before else None
