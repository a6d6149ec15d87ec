"""What every pipeline of a run is told."""

from __future__ import annotations

from dataclasses import dataclass

from scan_connectors.errors import UsageError
from scan_connectors.phrases import CommandOnly, Mention
from scan_stream._fleet.tuning import Tuning

MAX_SERIES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Setup:
    tuning: Tuning
    joint: bool = False
    windows: bool = False
    lateness: float | None = None
    idle_expiry: float | None = None
    max_series: int = MAX_SERIES
    live: bool = False
    stop_at_limit: bool = True  # or else turn new series away, because a service has to stay up
    resumable: bool = False
    replayed: bool = False  # state may be rebuilt from the rows alone, before any was saved
    allow_restart: bool = False
    threads: int = 1


def check_joint(setup: Setup) -> None:
    if setup.windows:
        raise UsageError.of("{--emit windows} does not go with {--joint}. Leave one of them out.")
    if setup.lateness is not None:
        raise UsageError.of(
            "With {--joint}, readings are lined up as they arrive, and {--lateness} would hold back each "
            "column by itself. Leave one of them out."
        )
    if not all(each.settings.check for each in setup.tuning.treatments()):
        paper = CommandOnly(Mention("paper"), otherwise=Mention("check", False))
        raise UsageError.of("The paper's method is for one column, so {} does not go with {--joint}.", paper)
