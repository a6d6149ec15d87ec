"""The body of a stored state, of any version: arrays laid end to end."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def split_sections(body: memoryview, counts: Mapping[str, int], dtypes: Mapping[str, Any]) -> dict[str, Any]:
    """Raises ValueError unless the sections fill the body exactly."""
    sections, at = {}, 0
    for name, count in counts.items():
        if count < 0:  # numpy would read it as "all the rest"
            raise ValueError("a negative count")
        sections[name] = np.frombuffer(body, dtypes[name], count, at)
        at += sections[name].nbytes
    if at != len(body):
        raise ValueError("bytes are left over")
    return sections
