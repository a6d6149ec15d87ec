"""The test of each window against the next, and the place of the change where it rejects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scan_core import bounds
from scan_core.arrays import copy, extremes
from scan_core.bootstrap import centre, make_taper, pair_key, replicate
from scan_core.bounds import Entries
from scan_core.distances import pair_distance
from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.simd import LANES
from scan_core.sorting import sort, sorted_copy
from scan_core.swal import locate

ACCEPTED = 0
_BATCH = 8  # replicates whose lower bounds are worked out together
# These three only order the work. Lower bounds are given up once the largest is under this share of the
_HOPELESS, _PATIENCE = 0.3, 56  # statistic, or twice that after this many replicates
_TIERS = (1.3, 1.15, 1.05, 1.0)  # of upper bounds, over the statistic
_SLACK = 1e-9  # keeps the rounding of a bound from deciding a close call


class PairTest(NamedTuple):
    alpha: float
    n_boot: int
    horizon: int
    seed: int
    use_ks: bool
    remove_step: bool


@leaf
def allowed_exceedances(test: PairTest, size: int) -> int:
    """How many replicates may reach the statistic while it still lies above their 1 - alpha/M quantile."""
    comparisons = max(test.horizon // size - 1, 1)
    return min(int(test.alpha * test.n_boot / comparisons + _SLACK), test.n_boot - 1)


@kernel
def scan_pairs(
    x: Floats, size: int, first: int, test: PairTest, localise: bool, statistics: Floats, splits: Ints
) -> None:
    """Test the `splits.size` pairs that follow one another from the start of `x`; `first` numbers the first.

    `splits` gets ACCEPTED, or the offset of the change in the pair (its middle, unless `localise`).
    """
    taper = make_taper(size)
    room = size + LANES
    floats = np.empty(10 * room)
    reference, stride, pool = floats[:room], floats[room : 2 * room], floats[2 * room : 2 * room + 2 * size]
    work, entries = floats[4 * room :], _entries(size, taper, _BATCH)
    copy(x[:size], stride)
    sort(stride, size)
    for m in range(splits.size):
        pair = x[m * size : (m + 2) * size]
        reference, stride = stride, reference
        copy(pair[size:], stride)
        sort(stride, size)
        observed = statistics[m] = pair_distance(reference[:size], stride[:size], test.use_ks)
        splits[m] = ACCEPTED
        if observed > 0:
            centre(pair, test.remove_step, pool)
            key = pair_key(test.seed, size, first + m)
            if not test.use_ks and _accepted_by_means(pool, taper, key, observed, test, work, entries):
                continue
            if _rejected(pool, taper, key, observed, test, work):
                splits[m] = locate(pair) if localise else size


@leaf
def _accepted_by_means(
    pool: Floats,
    taper: Floats,
    key: np.uint64,
    observed: float,
    test: PairTest,
    work: Floats,
    entries: Entries,
) -> bool:
    """Settle most unchanged pairs from the lower bound alone. False means "not settled"."""
    size = pool.size // 2
    spare = allowed_exceedances(test, size)
    differences, sums = work[:_BATCH], work[_BATCH:]
    bounds.tabulate_sums(pool, taper, sums)
    largest = 0.0
    for first in range(0, test.n_boot - _BATCH + 1, _BATCH):
        bounds.draw_starts(size, taper.size, key, first, entries)
        bounds.mean_differences(sums, size, taper.size, entries, differences)
        for difference in differences:
            spare -= difference >= observed * (1 + _SLACK)
            largest = max(largest, difference)
        if spare < 0:
            return True
        if first > 0 and largest < (_HOPELESS if first < _PATIENCE else 2 * _HOPELESS) * observed:
            break  # too far off to be worth going on
    return False


@kernel
def _rejected(
    pool: Floats, taper: Floats, key: np.uint64, observed: float, test: PairTest, work: Floats
) -> bool:
    size = pool.size // 2
    spare = allowed_exceedances(test, size)
    ceilings = _ceilings(pool, taper, key, test)
    if extremes(ceilings)[1] < observed * (1 - _SLACK):
        return True
    # The likeliest replicates go first, since one that reaches the statistic usually ends the search.
    upper = np.inf
    for share in _TIERS:
        lower = observed * (share - _SLACK)
        for number in range(test.n_boot):
            if lower <= ceilings[number] < upper:
                spare -= _reaches(pool, taper, key, number, observed, test.use_ks, work)
                if spare < 0:
                    return False
        upper = lower
    return True


@leaf
def _reaches(
    pool: Floats, taper: Floats, key: np.uint64, number: int, observed: float, use_ks: bool, work: Floats
) -> bool:
    """Whether a replicate reaches the statistic. In a large window, a histogram mostly spares the sort."""
    if not use_ks and pool.size >= bounds.FINE_CELLS // 2:
        distance, error = bounds.fine_distance(pool, taper, key, number, work)
        if abs(distance - observed) > error + _SLACK * observed:
            return distance > observed
    return replicate(pool, taper, key, number, use_ks, work) >= observed


@kernel
def _ceilings(pool: Floats, taper: Floats, key: np.uint64, test: PairTest) -> Floats:
    """An upper bound on the statistic of each replicate."""
    size = pool.size // 2
    ceilings = np.empty(test.n_boot)
    if test.use_ks or size > bounds.LARGEST_GRID_WINDOW:
        for number in range(test.n_boot):
            ceilings[number] = 1e300
        return ceilings
    table = np.empty(pool.size * (2 * bounds.CELLS + taper.size) + bounds.CELLS, np.int8)
    aligned = -np.int64(table.ctypes.data) % bounds.CELLS  # so that a histogram is one cache line
    counts = table[aligned : aligned + 2 * bounds.CELLS * pool.size]
    width = bounds.tabulate_counts(pool, taper, table[aligned + counts.size :], counts)
    batch = 5 * _BATCH
    entries = _entries(size, taper, batch)
    for first in range(0, test.n_boot, batch):
        bounds.draw_starts(size, taper.size, key, first, entries)
        bounds.grid_distances(counts, size, taper.size, entries, ceilings[first : first + batch])
    for number in range(test.n_boot):
        ceilings[number] = width * (ceilings[number] + 1)
    return ceilings


@kernel
def _entries(size: int, taper: Floats, replicates: int) -> Entries:
    return np.empty(2 * replicates * ((size + taper.size - 1) // taper.size), np.uint32)


@kernel
def threshold(pair: Floats, number: int, test: PairTest) -> float:
    """The bootstrap quantile itself, which a decision never needs. For diagnostics."""
    size = pair.size // 2
    taper, pool, work = make_taper(size), np.empty(pair.size), np.empty(pair.size + 2 * LANES)
    centre(pair, test.remove_step, pool)
    key = pair_key(test.seed, size, number)
    statistics = np.empty(test.n_boot)
    for b in range(test.n_boot):
        statistics[b] = replicate(pool, taper, key, b, test.use_ks, work)
    return float(sorted_copy(statistics)[test.n_boot - 1 - allowed_exceedances(test, size)])
