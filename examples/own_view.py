"""A view of your own: a cold store that stays outside its limits, and comes back.

The store warms too gently for its temperature to have a step, and what matters is when it passed 8 degrees.
A door that is opened for a few minutes is no fault. docs/own-view.md explains the parts.

python examples/own_view.py
cd examples && scan-stream run readings.csv --views level,own_view:cold_store
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import scan_stream as ss
from scan_stream.views import Finding, Stretch


@dataclass(frozen=True)
class OutOfLimits:
    """Reports where a reading leaves its limits, and where it returns, if it stays for `hold` points."""

    name: str
    low: float
    high: float
    hold: int

    def find(self, stretch: Stretch) -> Iterator[Finding]:
        outside = (stretch.values < self.low) | (stretch.values > self.high)
        starts = lasting_runs(outside, self.hold)
        # A reading that hovers at a limit crosses it often, so only a lasting run on the other side counts.
        turns = starts[1:][outside[starts[1:]] != outside[starts[:-1]]]
        for place in turns[turns >= stretch.first]:
            # A limit is passed or it is not, so any score well above `min_score` will do.
            yield Finding(place=place, score=10.0)


def lasting_runs(flags: NDArray[np.bool_], least: int) -> NDArray[np.intp]:
    """Find where each run of `least` or more equal flags starts."""
    edges = np.r_[0, np.flatnonzero(flags[1:] != flags[:-1]) + 1, len(flags)]
    return edges[:-1][np.diff(edges) >= least]


# The command cannot pass arguments to a class, so it is given this object.
cold_store = OutOfLimits("too-warm-or-cold", low=2.0, high=8.0, hold=30)


def temperatures() -> NDArray[np.float64]:
    """Simulate four days of one reading a minute, with an open door and then a failing compressor."""
    minutes = np.arange(5760)
    degrees = np.interp(minutes, [2500, 3300, 3600, 4000], [5.0, 11.0, 11.0, 5.0])
    degrees[1000:1004] += 5
    return degrees + np.random.default_rng(0).normal(0, 0.1, len(minutes))


def main() -> None:
    detector = ss.StreamDetector(ss.Settings(views=["level", cold_store]))
    hours = temperatures().reshape(-1, 60)
    events = [event for hour in hours for event in detector.update(hour)] + detector.flush()
    for event in events:
        print(
            f"minute {event.detected_index}: {event.status} {event.view} at minute {event.index}, "
            f"from {event.mean_before:.1f} to {event.mean_after:.1f} degrees"
        )


if __name__ == "__main__":
    main()
