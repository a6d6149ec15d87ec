"""Views as users might write them. The command loads some as `tests.custom.views:NAME`."""

import zlib
from dataclasses import dataclass

import numpy as np

from scan_stream.views import Finding

KINDS = ("mean", "variance", "shape", "trend", "rhythm", "stuck")


@dataclass
class Above:
    """Where the reading passes a limit, either way. As a plain dataclass it has no hash."""

    name: str = "above"
    limit: float = 90.0

    def find(self, stretch):
        high = stretch.values > self.limit
        for place in np.flatnonzero(high[1:] != high[:-1]) + 1:
            yield Finding(place=place, score=9.0)


@dataclass
class Calls:
    """Its `find` is any function of the stretch."""

    find: object
    name: str = "own"


def at(*places, name="own", **fields):
    """A view that offers these places of the series, for as long as the stretch holds them."""

    def find(stretch):
        seen = [place - stretch.start for place in places if 0 <= place - stretch.start < len(stretch.values)]
        return [Finding(place=place, **{"score": 9.0, **fields}) for place in seen]

    return Calls(find, name)


def _every(step, *, reach=None, backwards=False):
    def find(stretch):
        first = stretch.first + -(stretch.start + stretch.first) % step
        for place in range(first, len(stretch.values), step)[:: -1 if backwards else 1]:
            span = {} if reach is None else {"since": place - reach, "until": place + reach}
            yield Finding(place=place, score=9.0, kind=KINDS[(stretch.start + place) // step % 6], **span)

    return find


def _erratic(stretch):
    """It depends on the stretch alone, but changes its mind with every point."""
    rng = np.random.default_rng(zlib.crc32(stretch.values.tobytes()))
    for place in rng.integers(stretch.first - 1, len(stretch.values), rng.integers(12)):
        lead, lag = rng.choice([0, 1, 8, 60, 700], 2)
        score, kind = rng.choice([3.99, 4.0, 4.59, 4.61, 50.0]), KINDS[rng.integers(6)]
        yield Finding(place=place, score=score, kind=kind, since=place - lead, until=place + lag)


AWKWARD = {
    "every-point": _every(1),
    "every-point-no-span": _every(1, reach=0),
    "hundreds-backwards": _every(3, reach=0, backwards=True),
    "huge-spans": _every(97, reach=10**30),
    "at-first": lambda stretch: [Finding(place=stretch.first, score=9.0)],
    "at-last": lambda stretch: [Finding(place=len(stretch.values) - 1, score=9.0)],
    "erratic": _erratic,
}


class Fragile(Above):
    """It fails at a reading that `Above` takes in its stride."""

    def find(self, stretch):
        if stretch.values.max() > 500:
            raise ZeroDivisionError("too hot")
        return super().find(stretch)


cooler = Above("cooler", 85.0)


def ramp(size=3000):
    """It passes 85 a quarter of the way along and 90 halfway, with no step for `level` to find."""
    return np.linspace(80, 100, size)


def changes(events):
    return [(event.index, event.view) for event in events if event.status == "final"]
