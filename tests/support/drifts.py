"""Feeding the river detector, and the stored sample of its first pickle."""

from pathlib import Path

import numpy as np

SAMPLE = Path(__file__).parents[1] / "samples" / "river-detector-v1.pickle"
SAMPLE_POINTS = 700


def drifts(detector, values):
    """Feed the values one by one. Return (position, last_change) for each update that signals a drift."""
    signals = []
    for position, value in enumerate(values):
        detector.update(value)
        if detector.drift_detected:
            signals.append((position, detector.last_change))
    return signals


def steps(*levels, length=1000, seed=0):
    noise = np.random.default_rng(seed).standard_normal(length * len(levels))
    return (noise + np.repeat(levels, length)).tolist()


def sample_values():
    return steps(0, 10, 0, length=500)
