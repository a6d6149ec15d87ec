"""Simulated machines with several sensors. Each maker gives a matrix, and the rows at which it changes."""

import numpy as np

LENGTH = 8000


def noise(random, rows, columns, memory=0.3):
    """AR(1) columns of unit variance."""
    x = random.standard_normal((rows + 300, columns))
    for row in range(1, len(x)):
        x[row] += memory * x[row - 1]
    return x[300:] * np.sqrt(1 - memory**2)


def _after(random):
    place = int(random.integers(4000, 6000))
    return place, np.arange(LENGTH) >= place


def uncoupled(random):
    (place, after), x = _after(random), noise(random, LENGTH, 4)
    share = np.where(after, 0.0, 0.85)
    x[:, 2] = share * x[:, 1] + np.sqrt(1 - share**2) * x[:, 2]
    return x * [1e-3, 1, 50, 1e4], [place]


def stray(random):
    place, after = _after(random)
    x = noise(random, LENGTH, 5) + 12 * noise(random, LENGTH, 1, 0.9) * random.uniform(0.8, 1.2, 5)
    x[:, 3] += 3 * after
    return x, [place]


def faint_shift(random):
    place, after = _after(random)
    return noise(random, LENGTH, 12) + 0.3 * np.outer(after, random.choice([-1, 1], 12)), [place]


def shared_step(random):
    place, after = _after(random)
    return noise(random, LENGTH, 8) + np.outer(after, [6, -6, 3, 0, 0, 4, 0, 0]), [place]


def lone_step(random):
    place, after = _after(random)
    return noise(random, LENGTH, 8) + np.outer(after, np.arange(8) == 5), [place]


def shaken(random):
    """Three axes with a slow sway, which shake five times as hard for a few short spells."""
    places = np.cumsum(random.integers([900, 150] * 4, [1500, 220] * 4)).tolist()
    shaking = np.searchsorted(places, np.arange(LENGTH), "right") % 2
    return noise(random, LENGTH, 3, 0.95) * (1 + 4 * shaking[:, None]), places


def eventful(random, rows=9000):
    """Steps, an outage, a stray and a stuck sensor, under a shared load."""
    x = noise(random, rows, 4) + 2 * noise(random, rows, 1, 0.8)
    for column, start, stop, height in [(0, 0.1, 0.5, 12), (1, 0.1, 0.3, -9), (2, 0.65, 1, 1.5)]:
        x[int(start * rows) : int(stop * rows), column] += height
    x[int(0.4 * rows) :][:10] -= 60
    x[int(0.85 * rows) :][:200, 3] = x[int(0.85 * rows), 3]
    return x


CASES = {
    "two of 4 columns come uncoupled": (uncoupled, 100),
    "one of 5 strays from a shared load": (stray, 30),
    "12 columns shift by 0.3 sd": (faint_shift, 100),
    "4 of 8 columns step": (shared_step, 3),
    "one of 8 steps by 1 sd": (lone_step, 30),
}
