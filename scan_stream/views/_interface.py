"""What a view is given, and what it gives back. `Settings` imports this, so it imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

if TYPE_CHECKING:
    from scan_core.jit import Floats


@dataclass(kw_only=True, slots=True)
class Finding:
    """A change that a view has found. The detector works out its means, deviations and distance.

    Attributes
    ----------
    place
        The position in `stretch.values` of the first point after the change.
    score
        How clear the change is. It must reach the setting `min_score`, which is 4 by default.
    kind
        `"mean"`, `"variance"`, `"shape"`, `"trend"`, `"rhythm"` or `"stuck"`.
    since, until
        Any finding between these two places is the same change. By default they are 8 points either way.
    slope_before, slope_after, period_before, period_after, duty_before, duty_after, departure
        Optional figures, which go to the `Event` as they are.

    Examples
    --------
    >>> from scan_stream.views import Finding
    >>> Finding(place=120, score=9.0).kind
    'mean'
    """

    place: int
    score: float
    kind: Literal["mean", "variance", "shape", "trend", "rhythm", "stuck"] = "mean"
    since: int | None = None
    until: int | None = None
    slope_before: float | None = None
    slope_after: float | None = None
    period_before: float | None = None
    period_after: float | None = None
    duty_before: float | None = None
    duty_after: float | None = None
    departure: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretch:
    """The latest points of one series, as a view sees them. A *place* is a position in `values`.

    Attributes
    ----------
    values
        The readings, oldest first, as a numpy array that cannot be written to. Missing ones are left out,
        and any `transform` has been applied. At the default settings there are up to 5,120.
    residuals
        The same less their cycle. They equal `values` if the series has none.
    first
        Changes before this place have been dealt with, and findings there are ignored. It is 1 or more.
    start
        How many readings of the series came before `values`.
    ended
        Whether the series ends with the last of `values`.

    Examples
    --------
    Make one yourself to try a view by itself.

    >>> import numpy as np
    >>> from scan_stream.views import Stretch
    >>> values = np.array([20.0, 20.5, 95.0])
    >>> Stretch(values=values, residuals=values).first
    1
    """

    values: Floats
    residuals: Floats
    first: int = 1
    start: int = 0
    ended: bool = False


class View(Protocol):
    """A search for one sort of change. Any object with a `name` and a `find` will do.

    Give it to the setting `views`. One view serves all series, on any thread, so it must remember nothing
    between calls.

    Attributes
    ----------
    name
        What events and saved state call it: a letter, and then up to 63 letters, digits, `_` or `-`.

    Examples
    --------
    >>> import scan_stream as ss
    >>> from scan_stream.views import Finding, View
    >>> class Empty(View):
    ...     name = "empty"
    ...
    ...     def find(self, stretch):
    ...         for place in range(stretch.first, len(stretch.values)):
    ...             if stretch.values[place] == 0 < stretch.values[place - 1]:
    ...                 yield Finding(place=place, score=5.0)
    >>> ss.detect([3.0, 2.0, 1.0, 0.0, 0.0], ss.Settings(views=[Empty()])).change_points
    [3]
    """

    name: str

    def find(self, stretch: Stretch) -> Iterable[Finding]:
        """Yield every change from `stretch.first` on, whether or not an earlier call did.

        A finding that is no longer offered is retracted. One that is offered many times makes one change.

        Parameters
        ----------
        stretch
            The latest points of a series.

        Returns
        -------
        iterable of Finding
            In any order. Of two for the same change, the first is kept.
        """
        ...


class ViewError(RuntimeError):
    """A view of your own raised an error, or gave something that is no finding. The message names the view.

    A detector that it comes from cannot go on. Restore that from its last saved state.

    Examples
    --------
    >>> import scan_stream as ss
    >>> class Careless:
    ...     name = "careless"
    ...
    ...     def find(self, stretch):
    ...         yield 7
    >>> try:
    ...     ss.detect([1.0] * 100, ss.Settings(views=[Careless()]))
    ... except ss.views.ViewError as error:
    ...     print(error)
    The view 'careless' gave 7, which is no Finding. Mend the view, and run again.
    """
