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
    """The best score and length of an early alert, for standardised points."""
    best = 0.0, 1
    for count in range(5, 65):
        last = np.clip(z[-count:], -3, 3)
        step = 0.76 * abs(last.mean()) * np.sqrt(count / inflation) * (last[-1] / last.mean() > 0.5)
        noise = 0.56 * (np.abs(last).mean() - 0.8) / 0.6 * np.sqrt(count) * (count >= 24)
        best = max(best, (max(step, noise), count), key=lambda found: found[0])
    return best


def move(shape, length, since):
    """Of unit height, at so many points since its onset."""
    time = np.maximum(since + 0.5, 0) / length
    shapes = {
        "response": 1 - np.exp(-4 * time),
        "sweep": 1 - np.exp(-6 * time) * (1 + 6 * time),
        "ramp": np.minimum(time, 1),
    }
    return shapes[shape]


def best_move(y, shape, least):
    """The onset, length and explained squares, over a ladder of lengths and then two finer ones."""
    t, best = np.arange(y.size), (0, 3.0, 0.0)

    def search(length, stride):
        nonlocal best
        for onset in range(y.size - least - int(np.ceil(length)), least - 1, -stride):
            curve = move(shape, length, t - onset)
            curve -= np.polyval(np.polyfit(t, curve, 1), t)
            best = max(best, (onset, length, (y @ curve) ** 2 / (curve @ curve)), key=lambda fit: fit[2])

    for rung in range(20):
        search(3 * 1.6**rung, int(1 + 3 * 1.6**rung / 6) if rung else 1)
    for step in (1.6**0.5, 1.6**0.25):
        for length in (best[1] / step, best[1] * step):
            search(max(length, 3), 1)
    return best


def held(x, doubtful):
    level, out = x[0], x.copy()
    for i in range(x.size):
        level += 0 if doubtful[i] else (x[i] - level) / 4
        out[i] = level if doubtful[i] else x[i]
    return out


def lasting_moves(x, height):
    """Moves of more than `height` between two pairs of points, with no two counted within three places."""
    places = [-9]
    for at in range(3, x.size - 1):
        moves = x[at : at + 2, None] - x[at - 3 : at - 1]
        if at >= places[-1] + 3 and (np.all(moves > height) or np.all(moves < -height)):
            places.append(at)
    return len(places) - 1


def best_split(rows, least):
    """The split at which the channels' shares of explained variance, and their squares, are largest."""
    n, fits = len(rows), []
    for k in range(least, n - least + 1):
        shares = (rows[:k].mean(0) - rows[k:].mean(0)) ** 2 * k * (n - k) / n**2 / (rows.var(0) + 1e-12)
        fits.append((np.mean(shares + shares**2), k, shares.mean()))
    return max(fits)[1:]
