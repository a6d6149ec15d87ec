"""The views' kernels as their definitions read, in dense numpy."""

import numpy as np


def level_free(x, period):
    starts = np.clip(np.arange(x.size) - period // 2, 0, x.size - period)
    return x - np.array([np.nanmean(x[start : start + period]) for start in starts])


def foretold(free, at, period):
    """The median of the last five turns that have a value there, out of eight."""
    places = [at - turn * period for turn in range(1, 9) if at - turn * period >= 0]
    found = [value for value in np.interp(places, np.arange(free.size), free) if not np.isnan(value)][:5]
    return np.median(found) if len(found) >= 2 else np.nan


def best_onset(y, curve, least):
    """Where `curve(points since the onset)` and a line leave the least squares, and their sizes."""
    t, fits = np.arange(y.size), []
    for onset in range(least, y.size - least + 1):
        design = np.column_stack([np.ones(y.size), t, np.where(t >= onset, curve(t - onset), 0)])
        sizes, squares = np.linalg.lstsq(design, y)[:2]
        fits.append((squares[0], onset, sizes[2], sizes[1]))
    return min(fits)[1:]


def step_beats_line(x, split):
    t = np.arange(x.size)
    step, line = (np.linalg.lstsq(np.column_stack([t * 0 + 1.0, c]), x)[1][0] for c in (t >= split, t))
    return step < line


def filter_channels(x, taps, dilation, block):
    """The block means of the sign and of the root size of one filter's output, away from the ends."""
    unit, at = np.abs(np.diff(x)).mean(), np.arange(block, (x.size // block - 1) * block)
    out = sum(tap * x[at - 3 * dilation // 2 + i * dilation] for i, tap in enumerate(taps)) / unit
    return np.sign(out).reshape(-1, block).mean(1), np.sqrt(np.abs(out)).reshape(-1, block).mean(1)


def poisson_ratio(hits, split):
    def fit(part):
        return part.sum() * np.log(part.mean()) if part.any() else 0.0

    return 2 * (fit(hits[:split]) + fit(hits[split:]) - fit(hits))


def latest_change(z, inflation):
    """The sentry's best score and length, for standardised points."""
    best = 0.0, 1
    for count in range(5, 65):
        last = np.clip(z[-count:], -3, 3)
        step = 0.76 * abs(last.mean()) * np.sqrt(count / inflation) * (last[-1] / last.mean() > 0.5)
        noise = 0.56 * (np.abs(last).mean() - 0.8) / 0.6 * np.sqrt(count) * (count >= 24)
        best = max(best, (max(step, noise), count), key=lambda found: found[0])
    return best
