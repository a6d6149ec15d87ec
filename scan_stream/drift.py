"""A drift detector for river, the library for online machine learning."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from river import base

from scan_stream._detectors.stream import StreamDetector
from scan_stream._engine.events import Event
from scan_stream._engine.inputs import as_number
from scan_stream._errors import StateError
from scan_stream._settings import _LARGEST_WINDOW, Settings

__all__ = ["SCAN"]

_STATE_VERSION = 3
_VIEWS = ("level",)  # a model's errors follow no schedule, and its drift is a change of distribution
_DEFAULTS = Settings()
_SETTINGS = ("min_score", "min_effect", "min_shift", "direction", "windows", "seed")
_FLAGS: tuple[type, ...] = (bool, int, np.bool_)


class SCAN(base.DriftAndWarningDetector):
    """Detect drift, and say where the change was and how large.

    SCAN compares neighbouring windows of many sizes, so it sees changes of mean, spread and shape. It needs
    no tuning to the scale or the autocorrelation of the data, and no reset after a drift.
    [Drift detection in river](river.md) shows it inside river's models.

    Parameters
    ----------
    min_score
        The one dial for sensitivity. Higher gives fewer and later drifts.
    min_effect
        Ignore changes smaller than this many standard deviations of the noise.
    min_shift
        Ignore changes smaller than this, in the data's units. On errors of 0 or 1, 0.05 is five percentage
        points of error rate.
    direction
        `"both"`, `"up"` or `"down"`. Use `"up"` on a model's errors, so that getting better is no drift.
    windows
        The window sizes, in points. None means those of `Settings`.
    wait_for_final
        Signal a change only once it is final, so never one that is later retracted. That is about one to two
        of the largest windows after the change. `warning_detected` is true from the first alert until then.
    seed
        The seed of the resampling in its tests. The same values and seed always give the same signals.

    Attributes
    ----------
    drift_detected
        True for exactly one update per change. Changes that are found together get consecutive updates.

    Examples
    --------
    >>> import random
    >>> from scan_stream.drift import SCAN
    >>> rng = random.Random(0)
    >>> detector = SCAN()
    >>> for i in range(2000):
    ...     detector.update(rng.gauss(0 if i < 1000 else 8, 1))
    ...     if detector.drift_detected:
    ...         change = detector.last_change
    ...         print(f"The {change.kind} changed by {change.distance:.0f} at index {change.index}")
    The mean changed by 8 at index 1000
    """

    def __init__(
        self,
        *,
        min_score: float = _DEFAULTS.min_score,
        min_effect: float = _DEFAULTS.min_effect,
        min_shift: float = _DEFAULTS.min_shift,
        direction: Literal["both", "up", "down"] = "both",
        windows: Sequence[int] | None = None,
        wait_for_final: bool = False,
        seed: int = _DEFAULTS.seed,
    ) -> None:
        super().__init__()
        if not isinstance(wait_for_final, bool):
            raise ValueError(f"wait_for_final must be True or False, not {wait_for_final!r}.")
        if isinstance(windows, Iterable) and not isinstance(windows, str | bytes):
            windows = tuple(windows)
        self.min_score = min_score
        self.min_effect = min_effect
        self.min_shift = min_shift
        self.direction = direction
        self.windows = windows
        self.wait_for_final = wait_for_final
        self.seed = seed
        self._settings()  # a bad value is refused now, not deep inside a model's learn_one
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self._engine: StreamDetector | None = None  # trees clone a detector per node: allocate on first use
        # Nothing can happen before the next window close, so points wait here, which spares each a call.
        self._points: list[float] = []
        self._due = 0  # an update has more to do once there are this many
        self._last_change: Event | None = None
        self._queued: tuple[Event, ...] = ()  # changes that wait for an update of their own
        self._unsettled: tuple[str, ...] = ()  # ids of the alerts that `wait_for_final` holds back

    @property
    def last_change(self) -> Event | None:
        """The `Event` that `drift_detected` last signalled, or None before the first.

        Its `index` counts this detector's updates from 0. When the change's final or retracted event comes,
        that takes its place, with no new signal.
        """
        return self._last_change

    @property
    def warning_detected(self) -> bool:
        """Whether a change is suspected, but has not yet been signalled as a drift.

        That is when two window sizes or more have seen it, and its score has come close to `min_score`. A
        plain, large step can come with no warning. It is never true together with `drift_detected`.
        """
        # DriftRetrainingClassifier skips its model swap if a warning comes with the drift.
        if self._drift_detected or self._engine is None:
            return False
        return bool(self._unsettled) or self._engine._suspicious

    def update(self, x: float | Mapping[Any, float | None] | None) -> None:
        """Take the next value, and set `drift_detected` and `warning_detected`.

        Parameters
        ----------
        x
            A number or a boolean. None, NaN and infinities are skipped, but still count towards the index.
            To watch several values as one series, such as a sample's features, pass a dict at every update.

        Raises
        ------
        TypeError
            `x` is anything else. The detector is left as it was.
        """
        if type(x) is not float and type(x) is not bool:
            if isinstance(x, Mapping):
                return self._update_jointly(x)
            # Models pass 0, 1 and numpy floats, for which as_number would add half to an update's cost.
            plain = isinstance(x, float) or (type(x) in _FLAGS and x in (0, 1))
            x = float(x) if plain else as_number(x)  # type: ignore[arg-type]
        self._points.append(x)
        if len(self._points) >= self._due:
            self._step()

    def _step(self) -> None:
        """An update that closes a window, or is the first, or follows a drift."""
        engine = self._engine or self._start()
        if engine._joint:
            self._points.clear()
            raise TypeError("This detector has been given dicts, so it needs one at every update.")
        if len(self._points) >= engine._wait:
            self._hand_over(engine)
        self._signal(engine)

    def _update_jointly(self, features: Mapping[Any, float | None]) -> None:
        engine = self._engine or self._start()
        if not engine._joint and (self._points or engine._seen()):
            raise TypeError("Expected a number, not dict: this detector has been given single numbers.")
        for event in engine.update({name: _feature(name, value) for name, value in features.items()}):
            self._take(event)
        self._signal(engine)

    def _signal(self, engine: StreamDetector) -> None:
        if self._queued:
            self._drift_detected, self._due = True, 0  # the next update must lower the flag
            self._last_change, self._queued = self._queued[0], self._queued[1:]
        else:
            self._drift_detected, self._due = False, engine._wait

    def _start(self) -> StreamDetector:
        try:
            self._engine = StreamDetector(self._settings())
        except ValueError:  # a bad parameter was assigned since construction
            self._points.clear()
            raise
        return self._engine

    def _hand_over(self, engine: StreamDetector) -> None:
        points, self._points, self._due = self._points, [], 0
        for event in engine._feed_numbers(points):
            self._take(event)

    def _take(self, event: Event) -> None:
        if self.wait_for_final:
            others = tuple(key for key in self._unsettled if key != event.id)
            self._unsettled = (*others, event.id) if event.status == "provisional" else others
        if event.status == ("final" if self.wait_for_final else "provisional"):
            self._queued += (event,)
        elif self._last_change is not None and self._last_change.id == event.id:
            self._last_change = event
        else:
            self._queued = tuple(event if queued.id == event.id else queued for queued in self._queued)

    def _settings(self) -> Settings:
        fields = {name: getattr(self, name) for name in _SETTINGS}
        try:
            return _settings_of(**fields)
        except TypeError:  # no valid value is unhashable: let Settings say which one is wrong
            return _settings_of.__wrapped__(**fields)

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that a stored pickle depends on no internal class."""
        if self._engine and self._points:
            self._hand_over(self._engine)
        attributes = vars(self).copy()  # the parameters, and whatever a subclass adds
        del attributes["_warning_detected"], attributes["_points"], attributes["_due"]
        engine, last = attributes.pop("_engine"), attributes.pop("_last_change")
        return {
            "version": _STATE_VERSION,
            "engine": engine and engine.to_bytes(),
            "last_change": last and dataclasses.asdict(last),
            "queued": [dataclasses.asdict(event) for event in attributes.pop("_queued")],
            "unsettled": list(attributes.pop("_unsettled")),
            "drift_detected": attributes.pop("_drift_detected"),
            "attributes": attributes,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        try:
            if state["version"] > _STATE_VERSION:
                raise StateError(
                    f"This SCAN detector was pickled in format version {state['version']}, newer than "
                    f"this release's {_STATE_VERSION}. Upgrade scan-stream."
                )
            vars(self).update(state["attributes"])
            self._warning_detected, self._drift_detected = False, state["drift_detected"]
            self._points, self._due = [], 0
            self._engine = None if state["engine"] is None else _reopen(state["engine"], state["version"])
            self._last_change = state["last_change"] and Event(**state["last_change"])
            self._queued = tuple(Event(**fields) for fields in state["queued"])
            self._unsettled = tuple(state["unsettled"])
        except (KeyError, TypeError) as error:
            raise StateError(
                "This pickled SCAN detector is damaged. Restore a good copy, or start a new detector."
            ) from error

    # river.checks asks for these two, which river's own detectors lack.
    @property
    def _tags(self) -> set[str]:
        return set()

    def _unit_test_skips(self) -> set[str]:
        return set()


def _feature(name: Any, value: Any) -> float:
    try:
        return as_number(value)
    except TypeError as error:
        raise TypeError(f"{error} Encode the feature {name!r}, or leave it out.") from None


def _reopen(data: bytes, version: int) -> StreamDetector:
    engine = StreamDetector.from_bytes(data)
    if version > 1:
        return engine
    # Version 1 names no views, and would get them all. The other settings are the engine's own, since a
    # parameter that was assigned after the first update never reached it.
    return StreamDetector.from_bytes(data, dataclasses.replace(engine.settings, views=_VIEWS))


@functools.lru_cache(maxsize=64, typed=True)
def _settings_of(windows: Sequence[int] | None, **fields: Any) -> Settings:
    """Cached, because validation would be most of the cost of a new detector."""
    windows = _DEFAULTS.windows if windows is None else windows
    # The horizon depends on the windows, so they are first validated under one that has room for any.
    settings = Settings(views=_VIEWS, windows=windows, horizon=2 * _LARGEST_WINDOW, **fields)
    return dataclasses.replace(settings, horizon=max(_DEFAULTS.horizon, 2 * settings.windows[-1]))
