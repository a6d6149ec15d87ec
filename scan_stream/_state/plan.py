"""Settings as kernels read them: plain numbers, with every buffer size and delay worked out."""

from __future__ import annotations

from typing import NamedTuple

NO_TRANSFORM, DIFF, LOG_DIFF = range(3)
LEARN_PERIOD = -1.0
LOG_BINS = (1280, 3360)  # of the two logs of a cycle; the longer is five weeks of quarter hours
# An alert is tried several times on little data, so it has to clear the bar by this factor.
ALERT_MARGIN = 1.15


class Plan(NamedTuple):
    alpha: float
    n_boot: int
    horizon: int
    seed: int
    use_ks: bool
    remove_step: bool
    merge: bool
    check: bool
    min_score: float
    min_effect: float
    min_shift: float
    direction: int  # +1, -1, or 0 for both
    transform: int
    votes: bool  # whether the vote's changes are reported
    surveys: bool  # whether any view needs surveys
    early: bool  # whether a calm series gets early alerts
    period: float  # in points or seconds; 0 for none, or LEARN_PERIOD
    calendar: bool  # whether the series' times are dates, with days and weeks in them
    tick: int  # and if so the nanoseconds in their unit
    hide_routine: bool
    sizes: int  # how many window sizes there are
    needed: int  # and how many of them must vote
    firm: int  # a cluster with this many bounds its neighbour's side, and has no handicap
    recheck: int  # the window size at whose closes the newest firm cluster is checked again
    least: int  # the fewest points that make a regime
    radius: int
    span: int
    side: int  # the most points on either side of a candidate that are compared
    reach: int  # how far the check may move a candidate
    context: int  # how many points the check learns the noise from
    lookahead: int  # of which at most this many follow the candidate
    delay: int  # no change stays open for more points than this
    most_values: int
    most_votes: int
    most_alerts: int
    most_past: int
