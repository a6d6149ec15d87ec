"""Many events in one line, and in bounded memory."""

from __future__ import annotations

from dataclasses import dataclass, field

from scan_connectors.alerts.events import Event
from scan_connectors.alerts.sentences import direction
from scan_connectors.support.silences import is_return, is_silence

EXAMPLES = 3  # sentences that still make one readable line
MOST_SERIES = 10_000  # counted by name, and the names go into each checkpoint
_SETTLING = ("confirmed", "retracted")


@dataclass
class Summary:
    """Its fields are plain JSON, and are stored as they are."""

    counts: dict[str, int] = field(default_factory=dict)  # of events, by what happened
    series: dict[str, None] = field(default_factory=dict)  # a set
    alerts: list[str] = field(default_factory=list)  # the first sentences that are news
    settlements: list[str] = field(default_factory=list)  # and the first that are not

    def __len__(self) -> int:
        return sum(self.counts.values())

    def add(self, event: Event, *, announced: bool = False) -> None:
        """The event has its `text`."""
        outcome = _outcome(event, announced)
        self.counts[outcome] = self.counts.get(outcome, 0) + 1
        if len(self.series) <= MOST_SERIES:
            self.series[event["series"]] = None
        examples = self.settlements if outcome in _SETTLING else self.alerts
        if len(examples) < EXAMPLES:
            examples.append(event["text"])

    def text(self) -> str:
        series = f"over {MOST_SERIES:,}" if len(self.series) > MOST_SERIES else f"{len(self.series):,}"
        outcomes = sorted(self.counts, key=lambda outcome: (outcome in _SETTLING, -self.counts[outcome]))
        counts = ", ".join(f"{self.counts[outcome]:,} {outcome}" for outcome in outcomes)
        # One new alert among a thousand confirmations is what people most need to see.
        examples = "; ".join((self.alerts + self.settlements)[:EXAMPLES])
        return f"Summary of {series} series: {counts}. Among them: {examples}"


def _outcome(event: Event, announced: bool) -> str:
    if event["status"] == "retracted":
        return "retracted"
    if event["status"] == "final" and announced:
        return "confirmed"
    if is_silence(event):
        return "came back" if is_return(event) else "went silent"
    way = direction(event) if event["kind"] == "mean" else None
    return way or f"changed ({event['kind']})"
