"""What the page thinned or left out, in the words that it and the command both use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from scan_stream.plot._page.budget import Budget
from scan_stream.plot._page.finding import Detected
from scan_stream.plot._style import count, switches, totals


def summary(everything: Sequence[Detected]) -> str:
    changes, routine = _events_in(everything)
    points = count(sum(found.points for found in everything), "point")
    return f"{points}, {len(everything):,} series, {totals(changes, routine)}"


def left_out(
    everything: Sequence[Detected], charted: Sequence[Detected], routine: Sequence[bool]
) -> Iterator[str]:
    """`routine` tells of each row of the table whether it is a routine switch."""
    if series := len(everything) - len(charted):
        yield (
            f"Left out {series:,} of {len(everything):,} series: those whose changes weigh least, or that "
            "have none. Choose series with --series."
        )
    all_changes, all_switches = _events_in(everything)
    if changes := all_changes - (len(routine) - sum(routine)):
        yield f"Left out {changes:,} of {count(all_changes, 'change')}. 'scan-stream run' lists them all."
    if all_switches > sum(routine):
        yield f"The table has room for {sum(routine):,} of the {switches(all_switches)}."


def thinned(charted: Sequence[Detected], budget: Budget, changes: int) -> Iterator[str]:
    buckets = [bucket for found in charted if (bucket := budget.bucket(int(found.usable.max()))) > 1]
    if not buckets:
        return
    each = f"{min(buckets):,}" + f" to {max(buckets):,}" * (min(buckets) < max(buckets))
    which = "each change" if budget.close_ups == changes else f"the top {count(budget.close_ups, 'change')}"
    near = f" Every reading within {budget.reach:,} points of {which} is kept." * bool(changes)
    yield f"Thinned {len(buckets):,} series to the lowest and highest of every {each} readings.{near}"


def unusable(everything: Sequence[Detected], bad_records: int) -> Iterator[str]:
    if short := sum(found.is_too_short for found in everything):
        yield f"{short:,} series had too few readings to test."
    if missing := sum(found.missing for found in everything):
        yield f"Skipped {count(missing, 'missing value')}."
    if bad_records:
        yield f"Skipped {count(bad_records, 'record')} that could not be read."


def _events_in(everything: Sequence[Detected]) -> tuple[int, int]:
    return sum(found.changes for found in everything), sum(found.switches.size for found in everything)
