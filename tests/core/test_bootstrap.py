"""The bootstrap, its bounds, and the decisions that the shortcuts must leave unchanged."""

import numpy as np
import pytest

from scan_core.jit import kernel
from scan_core.scan import bootstrap, bounds, ceilings
from scan_core.scan.pairs import ACCEPTED, PairTest, allowed_exceedances, scan_pairs, threshold
from scan_core.simd.memory import store
from tests.oracles import bootstrap as oracle
from tests.oracles.statistics import ks, swal, w1
from tests.support.signals import SAMPLES, sample, stream

SIZES = [2, 3, 4, 5, 13, 14, 16, 33, 108, 127, 128, 300]
KEY = oracle.key(7, 16, 3)
every_kind = pytest.mark.parametrize("kind", SAMPLES)


def decide(x, size, first, test, localise=True):
    count = len(x) // size - 1
    statistics, splits = np.empty(count), np.empty(count, np.int64)
    scan_pairs(x, size, first, test, localise, statistics, splits)
    return statistics, splits


def draw(key, counter, choices):
    return bootstrap.draw(np.uint64(bootstrap.seed_of(np.uint64(key), np.uint64(counter))), choices)


@kernel
def mean_differences(sums, size, length, key, out):
    for first in range(0, out.size, 8):
        store(out, first, bounds.mean_differences(sums, size, length, key, first))


def test_the_mixer_is_splitmix64():
    assert bootstrap.mix(np.uint64(oracle.GOLDEN)) == 0xE220A8397B1DCDAF  # its first output from seed 0


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_keys_and_draws_agree_with_python_integers(seed):
    for size, pair in [(2, 0), (16, 5), (1_000_000, 2**40)]:
        key = oracle.key(seed, size, pair)
        assert bootstrap.pair_key(seed, size, pair) == key
        for counter, choices in [(0, 1), (1, 3), (399, 2036), (10**10, 2_000_000)]:
            assert draw(key, counter, choices) == oracle.draw(key, counter, choices)


def test_the_two_draws_are_uniform_and_independent():
    cells = [5 * a + b for a, b in (draw(KEY, i, 5) for i in range(10_000))]
    assert np.sum((np.bincount(cells) - 400) ** 2 / 400) < 60  # chi-squared, on 24 degrees of freedom


def test_the_taper_is_a_trapezoid_of_unit_mean_square():
    for size in [*SIZES, 32, 500, 501, 1024, 1_000_000]:
        np.testing.assert_allclose(bootstrap.make_taper(size), oracle.taper(size))


@every_kind
@pytest.mark.parametrize("remove_step", [False, True])
def test_the_pool_is_centred(kind, remove_step):
    for size in SIZES:
        pair, pool = sample(kind, 2 * size), np.empty(2 * size)
        bootstrap.centre(pair, remove_step, pool)
        np.testing.assert_allclose(pool, oracle.pool(pair, remove_step), atol=1e-10)


@every_kind
def test_replicates_and_their_bounds(kind):
    key = np.uint64(KEY)
    for size in SIZES:
        pool, taper = oracle.pool(sample(kind, 2 * size), False), bootstrap.make_taper(size)
        work, sums = np.empty(2 * size + 16), np.empty(4 * size)
        bounds.tabulate_sums(pool, taper, sums)
        below, above = np.empty((2, 24))
        mean_differences(sums, size, taper.size, key, below)
        ceilings.fill_ceilings(pool, taper, key, 0.0, above)
        cell = np.ptp(pool) * taper.max() / (ceilings.CELLS - 2) + 1e-300
        for number, (a, b) in enumerate(oracle.windows(pool, KEY, 24)):
            assert bootstrap.replicate(pool, taper, key, number, False, work) == pytest.approx(w1(a, b))
            assert bootstrap.replicate(pool, taper, key, number, True, work) == ks(a, b)
            assert below[number] == pytest.approx(abs(a.mean() - b.mean()))
            assert w1(a, b) <= min(above[number], bounds.farthest(pool, taper)) * (1 + 1e-12)
            assert above[number] <= w1(a, b) + 4 * cell
            fine, error = bounds.fine_distance(pool, taper, key, number, work)
            assert abs(fine - w1(a, b)) <= error <= cell / 8


