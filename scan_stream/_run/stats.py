"""What a run has done so far."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass
class Stats:
    """Counts for this process alone: work done before a resume, or replayed to rebuild state, is left out."""

    points: int = 0  # missing ones included
    series: int = 0  # held now; after the end, held at the end
    missing: int = 0
    changes: int = 0  # final events
    events: int = 0  # events written, as chosen by --emit
    bad_records: int = 0
    late: int = 0  # points dropped for coming after --lateness
    refused: int = 0  # points dropped because their series would pass --max-series, or the columns of --joint
    ignored: int = 0  # points of series that a rule ignores
    silent: int = 0  # series that are silent now
    expired: int = 0  # series forgotten after --idle-expiry
    progress: float | None = None
    stopped: bool = False  # ended by a request to stop, not by the end of the source
