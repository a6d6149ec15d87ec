"""The joint view's kernels, and the lining up of readings, in plain numpy and Python."""

import numpy as np


def steps(x):
    differences = np.diff(x)
    return np.pad(
        np.clip(differences / np.abs(differences).mean(axis=1, keepdims=True), -4, 4), ((0, 0), (1, 0))
    )


def agreements(x):
    """Whether each column steps as a regression on the others' steps foretells."""
    own = steps(x)
    centred = own - own.mean(axis=1, keepdims=True)
    signs = []
    for column in range(len(x)):
        others = np.delete(np.arange(len(x)), column)
        weights = np.linalg.lstsq(centred[others].T, centred[column], rcond=None)[0]
        signs.append(np.sign(weights @ own[others] * own[column]))
    return np.array(signs)


def contrasts(channel, side):
    places = range(side, len(channel) - side + 1)
    return np.array([channel[at : at + side].mean() - channel[at - side : at].mean() for at in places])


def rows(readings):
    """Readings are (column, time, value). Each row is a dict."""
    closed, held = [], []
    for reading in readings:
        columns = [column for column, *_ in held]
        if reading[0] in columns:
            first = columns.index(reading[0])
            waited = reading[1] - held[first][1]
            pauses = [
                at for at in range(first + 1, len(held)) if held[at][1] - held[at - 1][1] > 0.75 * waited > 0
            ]
            cut = max(pauses, default=len(held))
            closed.append(held[:cut])
            held = held[cut:]
        held.append(reading)
    return [{column: value for column, _, value in row} for row in [*closed, held]]


def loudness_rise(column, place, side=128, block=8):
    """The log ratio of the two sides' geometric means of their blocks' mean steps."""
    steps = np.abs(np.diff(column[place - side - 1 : place + side]))
    logs = [np.log(steps[at : at + block].mean()) for at in range(0, 2 * side, block)]
    return np.mean(logs[side // block :]) - np.mean(logs[: side // block])
