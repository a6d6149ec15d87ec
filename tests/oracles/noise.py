"""Models of dependent noise, by dense linear algebra."""

import numpy as np


def toeplitz(column):
    lags = np.arange(len(column))
    return np.asarray(column)[np.abs(lags[:, None] - lags)]


def yule_walker(noise, most_lags):
    """The whitening filter whose order has the least BIC, and the variance of its innovations."""
    n = len(noise)
    lags = min(most_lags, n // 10)
    covariance = np.array([noise[lag:] @ noise[: n - lag] / n for lag in range(lags + 1)])
    fits = [(np.ones(1), covariance[0])]
    for p in range(1, lags + 1):
        phi = np.linalg.solve(toeplitz(covariance[:p]), covariance[1 : p + 1])
        fits.append((np.r_[1, -phi], covariance[0] - phi @ covariance[1 : p + 1]))
    return min(fits, key=lambda fit: n * np.log(fit[1]) + (len(fit[0]) - 1) * np.log(n))


def variance_of_mean(rho, count):
    return toeplitz(rho ** np.arange(count)).mean()


def allan_deviation(rho, scale):
    """Of the difference of two adjacent means of `scale` points, under an AR(1) of unit variance."""
    contrast = np.repeat([-1, 1], scale) / scale
    return np.sqrt(contrast @ toeplitz(rho ** np.arange(2 * scale)) @ contrast)


def contrast_score(x, split, most_lags, pooled=False):
    sides = x[:split], x[split:]
    noise = np.concatenate([side - side.mean() for side in sides])
    weights, innovations = yule_walker(noise, most_lags)
    tau = innovations / weights.sum() ** 2 / noise.var()
    rho = (tau - 1) / (tau + 1)
    of_means = [variance_of_mean(rho, len(side)) if tau > 1 else max(tau, 0.3) / len(side) for side in sides]
    error, freedom = (
        np.dot([(noise if pooled else side).var() for side in sides], of_means),
        len(x) / max(tau, 1),
    )
    return np.sqrt(freedom * np.log(1 + (sides[1].mean() - sides[0].mean()) ** 2 / error / freedom))


def step_score(x, at, weights, innovations):
    """The z-score of a step at `at` by generalised least squares, given the first points of `x`."""
    step = (np.arange(len(x)) >= at).astype(float)
    y, *columns = (np.convolve(column, weights, "valid") for column in (x, np.ones(len(x)), step))
    design = np.column_stack(columns)
    inverse = np.linalg.inv(design.T @ design)
    return (inverse @ design.T @ y)[1] / np.sqrt(innovations * inverse[1, 1])


def witness(before, after):
    """Each point's value of the function whose slope is the sign of F_before - F_after."""
    x = np.r_[before, after]
    grid = np.unique(x)
    gap = np.array([(before <= at).sum() * len(after) - (after <= at).sum() * len(before) for at in grid])
    return np.r_[0, np.cumsum(np.sign(gap[:-1]) * np.diff(grid))][np.searchsorted(grid, x)]


def climb(sizes, start, reach):
    """The first place from `start` on that none of the next `reach` clearly exceeds."""
    higher = np.flatnonzero(sizes[start + 1 : start + 1 + reach] > sizes[start] * 1.0001)
    return climb(sizes, start + 1 + higher[0], reach) if higher.size else start
