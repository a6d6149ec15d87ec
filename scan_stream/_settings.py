"""The detector's settings, and their validation."""

from __future__ import annotations

import dataclasses
import datetime
import numbers
import random
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from scan_connectors.durations import seconds_in

VIEWS = ("level", "cycle", "duty", "trend", "rhythm", "rate", "stuck", "brief")
_MOST_SIZES = 64
_LARGEST_WINDOW = 1_000_000
_LONGEST_HORIZON = 10**12
_LONGEST_BUFFERED = 100_000_000  # a merged region or a cluster is held in memory
_LARGEST_FLOAT = sys.float_info.max
_CHOICES = {
    "metric": ("w1", "ks"),
    "direction": ("both", "up", "down"),
    "transform": ("none", "diff", "log-diff"),
    "routine": ("report", "hide"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How changes are detected. The defaults are meant to be used as they are.

    Attributes:
        min_score: The dependence check's bar, and the one dial for sensitivity. Higher gives fewer alarms.
        min_effect: Report only changes whose W1 distance is at least this many noise standard deviations.
        min_shift: Report only changes whose W1 distance is at least this, in the units of the data.
        direction: Report only rises ("up") or falls ("down"): of the spread for a change of variance,
            otherwise of the mean.
        transform: "diff" watches the increments of a counter, "log-diff" the log returns of a price.
        views: Which views run. Each looks for one kind of change; "level" alone is SCAN with its check.
        period: The length of the series' cycle: "auto" to learn it, None for no cycle, a number of
            points, or a duration such as "1d", which needs times.
        timezone: The clock that a schedule follows, such as "Europe/Oslo", where the times do not carry
            it. Times without a zone are then read as UTC.
        routine: Whether to "report" the switches that a schedule or duty cycle foretold, or "hide" them.
        windows: The window sizes, in points. Regimes much shorter than the smallest go unseen.
        vote: The share of window sizes that must agree; by default one is enough, but the check asks more
            of a candidate with fewer than three. "elbow" lets `detect` choose the share from the data.
        horizon: How many points back `StreamDetector.result` looks. It also stands in for the length of
            the series in the level of each test, alpha / (horizon / window - 1).
        alpha: The significance level, before that division.
        n_boot: Bootstrap replicates per test.
        seed: Of the bootstrap.
        metric: The statistic of the pair test: 1-Wasserstein ("w1") or Kolmogorov-Smirnov ("ks").
        remove_step: Resample each pair after taking out its best single step.
        merge: Localise adjacent rejected pairs as one region, of at most `horizon` points.
        radius: Votes at most this far apart join one cluster. None means half the smallest window.
        cluster_span: The widest that a cluster may grow. None means four times the radius.
        check: Pass each voted candidate through the dependence check. Without it, only "level" runs.
    """

    min_score: float = 4.0
    min_effect: float = 0.0
    min_shift: float = 0.0
    direction: Literal["both", "up", "down"] = "both"
    transform: Literal["none", "diff", "log-diff"] = "none"
    views: Sequence[str] = VIEWS
    period: float | str | None = "auto"
    timezone: str | None = None
    routine: Literal["report", "hide"] = "report"
    windows: Sequence[int] = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
    vote: float | Literal["elbow"] = 0.05
    horizon: int = 100_000
    alpha: float = 0.05
    n_boot: int = 400
    seed: int = 0
    metric: Literal["w1", "ks"] = "w1"
    remove_step: bool = True
    merge: bool = False
    radius: int | None = None
    cluster_span: int | None = None
    check: bool = True

    def __post_init__(self) -> None:
        for name, value in _validated(self).items():
            object.__setattr__(self, name, value)

    @classmethod
    def paper(cls, n: int, *, seed: int = 0) -> Settings:
        """The published algorithm for a series of `n` points. `seed` also draws its seven window sizes."""
        n = _whole("n", n, 165, _LONGEST_BUFFERED)  # below 165, n ** (2/3) is under the smallest window
        largest = int(n ** (2 / 3) + 1e-9)
        rng = random.Random(_whole("seed", seed, 0, 2**63 - 1))
        sizes: set[int] = set()
        while len(sizes) < min(7, largest - 29):
            sizes.add(30 + int(rng.random() * (largest - 29)))  # random() is stable across Python versions
        return cls(
            views=("level",),
            windows=tuple(sizes),
            vote=0.5,
            horizon=n,
            seed=seed,
            remove_step=False,
            merge=True,
            radius=min(sizes),
            cluster_span=n,
            check=False,
        )


def to_dict(settings: Settings) -> dict[str, Any]:
    return dataclasses.asdict(settings) | {"windows": list(settings.windows), "views": list(settings.views)}


def from_dict(stored: dict[str, Any], wanted: Settings | None = None) -> Settings:
    """Settings stored before there were views take those of `wanted`, or else the defaults."""
    if "views" in stored:
        return Settings(**stored)
    if wanted is not None:
        return dataclasses.replace(wanted, **stored)
    return Settings(**stored, views=("level",) if stored.get("merge") and not stored.get("check") else VIEWS)


def period_seconds(settings: Settings) -> float | None:
    """The period, if it was given as a duration."""
    period = settings.period
    return seconds_in(period) if isinstance(period, str) and period != "auto" else None


def differences(stored: Settings, wanted: Settings) -> str:
    """For an error message: "alpha was 0.05, is now 0.01"."""
    old, new = to_dict(stored), to_dict(wanted)
    return "; ".join(f"{name} was {old[name]}, is now {new[name]}" for name in old if old[name] != new[name])


def or_default(settings: Settings | None) -> Settings:
    if settings is None:
        return _DEFAULT
    if not isinstance(settings, Settings):
        raise TypeError(f"settings must be a scan_stream.Settings, not {type(settings).__name__}.")
    return settings


def _validated(s: Settings) -> dict[str, Any]:
    """The numeric fields as plain Python numbers, so that equal settings compare and store alike."""
    for name, choices in _CHOICES.items():
        if getattr(s, name) not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {getattr(s, name)!r}.")
    for name in ("remove_step", "merge", "check"):
        if not isinstance(getattr(s, name), bool):
            raise ValueError(f"{name} must be True or False, not {getattr(s, name)!r}.")
    windows = _windows(s.windows)
    fields: dict[str, Any] = {
        "windows": windows,
        "views": _views(s.views),
        "period": _period(s.period),
        "timezone": _timezone(s.timezone),
        "vote": "elbow" if s.vote == "elbow" else _share("vote", s.vote),
        "alpha": _share("alpha", s.alpha),
        "n_boot": _whole("n_boot", s.n_boot, 1, 1_000_000),
        "seed": _whole("seed", s.seed, 0, 2**63 - 1),
        "horizon": _whole(
            "horizon (at least twice the largest window)",
            s.horizon,
            2 * windows[-1],
            _LONGEST_BUFFERED if s.merge else _LONGEST_HORIZON,
        ),
    }
    for name in ("min_score", "min_effect", "min_shift"):
        fields[name] = _amount(name, getattr(s, name))
    for name, most in (("radius", _LARGEST_WINDOW), ("cluster_span", _LONGEST_BUFFERED)):
        if getattr(s, name) is not None:
            fields[name] = _whole(name, getattr(s, name), 0, most)
    return fields


def _views(names: Any) -> tuple[str, ...]:
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise ValueError(f"views must be a list of names, such as ['level', 'trend'], not {names!r}.")
    names = list(names)
    if not names or any(name not in VIEWS for name in names):
        raise ValueError(f"views must be one or more of {', '.join(VIEWS)}, not {names!r}.")
    return tuple(name for name in VIEWS if name in names)


def _period(period: Any) -> float | str | None:
    if isinstance(period, datetime.timedelta):
        period = f"{period.total_seconds():f}s"
    if period is None:
        return None
    if isinstance(period, str) and (period == "auto" or seconds_in(period, needs_unit=True)):
        return period
    if _is_real(period) and 2 <= period <= _LONGEST_BUFFERED:
        return float(period)
    raise ValueError(
        f"period must be 'auto', None, a number of points from 2 to {_LONGEST_BUFFERED:,}, "
        f"or a duration such as '1d' or '90m', not {period!r}."
    )


def _timezone(name: Any) -> str | None:
    if name is None:
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name).key
    except (OSError, TypeError, ValueError, zoneinfo.ZoneInfoNotFoundError):
        raise ValueError(f"timezone must be the name of one, such as 'Europe/Oslo', not {name!r}.") from None


def _windows(sizes: Any) -> tuple[int, ...]:
    if isinstance(sizes, str | bytes) or not isinstance(sizes, Iterable):
        raise ValueError(f"windows must be a list of sizes, such as [8, 16, 32], not {sizes!r}.")
    windows = sorted(_whole("each window size", size, 2, _LARGEST_WINDOW) for size in sizes)
    if not 1 <= len(windows) <= _MOST_SIZES:
        raise ValueError(f"windows must hold from 1 to {_MOST_SIZES} sizes, not {len(windows)}.")
    if len(set(windows)) < len(windows):
        raise ValueError(f"windows must not repeat a size, as {windows} does.")
    return tuple(windows)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _amount(name: str, value: Any) -> float:
    if not _is_real(value) or not 0 <= value <= _LARGEST_FLOAT:
        raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}.")
    return float(value)


def _share(name: str, value: Any) -> float:
    if not _is_real(value) or not 0 < value <= 1:
        raise ValueError(f"{name} must be a share above 0 and at most 1, not {value!r}.")
    return float(value)


_DEFAULT = Settings()
