"""Keeps final events final when a source that had ended turns out to go on.

At the end of a resumable source the open candidates are settled on a copy of the state. If more data
comes, the detectors carry on as if nothing had happened, and would report those changes a second time.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scan_stream._engine.fleet import Output

KEPT_PER_SERIES = 1024  # bounds the state of a source that ends and grows again and again

Entry = tuple[str, int, str]  # id, index, status


class Settled:
    def __init__(self, radius_of: Callable[[str], int], entries: dict[str, list[Entry]]) -> None:
        self.entries = entries
        self._radius_of = radius_of

    def remember(self, output: Output) -> None:
        for name, entry in _entries(output):
            self._add(name, entry)

    def forget(self, names: list[str]) -> None:
        for name in names:
            self.entries.pop(name, None)

    def without_repeats(self, output: Output) -> Output:
        if not self.entries or not len(output.events):
            return output
        keep = np.array([self._is_news(name, entry) for name, entry in _entries(output)])
        return output._replace(events=output.events.filter(keep), rows=output.rows[keep])

    def _is_news(self, name: str, entry: Entry) -> bool:
        known = self.entries.get(name, [])
        event_id, index, status = entry
        said = {old_status for old_id, _, old_status in known if old_id == event_id}
        if said:
            # A change retracted for want of data may still prove real. Losing it would be worse.
            return status not in said and "final" not in said
        # With more data the same change may be raised under another id.
        radius = self._radius_of(name)
        near = any(old == "final" and abs(old_index - index) <= radius for _, old_index, old in known)
        if near and status == "provisional":
            self._add(name, (event_id, index, "final"))
            return False
        return True

    def _add(self, name: str, entry: Entry) -> None:
        self.entries[name] = [*self.entries.get(name, []), entry][-KEPT_PER_SERIES:]


def _entries(output: Output) -> list[tuple[str, Entry]]:
    columns = (output.events[name].to_pylist() for name in ("series", "id", "index", "status"))
    return [(name, (event_id, index, status)) for name, event_id, index, status in zip(*columns, strict=True)]
