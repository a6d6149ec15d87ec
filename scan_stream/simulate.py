"""Series with known changes, modelled on the simulation study of the SCAN paper."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from scan_stream._settings import _whole

__all__ = ["MODELS", "Simulation", "noise", "series"]

_Floats = NDArray[np.float64]
_Model = Literal["white", "ar", "ar-random", "arma", "arfima"]
_Change = Literal["mean", "variance", "both"]
_Seed = int | np.random.Generator | None

MODELS: tuple[_Model, ...] = get_args(_Model)
_SPACING = 30
_LONGEST = 10**9


class Simulation(NamedTuple):
    """A simulated series and its true changes, as a named tuple.

    Attributes
    ----------
    values
        The series, as a numpy array.
    change_points
        The index of the first point after each change.

    Examples
    --------
    >>> from scan_stream import simulate
    >>> simulation = simulate.series(1000, count=3, seed=0)
    >>> len(simulation.values), len(simulation.change_points)
    (1000, 3)
    """

    values: _Floats
    change_points: list[int]


def noise(n: int, model: _Model = "white", *, seed: _Seed = None) -> _Floats:
    """Simulate a series with no change.

    Every model is driven by standard normal noise, and is stationary from its first point.

    Parameters
    ----------
    n
        The number of points.
    model
        How each point depends on those before it. `simulate.MODELS` lists these five:

        - `"white"`: not at all.
        - `"ar"`: it keeps 0.7 of the last point. This is the autoregression AR(1).
        - `"ar-random"`: the same, with a share that is drawn once, uniformly from 0 to 1.
        - `"arma"`: it keeps 0.5 of the last point and 0.3 of the last noise. This is ARMA(1, 1).
        - `"arfima"`: it has a long memory, and wanders. This is ARFIMA(0, d, 0) with d = 0.35.
    seed
        A whole number or a numpy `Generator`. By default each call gives a new series.

    Returns
    -------
    numpy.ndarray
        The `n` values.

    Examples
    --------
    >>> import scan_stream as ss
    >>> ss.detect(ss.simulate.noise(5000, "ar", seed=0))
    <Result: 0 changes in 5,000 points>
    """
    n = _whole("n", n, 1, _LONGEST)
    _check_choice("model", model, MODELS)
    rng = np.random.default_rng(seed)
    if model == "white":
        return rng.standard_normal(n)
    if model == "arfima":
        return _long_memory(n, 0.35, rng)
    if model == "arma":
        ar = _autoregression(n + 1, 0.5, rng)
        return ar[1:] + 0.3 * ar[:-1]
    return _autoregression(n, 0.7 if model == "ar" else rng.random(), rng)


def series(
    n: int, model: _Model = "white", *, change: _Change = "mean", count: int | None = None, seed: _Seed = None
) -> Simulation:
    """Simulate a series with changes at random places.

    Changes are at least 30 points from each other, and from the ends.

    Parameters
    ----------
    n, model, seed
        As for `noise`.
    change
        What happens at each change:

        - `"mean"`: the mean steps up or down by 2 to 6.
        - `"both"`: the mean steps, and the log of the variance is drawn anew, from 0 to log(10) / 2.
        - `"variance"`: every other segment is scaled by 2 to 6. This design is not in the paper.
    count
        How many changes there are. The default is the paper's: `min(2.5 * n ** (1 / 3), n / 75)`, rounded
        down, but 4 at n = 500.

    Returns
    -------
    Simulation
        The values and the true change points.

    Examples
    --------
    >>> from scan_stream import simulate
    >>> values, change_points = simulate.series(1000, count=3, seed=0)
    >>> change_points
    [751, 801, 970]
    """
    n = _whole("n", n, 1, _LONGEST)
    _check_choice("change", change, get_args(_Change))
    room = max(n // _SPACING - 1, 0)
    count = _paper_count(n) if count is None else _whole(f"count, for {n:,} points,", count, 0, room)
    rng = np.random.default_rng(seed)
    values = noise(n, model, seed=rng)
    places = _places(n, count, rng)
    lengths = np.diff([0, *places, n])
    sizes = rng.uniform(2, 6, count + 1)
    if change == "variance":
        sizes[::2] = 1
        return Simulation(values * np.repeat(sizes, lengths), places)
    sizes[0] = 0
    means = np.cumsum(sizes * rng.choice([-1, 1], count + 1))
    if change == "both":
        values *= np.repeat(np.exp(rng.uniform(0, math.log(10) / 2, count + 1) / 2), lengths)
    return Simulation(values + np.repeat(means, lengths), places)


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def _paper_count(n: int) -> int:
    # The small term keeps 2.5 * 1,000,000^(1/3) from rounding down to 249.
    return 4 if n == 500 else min(int(2.5 * n ** (1 / 3) + 1e-9), n // 75)


def _places(n: int, count: int, rng: np.random.Generator) -> list[int]:
    """Every arrangement that keeps the spacing is equally likely."""
    if not count:
        return []
    slack = n - _SPACING * (count + 1)
    drawn = np.sort(rng.choice(slack + count, count, replace=False))
    return [int(place) - i + _SPACING * (i + 1) for i, place in enumerate(drawn)]


def _autoregression(n: int, rho: float, rng: np.random.Generator) -> _Floats:
    """x[t] = rho * x[t - 1] + e[t], with no loop over t: each pass doubles the lags that are summed."""
    x = rng.standard_normal(n)
    x[0] /= math.sqrt(1 - rho**2)
    lag = 1
    while lag < n and rho**lag > 1e-18:
        x[lag:] += rho**lag * x[:-lag]
        lag *= 2
    return x


def _long_memory(n: int, d: float, rng: np.random.Generator) -> _Floats:
    """ARFIMA(0, d, 0) by circulant embedding, which is exact where a truncated filter loses long lags."""
    half = 1 << n.bit_length()
    lags = np.arange(1, half + 1)
    variance = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
    covariances = variance * np.r_[1, np.cumprod((lags - 1 + d) / (lags - d))]
    spectrum = np.fft.hfft(covariances)[: half + 1]
    return np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(rng.standard_normal(2 * half)))[:n].copy()
