"""One vote over the open clusters, in steps. It pauses for each change that passes, and for each survey."""

from __future__ import annotations

from scan_core.jit import Ints, Records, kernel, leaf
from scan_core.scan.vote import SIZES, STOP, tally
from scan_stream._engine.progress import (
    ALERT,
    ALERTING,
    CLEARING,
    DECIDED,
    DECIDING,
    DONE,
    LAPSE,
    LOOK,
    PUSHING,
    SETTLE,
    Scratch,
)
from scan_stream._state.plan import Plan
from scan_stream._state.records import VOTED
from scan_stream._state.row import State
from scan_stream.views._level.clusters import count_complete, last_vote, next_alert, next_decided


@leaf
def begin_vote(progress: Records, look: bool) -> None:
    progress.stage, progress.look, progress.cluster, progress.passed = DECIDING, look, 0, 0


@kernel
def go_on_voting(plan: Plan, windows: Ints, state: State, scratch: Scratch) -> int:
    """Return the reason for a pause, or DONE. No vote changes meanwhile, so the tally is always the same."""
    progress, votes = scratch.progress[0], state.votes[: state.head[0].votes]
    clusters = tally(votes, plan.radius, plan.span)
    complete = count_complete(plan, votes, clusters, progress.frontier)
    done = clusters[complete - 1, STOP] if complete else 0
    progress.oldest_open = (
        min(progress.frontier, votes[done] // SIZES) if done < votes.size else progress.frontier
    )
    pause = _decide(plan, windows, state, scratch, clusters, complete) if progress.stage == DECIDING else DONE
    if pause == DONE and progress.stage == ALERTING:
        pause = _alert(plan, windows, state, scratch, clusters)
    return _clear(plan, state, progress, done) if pause == DONE else pause


@kernel
def _decide(plan: Plan, windows: Ints, state: State, scratch: Scratch, clusters: Ints, complete: int) -> int:
    """The complete clusters have their last check. Then what lies behind the frontier can be settled."""
    progress, change = scratch.progress[0], scratch.change[0]
    c = next_decided(plan, windows, state, clusters, progress.cluster, complete, change) if plan.votes else -1
    if c >= 0:
        progress.cluster, progress.passed, progress.last_vote = c + 1, True, last_vote(state, clusters, c)
        return DECIDED
    is_due = plan.surveys and (progress.passed or progress.oldest_open >= state.head[0].swept + plan.reach)
    progress.stage, progress.cluster, progress.passed = ALERTING, complete, False
    progress.look &= not is_due
    return SETTLE if is_due else DONE


@kernel
def _alert(plan: Plan, windows: Ints, state: State, scratch: Scratch, clusters: Ints) -> int:
    progress, change = scratch.progress[0], scratch.change[0]
    fresh = scratch.fresh[: progress.fresh]
    c = next_alert(plan, windows, state, clusters, progress.cluster, fresh, change) if plan.votes else -1
    if c >= 0:
        progress.cluster, progress.passed = c + 1, True
        return ALERT
    progress.stage = CLEARING
    return LOOK if plan.surveys and (progress.look or progress.passed) else DONE


@leaf
def _clear(plan: Plan, state: State, progress: Records, done: int) -> int:
    """Drop the votes that are `done`. The rules are woken only if they will find an alert to retract."""
    head = state.head[0]
    head.votes -= done
    for i in range(head.votes if done else 0):
        state.votes[i] = state.votes[done + i]
    progress.stage, progress.voted = PUSHING, progress.oldest_open - plan.reach
    progress.swept = head.swept - plan.reach if progress.frontier <= head.taken else progress.frontier
    for alert in state.alerts[: head.alerts]:
        if alert.origin < (progress.voted if alert.traits & VOTED else progress.swept):
            return LAPSE
    return DONE
