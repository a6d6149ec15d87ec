"""Settings as kernels read them: plain numbers, with every buffer size and delay worked out."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from scan_core.check import FIRM
from scan_core.jit import Ints, leaf
from scan_core.pairs import PairTest
from scan_core.views.findings import LEVEL
from scan_stream._settings import VIEWS, Settings, period_seconds

NO_TRANSFORM, DIFF, LOG_DIFF = range(3)
LEARN_PERIOD = -1.0
LOG_BINS = (1280, 3360)  # of the two logs of a cycle; the longer is five weeks of quarter hours
_SMALLEST_SIDE = 256
_REMEMBERED = 40  # final changes: twenty turns of a duty cycle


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
    views: int  # a bit for each that runs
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


@functools.lru_cache(maxsize=64)
def make_plan(settings: Settings) -> tuple[Plan, Ints]:
    """The plan, and the window sizes."""
    if isinstance(settings.vote, str):
        raise ValueError(
            "vote='elbow' needs the whole series, so it works only in detect(). "
            "For a stream, give the share that it chose, such as vote=0.3."
        )
    windows = settings.windows
    radius = windows[0] // 2 if settings.radius is None else settings.radius
    span = 4 * radius if settings.cluster_span is None else settings.cluster_span
    needed = max(1, math.ceil(settings.vote * len(windows) - 1e-9))
    side = max(windows[-1], _SMALLEST_SIDE)
    reach = side // 8 if settings.check else 0
    region = settings.horizon + windows[-1] if settings.merge else 2 * windows[-1]
    delay = region + span + radius + 2 * reach
    context, lookahead = 5 * side, 3 * side // 2
    views = settings.views if settings.check else ("level",)
    plan = Plan(
        alpha=settings.alpha,
        n_boot=settings.n_boot,
        horizon=settings.horizon,
        seed=settings.seed,
        use_ks=settings.metric == "ks",
        remove_step=settings.remove_step,
        merge=settings.merge,
        check=settings.check,
        min_score=settings.min_score,
        min_effect=settings.min_effect,
        min_shift=settings.min_shift,
        direction={"both": 0, "up": 1, "down": -1}[settings.direction],
        transform={"none": NO_TRANSFORM, "diff": DIFF, "log-diff": LOG_DIFF}[settings.transform],
        views=sum(1 << VIEWS.index(name) for name in views),
        period=_period(settings),
        calendar=False,
        tick=1,
        hide_routine=settings.routine == "hide",
        sizes=len(windows),
        needed=needed,
        firm=max(needed, min(FIRM, len(windows))) if settings.check else needed,
        recheck=windows[2 * len(windows) // 3],
        least=min(max(windows[0] // 2, 2), side // 32),
        radius=radius,
        span=span,
        side=side,
        reach=reach,
        context=context,
        lookahead=lookahead,
        delay=delay,
        most_values=context + max(0, delay - 2 * reach - lookahead),
        most_votes=sum(delay // size + 3 for size in windows),
        most_alerts=min(delay // windows[0] + 2, 96),
        most_past=0 if views == ("level",) else _REMEMBERED,
    )
    return plan, np.array(windows, np.int64)


def follows_cycle(settings: Settings) -> bool:
    return settings.check and "cycle" in settings.views and settings.period is not None


def _period(settings: Settings) -> float:
    if not follows_cycle(settings):
        return 0.0
    return settings.period if isinstance(settings.period, float) else period_seconds(settings) or LEARN_PERIOD


@leaf
def runs(plan: Plan, view: int) -> bool:
    return bool(plan.views >> view & 1)


@leaf
def level_alone(plan: Plan) -> bool:
    return plan.views == 1 << LEVEL


@leaf
def pair_test(plan: Plan) -> PairTest:
    return PairTest(plan.alpha, plan.n_boot, plan.horizon, plan.seed, plan.use_ks, plan.remove_step)
