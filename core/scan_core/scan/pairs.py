"""The test of each window against the next, and the place of the change where it rejects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scan_core.jit import Floats, Ints, kernel, leaf
from scan_core.numerics.arrays import copy, extremes, fill, first_above
from scan_core.numerics.distances import pair_distance
from scan_core.numerics.sorting import sort, sorted_copy
from scan_core.scan import bounds
from scan_core.scan.bootstrap import centre, make_taper, pair_key, replicate
from scan_core.scan.ceilings import LARGEST_WINDOW, fill_ceilings
from scan_core.scan.swal import locate
from scan_core.simd.vectors import LANES, first_less, lane_sum, where_less

ACCEPTED = 0
# These two only order the work.
_HOPELESS = 2.9  # deviations of the lower bounds; few sets of 400 have one so high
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
    floats = np.empty(8 * room)
    reference, stride, pool = floats[:room], floats[room : 2 * room], floats[2 * room : 2 * room + 2 * size]
    work, spare = floats[4 * room :], allowed_exceedances(test, size)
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
            if _rejected(pool, taper, pair_key(test.seed, size, first + m), observed, test, spare, work):
                splits[m] = locate(pair) if localise else size


@kernel
def _rejected(
    pool: Floats, taper: Floats, key: np.uint64, observed: float, test: PairTest, spare: int, work: Floats
) -> bool:
    """Whether at most `spare` replicates reach the statistic. The cheapest bounds go first."""
    if not test.use_ks:
        if bounds.farthest(pool, taper) < observed * (1 - _SLACK):
            return True
        if _accepted_by_means(pool, taper, key, observed, test.n_boot, spare, work):
            return False
    ceilings = np.empty(test.n_boot + -test.n_boot % LANES)
    if test.use_ks or pool.size > 2 * LARGEST_WINDOW:
        fill(ceilings, 1e300)
    else:
        fill_ceilings(pool, taper, key, observed * (1 - 2 * _SLACK), ceilings)
    if extremes(ceilings)[1] < observed * (1 - _SLACK):
        return True
    # The likeliest replicates go first, since one that reaches the statistic usually ends the search.
    for share in _TIERS:
        lower = observed * (share - _SLACK)
        number = first_above(ceilings, lower)
        while number < test.n_boot:
            spare -= _reaches(pool, taper, key, number, observed, test.use_ks, work)
            if spare < 0:
                return False
            ceilings[number] = 0.0
            number += first_above(ceilings[number:], lower)
    return True


@leaf
def _accepted_by_means(
    pool: Floats, taper: Floats, key: np.uint64, observed: float, n_boot: int, spare: int, sums: Floats
) -> bool:
    """Settle most unchanged pairs from the lower bound alone. False means "not settled"."""
    bounds.tabulate_sums(pool, taper, sums)
    for first in range(0, n_boot - LANES + 1, LANES):
        if first == LANES and observed > _HOPELESS * bounds.mean_spread(sums, pool.size // 2, taper.size):
            break
        differences = bounds.mean_differences(sums, pool.size // 2, taper.size, key, first)
        if first_less(observed, differences) < LANES:
            spare -= int(lane_sum(where_less(observed * (1 + _SLACK), differences, 1.0, 0.0)))
            if spare < 0:
                return True
    return False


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
