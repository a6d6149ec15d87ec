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
from scan_connectors.phrases import CommandOnly, Mention, Part, Phrase
from scan_stream._errors import setting_error
from scan_stream.views import _choice
from scan_stream.views._interface import View
from scan_stream.views._registry import BUILT_IN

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
    """What counts as a change, and how changes are looked for.

    The defaults are meant to be used as they are, and [Settings](settings.md) says when to depart from them.
    The parameters from `windows` on belong to [the method](method.md), and few people need them. A `Settings`
    cannot be altered: make a varied copy with `dataclasses.replace`.

    Parameters
    ----------
    min_score
        How far a change must stand out from the series' own noise. This is the one dial for sensitivity:
        higher gives fewer false alarms, and later alerts.
    min_effect
        Report only changes whose `distance` is at least this many standard deviations of the noise.
    min_shift
        Report only changes whose `distance` is at least this, in the data's units.
    direction
        `"up"` reports only rises, and `"down"` only falls. It goes by the slope for a trend, by the spread
        for a change of variance or a stuck sensor, and otherwise by the mean.
    transform
        `"diff"` watches the increments of a counter, and `"log-diff"` the log returns of a price.
    views
        The sorts of change to look for. [Views](views.md) says what each finds. You can add
        [your own](own-view.md) to their names.
    period
        The length of the series' cycle: `"auto"` to learn it, None for no cycle, a number of points, or a
        duration such as `"1d"` or a `timedelta`. A duration needs times. `detect` and the detectors then
        take times that are plain numbers as seconds.
    timezone
        The clock that a daily or weekly schedule follows, such as `"Europe/Oslo"`. By default it is that of
        the times. When it is set, times without a zone are read as UTC.
    routine
        `"hide"` drops the switches that were expected, such as a heater that comes on every morning.
    windows
        The sizes of the windows, in points. Each window of the series is compared with the next, and such a
        pair votes for a change if the two differ. Give up to 64 sizes, of 2 to 1,000,000 points.
    vote
        The share of the window sizes that must agree on a change, rounded up, so one size by default. Only
        the `"level"` view votes. `"elbow"` lets `detect` choose the share from the data.
    horizon
        How many points back `StreamDetector.result` looks. It must be at least twice the largest window.
    alpha
        The significance level. Each pair is tested at `alpha / (horizon / window - 1)`. It is
        [no dial for false alarms](guarantees.md#false-alarms).
    n_boot
        How many times each test resamples its pair, to learn how far two windows differ by chance.
    seed
        The seed of that resampling.
    metric
        How a test compares two windows: `"w1"` by the Wasserstein distance, or `"ks"` by the
        Kolmogorov-Smirnov distance, which is slower.
    remove_step
        Take the best single step out of a pair before resampling it, so that a change cannot hide itself.
    merge
        Give one vote to a run of neighbouring pairs that all differ. A run spans at most `horizon` points.
    radius
        Votes at most this many points apart are for the same change. None means half the smallest window.
    cluster_span
        The most points that the votes for one change may span. None means four times the radius.
    check
        Compare each change that wins a vote with the series' own noise. With False, only the `"level"` view
        runs, and all that wins a vote is reported, whatever its `score`.

    Raises
    ------
    ValueError
        A value is not allowed. The message says what is, and the error's `options` holds the field's name.

    Examples
    --------
    >>> import scan_stream as ss
    >>> values = ss.simulate.noise(2000, seed=0)
    >>> values[1000:] += 8
    >>> ss.detect(values, ss.Settings(min_shift=5)).change_points
    [1000]
    >>> ss.detect(values, ss.Settings(direction="down")).change_points
    []
    """

    min_score: float = 4.0
    min_effect: float = 0.0
    min_shift: float = 0.0
    direction: Literal["both", "up", "down"] = "both"
    transform: Literal["none", "diff", "log-diff"] = "none"
    views: Sequence[str | View] = BUILT_IN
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
        """Return the settings of the SCAN algorithm as its paper prints it.

        They keep the whole series in memory. [The method](method.md) says how the defaults differ, and why.

        Parameters
        ----------
        n
            The length of the series, which must be 165 points or more.
        seed
            The seed of the resampling. It also draws the seven window sizes.

        Returns
        -------
        Settings
            Settings for a series of that length.

        Examples
        --------
        >>> import scan_stream as ss
        >>> ss.Settings.paper(2000).windows
        (63, 82, 84, 95, 127, 131, 138)
        """
        length = CommandOnly(Mention("paper"), otherwise=Mention("n"))
        n = _whole(length, n, 165, _LONGEST_BUFFERED)  # below 165, n ** (2/3) is under the smallest window
        largest = int(n ** (2 / 3) + 1e-9)
        rng = random.Random(_whole(Mention("seed"), seed, 0, 2**63 - 1))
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
    fields = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    return fields | {"windows": list(settings.windows), "views": _choice.to_names(settings.views)}


