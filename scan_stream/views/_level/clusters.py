"""Which clusters of votes go to the check: each once it is complete, and before that when it has news."""

from __future__ import annotations

from scan_core.jit import Ints, Records, kernel, leaf
from scan_core.scan.vote import SIZES, START, STOP, SUPPORT
from scan_stream._state.plan import Plan
from scan_stream._state.row import State
from scan_stream.views._level.judge import judge


@leaf
def count_complete(plan: Plan, votes: Ints, clusters: Ints, frontier: int) -> int:
    """How many clusters no vote can still reach."""
    for c in range(len(clusters)):
        first, last = votes[clusters[c, START]] // SIZES, votes[clusters[c, STOP] - 1] // SIZES
        if min(last + plan.radius, first + plan.span) > frontier:
            return c
    return len(clusters)


@kernel
def next_decided(
    plan: Plan, windows: Ints, state: State, clusters: Ints, first: int, complete: int, r: Records
) -> int:
    """The first complete cluster from `first` on that passes its last check, or -1. `r` is its record."""
    for c in range(first, complete):
        if clusters[c, SUPPORT] >= plan.needed and judge(
            plan, windows, state, clusters[c:], last_vote(state, clusters, c), True, r
        ):
            return c
    return -1


@leaf
def last_vote(state: State, clusters: Ints, c: int) -> int:
    return int(state.votes[clusters[c, STOP] - 1] // SIZES)


@kernel
def next_alert(
    plan: Plan, windows: Ints, state: State, clusters: Ints, first: int, fresh: Ints, r: Records
) -> int:
    """The same for the open clusters that have news. `fresh` are this close's votes."""
    growing = _newest_firm(plan, clusters) if state.head[0].taken % plan.recheck == 0 else -1
    for c in range(first, len(clusters)):
        members, last = state.votes[clusters[c, START] : clusters[c, STOP]], last_vote(state, clusters, c)
        news = clusters[c, SUPPORT] >= plan.needed and (c == growing or _gained_a_size(members, fresh))
        if (
            news
            and _may_alert(state, members[0] // SIZES, last)
            and judge(plan, windows, state, clusters[c:], last, False, r)
        ):
            return c
    return -1


@leaf
def _newest_firm(plan: Plan, clusters: Ints) -> int:
    """The one cluster whose right side still grows, and may come to pass with no new vote; or -1."""
    for c in range(len(clusters) - 1, -1, -1):
        if clusters[c, SUPPORT] >= plan.firm:
            return c
    return -1


@leaf
def _gained_a_size(members: Ints, fresh: Ints) -> bool:
    for vote in fresh:
        if members[0] <= vote <= members[-1]:
            of_that_size = 0
            for member in members:
                of_that_size += member % SIZES == vote % SIZES
            if of_that_size == 1:
                return True
    return False


@leaf
def _may_alert(state: State, first: int, last: int) -> bool:
    """Whether there is room for an alert, and this cluster has none."""
    for alert in state.alerts[: state.head[0].alerts]:
        if first <= alert.origin <= last or first <= alert.place <= last:
            return False
    return bool(state.head[0].alerts < state.alerts.size)
