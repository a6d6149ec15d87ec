"""From settings to the plan that kernels read."""

from __future__ import annotations

import functools
import math

import numpy as np

from scan_core.check.candidate import FIRM
from scan_core.jit import Ints, leaf
from scan_core.scan.pairs import PairTest
from scan_stream._settings import Settings, period_seconds
from scan_stream._state.plan import DIFF, LEARN_PERIOD, LOG_DIFF, NO_TRANSFORM, Plan
from scan_stream.views._base import BaseView
from scan_stream.views._loading import load_views

_SMALLEST_SIDE = 256
REMEMBERED = 40  # final changes: twenty turns of a duty cycle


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
    views = views_of(settings)
    votes, surveys = (
        any(view.cadence == "vote" for view in views),
        any(view.cadence != "vote" for view in views),
    )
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
        votes=votes,
        surveys=surveys,
        early=votes and needed == 1 and any(view.allows_early_alerts for view in views),  # worth one vote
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
        most_past=REMEMBERED if surveys else 0,
    )
    return plan, np.array(windows, np.int64)


@functools.lru_cache(maxsize=64)
def views_of(settings: Settings) -> tuple[BaseView, ...]:
    """Those that run. Without the check there is only the vote."""
    return load_views(settings.views if settings.check else ["level"])


def follows_cycle(settings: Settings) -> bool:
    return settings.period is not None and any(view.needs_cycle for view in views_of(settings))


def _period(settings: Settings) -> float:
    if not follows_cycle(settings):
        return 0.0
    return settings.period if isinstance(settings.period, float) else period_seconds(settings) or LEARN_PERIOD


@leaf
def pair_test(plan: Plan) -> PairTest:
    return PairTest(plan.alpha, plan.n_boot, plan.horizon, plan.seed, plan.use_ks, plan.remove_step)
