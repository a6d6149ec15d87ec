"""What a run shows on standard error: a progress bar while it works, and a summary when it ends."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from scan_connectors.phrases import Phrase

if TYPE_CHECKING:
    from rich.progress import Progress

    from scan_stream._run.stats import Stats

_DELAY_SECONDS = 0.3  # a short run neither flickers nor pays for importing rich


class ProgressBar:
    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled and sys.stderr.isatty()
        self._show_at: float | None = None
        self._bar: Progress | None = None

    @property
    def has_progressed(self) -> bool:
        return self._show_at is not None

    def update(self, stats: Stats) -> None:
        self._show_at = self._show_at or time.monotonic() + _DELAY_SECONDS
        if not self._enabled or time.monotonic() < self._show_at:
            return
        self._bar = bar = self._bar or _make_bar()
        total = None if stats.progress is None else 1
        bar.update(bar.task_ids[0], description=counts(stats), completed=stats.progress or 0, total=total)
        bar.start()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


def _make_bar() -> Progress:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True, soft_wrap=True, markup=False, highlight=False, emoji=False),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),  # events that share the terminal scroll above the bar
    )
    bar.add_task("", total=None)
    return bar


def counts(stats: Stats) -> str:
    return f"{_count(stats.points, 'point')}, {_count(stats.changes, 'change')}"


def summary(stats: Stats, seconds: float, routine_left_out: int = 0) -> str:
    parts = [
        _count(stats.points, "point"),
        f"{stats.series:,} series",
        f"{stats.missing:,} missing",
        _count(stats.changes, "change"),
    ]
    troubles = [
        (stats.bad_records, _count(stats.bad_records, "bad record")),
        (stats.late, Phrase("{} later than {--lateness}", _count(stats.late, "point"))),
        (
            stats.refused,
            Phrase("{} past {--max-series} or the limit on columns", _count(stats.refused, "point")),
        ),
        (stats.ignored, f"{_count(stats.ignored, 'point')} ignored by a rule"),
        (stats.silent, f"{stats.silent:,} series silent"),
        (stats.expired, f"{stats.expired:,} series expired"),
    ]
    more = Phrase.joined(*(Phrase(", {}", text) for count, text in troubles if count))
    line = Phrase("{}{} in {:.1f} s", ", ".join(parts), more, seconds)
    if routine_left_out:
        hidden = _count(routine_left_out, "routine change")
        return Phrase("{}\nLeft out {}. Add {--routine report} to see all.", line, hidden)
    return line


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
