"""Which settings can change under a series that keeps its history."""

from __future__ import annotations

import functools
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Protocol

from scan_stream._engine.fleet import Fleet, Output
from scan_stream._engine.plan import make_plan
from scan_stream._fleet.tuning import Tuning
from scan_stream._settings import Settings, to_dict
from scan_stream._state.row import row_words

# These give a series' buffers their sizes, or the numbers in them their meaning.
_ALWAYS_RESTART = ("transform", "period", "timezone", "windows", "merge", "radius", "cluster_span", "check")
# These do so only at some values, which change the length of a series' state.
_MAY_RESTART = ("views", "horizon")


@dataclass(frozen=True)
class Restart:
    """The series that new settings would take the history from."""

    names: list[str]
    settings: list[str]  # the fields that cause it

    @classmethod
    def of(cls, held: Mapping[str, Settings], retiring: Container[str], tuning: Tuning) -> Restart | None:
        """What this tuning would cost the series that are held, beyond what an earlier one did."""
        causes = {
            name: fields
            for name, settings in held.items()
            if name not in retiring
            and not tuning.of(name).ignore
            and (fields := needing_restart(settings, tuning.of(name).settings))
        }
        return cls(list(causes), sorted(set().union(*causes.values()))) if causes else None

    def __str__(self) -> str:
        others = f" and {len(self.names) - 1:,} more" if len(self.names) > 1 else ""
        return (
            f"it was saved with other settings ({', '.join(self.settings)}), "
            f"and changing those restarts the series {min(self.names)!r}{others}."
        )


class TunedFleet(Fleet, Protocol):
    """One that follows a tuning, which may change.

    A series that new settings restart or ignore is *retiring*: it stays under its old ones until `retire`
    settles its open alerts. So retuning raises no event itself, and the state alone says what is still owed.
    """

    tuning: Tuning
    retiring: set[str]

    def restart_under(self, tuning: Tuning) -> Restart | None: ...

    def retune(self, tuning: Tuning) -> None: ...

    def retire(self) -> Output: ...

    def load(self, name: str, data: bytes) -> None:
        """Take up what `dump` gave, under the settings that it was saved with."""


@functools.lru_cache(maxsize=1024)
def needing_restart(old: Settings, new: Settings) -> tuple[str, ...]:
    """The fields whose change leaves a series' state of no use."""
    was, now = to_dict(old), to_dict(new)
    if changed := tuple(name for name in _ALWAYS_RESTART if was[name] != now[name]):
        return changed
    if row_words(make_plan(old)[0]) == row_words(make_plan(new)[0]):
        return ()
    return tuple(name for name in _MAY_RESTART if was[name] != now[name])