@every_kind
@pytest.mark.parametrize("size", [3, 16, 50, 127, 128, 700])
def test_ceilings_hold_however_many_blocks_go_undrawn(kind, size):
    pool, taper = oracle.pool(sample(kind, 2 * size), False), bootstrap.make_taper(size)
    exact = np.array([w1(a, b) for a, b in oracle.windows(pool, KEY, 40)])
    tight, loose = np.empty((2, 40))
    ceilings.fill_ceilings(pool, taper, np.uint64(KEY), 0.0, tight)
    for bar in np.geomspace(0.5, 50, 12) * tight.max():
        ceilings.fill_ceilings(pool, taper, np.uint64(KEY), bar, loose)
        assert np.all(exact <= loose * (1 + 1e-12))
        assert np.all((loose <= bar * (1 + 1e-12)) | (loose == tight))
    assert kind == "constant" or size == 3 or loose.sum() > tight.sum()  # some did go undrawn


@pytest.mark.parametrize(
    ("alpha", "n_boot", "horizon", "allowed"),
    [(0.05, 400, 20, 20), (0.05, 400, 210, 1), (0.05, 400, 220, 0), (0.29, 100, 20, 29), (1.0, 5, 20, 4)],
)
def test_the_level_is_alpha_over_the_number_of_comparisons(alpha, n_boot, horizon, allowed):
    assert allowed_exceedances(PairTest(alpha, n_boot, horizon, 0, False, False), 10) == allowed


@pytest.mark.parametrize("use_ks", [False, True], ids=["w1", "ks"])
@pytest.mark.parametrize("remove_step", [False, True], ids=["pooled", "step-removed"])
@pytest.mark.parametrize(("alpha", "n_boot", "comparisons"), [(0.05, 100, 1000), (0.3, 80, 2), (0.5, 1, 1)])
def test_decisions_are_those_of_the_full_bootstrap(use_ks, remove_step, alpha, n_boot, comparisons):
    decisions = []
    for kind in ("dense", "spreads", "walk", "binary", "on-off"):
        for size in (2, 5, 16, 50):
            x = stream(kind, 1000, size)[: 7 * size]
            test = PairTest(alpha, n_boot, (comparisons + 1) * size, 3, use_ks, remove_step)
            for m, (statistic, split) in enumerate(zip(*decide(x, size, 10, test), strict=True)):
                pair = x[m * size : (m + 2) * size]
                observed = (ks if use_ks else w1)(pair[:size], pair[size:])
                bar = oracle.threshold(pair, 10 + m, **test._asdict())
                assert statistic == pytest.approx(observed)
                assert threshold(pair, 10 + m, test) == pytest.approx(bar)
                assert (split != ACCEPTED) == (statistic > threshold(pair, 10 + m, test))
                assert split in (ACCEPTED, swal(pair))
                decisions.append(split != ACCEPTED)
    assert 0 < sum(decisions) < len(decisions)


@pytest.mark.parametrize("remove_step", [False, True])
@pytest.mark.parametrize("horizon", [600, 100_000])
def test_no_close_call_is_decided_by_a_shortcut(remove_step, horizon):
    """Thousands of pairs, against the quantile that the test above holds to the oracle."""
    test = PairTest(0.1, 200, horizon, 0, False, remove_step)
    for kind in ("steps", "spreads", "walk", "binary", "quantised", "dense", "ramp", "on-off"):
        x = stream(kind, 6000)
        for size in (8, 27, 128, 300):
            statistics, splits = decide(x, size, 0, test, localise=False)
            bars = [threshold(x[m * size : (m + 2) * size], m, test) for m in range(splits.size)]
            assert np.array_equal(splits, np.where(statistics > bars, size, ACCEPTED))


@pytest.mark.parametrize("size", [ceilings.LARGEST_WINDOW, ceilings.LARGEST_WINDOW + 1])
def test_windows_at_the_limit_of_the_grid(size):
    x, test = sample("normal", 4 * size), PairTest(0.05, 5, 10 * size, 0, False, True)
    x[3 * size :] *= 1.2
    statistics, splits = decide(x, size, 0, test, localise=False)
    bars = [threshold(x[m * size : (m + 2) * size], m, test) for m in range(3)]
    assert np.array_equal(splits != ACCEPTED, statistics > bars)
    assert splits[2] == size