def from_dict(stored: dict[str, Any], wanted: Settings | None = None) -> Settings:
    """A user's views are taken from `wanted`. So are all views, if there were none when it was stored."""
    if "views" in stored:
        views = _choice.from_names(stored["views"], wanted.views if wanted else ())
        return Settings(views=views, **{name: value for name, value in stored.items() if name != "views"})
    if wanted is not None:
        return dataclasses.replace(wanted, **stored)
    return Settings(
        **stored, views=("level",) if stored.get("merge") and not stored.get("check") else BUILT_IN
    )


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
            raise setting_error(
                "{} must be one of {}, not {!r}.", Mention(name), ", ".join(choices), getattr(s, name)
            )
    for name in ("remove_step", "merge", "check"):
        if not isinstance(getattr(s, name), bool):
            raise setting_error("{} must be True or False, not {!r}.", Mention(name), getattr(s, name))
    windows = _windows(s.windows)
    fields: dict[str, Any] = {
        "windows": windows,
        "views": _choice.checked(s.views),
        "period": _period(s.period),
        "timezone": _timezone(s.timezone),
        "vote": "elbow" if s.vote == "elbow" else _share("vote", s.vote),
        "alpha": _share("alpha", s.alpha),
        "n_boot": _whole(Mention("n_boot"), s.n_boot, 1, 1_000_000),
        "seed": _whole(Mention("seed"), s.seed, 0, 2**63 - 1),
        "horizon": _whole(
            Phrase("{--horizon} (at least twice the largest window)"),
            s.horizon,
            2 * windows[-1],
            _LONGEST_BUFFERED if s.merge else _LONGEST_HORIZON,
        ),
    }
    if not s.check and _choice.custom_in(fields["views"]):
        raise setting_error(
            "A view of your own in {--views} cannot run when {--check} is False. Change one of them."
        )
    for name in ("min_score", "min_effect", "min_shift"):
        fields[name] = _amount(name, getattr(s, name))
    for name, most in (("radius", _LARGEST_WINDOW), ("cluster_span", _LONGEST_BUFFERED)):
        if getattr(s, name) is not None:
            fields[name] = _whole(Mention(name), getattr(s, name), 0, most)
    return fields


def _period(period: Any) -> float | str | None:
    if _is_numpy_duration(period):
        period = _as_timedelta(period)
    if isinstance(period, datetime.timedelta):
        period = f"{period.total_seconds():f}s"
    if period is None:
        return None
    if isinstance(period, str) and (period == "auto" or seconds_in(period, needs_unit=True)):
        return period
    if _is_real(period) and 2 <= period <= _LONGEST_BUFFERED:
        return float(period)
    raise setting_error(
        "{--period} must be {}, a number of points from 2 to {:,}, "
        "or a duration such as '1d' or '90m', not {!r}.",
        CommandOnly("auto, none", otherwise="'auto', None"),
        _LONGEST_BUFFERED,
        period,
    )


def _as_timedelta(duration: Any) -> Any:
    """Months, years, a bare count and NaT have no fixed length, and are returned as they are."""
    import numpy as np

    if np.isnat(duration) or np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic"):
        return duration
    return duration.astype("timedelta64[us]").item()


def _timezone(name: Any) -> str | None:
    if name is None:
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name).key
    except (OSError, TypeError, ValueError, zoneinfo.ZoneInfoNotFoundError):
        raise setting_error(
            "{--timezone} must be the name of one, such as 'Europe/Oslo', not {!r}.", name
        ) from None


def _windows(sizes: Any) -> tuple[int, ...]:
    if isinstance(sizes, str | bytes) or not isinstance(sizes, Iterable):
        raise setting_error("{--windows} must be a list of sizes, such as [8, 16, 32], not {!r}.", sizes)
    each = Mention("windows", words="each window size")
    windows = sorted(_whole(each, size, 2, _LARGEST_WINDOW) for size in sizes)
    if not 1 <= len(windows) <= _MOST_SIZES:
        raise setting_error("{--windows} must hold from 1 to {} sizes, not {}.", _MOST_SIZES, len(windows))
    if len(set(windows)) < len(windows):
        raise setting_error("{--windows} must not repeat a size, as {} does.", windows)
    return tuple(windows)


def _whole(what: Part, value: Any, least: int, most: int) -> int:
    if not _is_real(value) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise setting_error(
            "{} must be a whole number from {:,} to {:,}, not {!r}.", what, least, most, value
        )
    return int(value)


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not _is_numpy_duration(value)


def _is_numpy_duration(value: Any) -> bool:
    """numpy counts its durations as whole numbers. It is not imported to ask, so `--help` stays quick."""
    return isinstance(value, getattr(sys.modules.get("numpy"), "timedelta64", ()))


def _amount(name: str, value: Any) -> float:
    # A float32 would round the limit to infinity, with a warning. A huge int has no float at all.
    plain = float(value) if _is_real(value) and not isinstance(value, numbers.Rational) else value
    if not _is_real(plain) or not 0 <= plain <= _LARGEST_FLOAT:
        raise setting_error("{} must be a finite number, 0 or more, not {!r}.", Mention(name), value)
    return float(value)


def _share(name: str, value: Any) -> float:
    if not _is_real(value) or not 0 < value <= 1:
        raise setting_error("{} must be a share above 0 and at most 1, not {!r}.", Mention(name), value)
    return float(value)


_DEFAULT = Settings()
