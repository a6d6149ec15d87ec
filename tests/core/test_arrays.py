"""Sorting, sums, distances and the small kernels built on them."""

import itertools

import numpy as np
import pytest

from scan_core.check import effect
from scan_core.numerics import arrays, contrasts, distances, quantiles, robust
from scan_core.numerics.ring import between
from scan_core.numerics.sorting import sort, sorted_copy
from tests.oracles import statistics as oracle
from tests.support.signals import SAMPLES, sample

SIZES = [*range(1, 36), 63, 64, 65, 100, 255, 257, 1000, 4099]
every_kind = pytest.mark.parametrize("kind", SAMPLES)


@every_kind
def test_sorted_copy_sorts_and_leaves_its_input(kind):
    for n in [*range(1, 300), 1000, 4099]:
        x = sample(kind, n)
        assert np.array_equal(sorted_copy(x), np.sort(x))
        assert np.array_equal(x, sample(kind, n))


def test_the_network_sorts_every_sequence_of_zeros_and_ones():
    """Which proves that it sorts everything of this length."""
    for bits in itertools.product([0.0, 1.0], repeat=13):
        assert sorted_copy(np.array(bits)).tolist() == sorted(bits)


def test_sort_writes_no_further_than_its_last_vector():
    for n in range(40):
        x = sample("normal", 64)
        sort(x, n)
        used = -(-n // 8) * 8
        assert np.array_equal(x[:n], np.sort(sample("normal", 64)[:n]))
        assert np.array_equal(x[used:], sample("normal", 64)[used:])


@every_kind
def test_sums_agree_with_numpy(kind):
    for n in SIZES:
        a, b, out = sample(kind, n), sample("normal", n, 1), np.empty(n)
        assert arrays.mean(a) == pytest.approx(a.mean())
        assert arrays.variance(a, 0.5) == pytest.approx(np.mean((a - 0.5) ** 2))
        assert arrays.dot(a, b) == pytest.approx(a @ b)
        assert arrays.mean_gap(a, b) == pytest.approx(np.abs(a - b).mean())
        assert arrays.extremes(a) == (a.min(), a.max())
        assert arrays.count_below(np.sort(a), b[0]) == (a < b[0]).sum()
        assert n < 2 or arrays.line(a) == pytest.approx(
            (a.mean(), np.polyfit(np.arange(n), a, 1)[0]), abs=1e-9
        )
        assert arrays.first_peak(np.abs(a)) == oracle.first_peak(np.abs(a))
        arrays.subtract_mean(a, out)
        np.testing.assert_allclose(out, a - a.mean(), atol=1e-10)
        arrays.copy(a, out)
        assert np.array_equal(out, a)
        arrays.accumulate(out)
        np.testing.assert_allclose(out, a.cumsum(), atol=1e-9)
        assert arrays.first_above(a, b[0]) == np.argmax(np.r_[a > b[0], True])


@every_kind
def test_quantiles_are_order_statistics(kind):
    for n in (1, 2, 9, 128, 129, 255, 600):
        # The second is spread so oddly that the search gives up.
        for x in (sample(kind, n), 2.0 ** np.random.default_rng(n).permutation(n)):
            for low, high in ((0, 1), (0.01, 0.99), (0.3, 0.75), (0.5, 0.5)):
                expected = tuple(np.sort(x)[[int(low * (n - 1) + 0.5), int(high * (n - 1) + 0.5)]])
                assert quantiles.two_quantiles(np.r_[x, np.zeros(8)], n, low, high) == expected


@every_kind
def test_the_usual_gap_pulls_in_the_two_largest(kind):
    for n, lag in itertools.product([20, 27, 385, 3000], [1, 16]):
        x = sample(kind, n)
        gaps = np.abs(x[lag:] - x[:-lag])
        if gaps.size > 384:
            gaps = gaps[(np.arange(384) * (5**0.5 - 1) / 2 % 1 * gaps.size).astype(int)]
        assert contrasts.usual_gap(x, lag) == pytest.approx(np.minimum(gaps, np.sort(gaps)[-3]).mean())


def test_a_ring_gives_its_places_in_order():
    ring = np.arange(20.0)
    for start, count in itertools.product([0, 3, 19, 20, 1007], [0, 1, 13, 20]):
        assert np.array_equal(between(ring, start, start + count), np.arange(start, start + count) % 20)


def test_the_mean_of_a_constant_is_exact():
    assert {arrays.mean(np.full(n, 1e9 + 0.1)) for n in SIZES} == {1e9 + 0.1}


def test_a_near_tie_goes_to_the_first_place():
    assert arrays.first_peak(np.array([0, 1 - 2e-6, 1 - 5e-7, 1])) == 2


@every_kind
def test_distances_agree_with_their_definitions(kind):
    for n, m in itertools.product([1, 2, 3, 8, 9, 24, 100], repeat=2):
        a, b = np.sort(sample(kind, n)), np.sort(sample(kind, m, 1))
        assert distances.wasserstein(a, b) == pytest.approx(oracle.w1(a, b))
        if n == m:
            assert distances.pair_distance(a, b, False) == pytest.approx(oracle.w1(a, b))
            assert distances.pair_distance(a, b, True) == oracle.ks(a, b)


@every_kind
def test_the_figures_of_an_effect(kind):
    for n, m in itertools.product([1, 2, 9, 100], repeat=2):
        a, b = sample(kind, n), sample(kind, m, 1)
        expected = oracle.w1(a, b), a.mean(), b.mean(), a.std(), b.std()
        assert effect.measure(a, b)[1:] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "kind"), [(lambda x: x - 2, "mean"), (lambda x: 3 * x + 0.1, "variance"), (np.sign, "shape")]
)
def test_the_kind_of_an_effect(change, kind):
    before, after = sample("normal", 2000), change(sample("normal", 2000, 1))
    assert effect.KINDS[effect.measure(before, after)[0]] == kind
    assert effect.KINDS[effect.measure(after, before)[0]] == kind


@every_kind
def test_the_bulk_of_a_small_sample_leaves_out_its_extremes(kind):
    for n in range(1, 33):
        x = np.sort(sample(kind, n))
        assert robust.bulk(sample(kind, n)) == ((x[1], x[-2]) if n >= 8 else (x[0], x[-1]))


@pytest.mark.parametrize("period", [2, 8, 32, 100, 3200])
def test_the_bulk_of_a_cycle_covers_most_of_it(period):
    low, high = robust.bulk(np.cos(2 * np.pi * np.arange(3200) / period))
    assert low < -0.6 < 0.6 < high


def test_clip_pulls_values_in_unless_there_is_no_margin():
    x, out = sample("heavy", 101), np.empty(101)
    robust.clip(x, -1.0, 2.0, 0.5, out)
    assert np.array_equal(out, np.clip(x, -1.5, 2.5))
    robust.clip(x, 0.0, 0.0, 0.0, out)
    assert np.array_equal(out, x)


def test_clipping_the_sides_tames_outliers_and_keeps_the_step():
    clean = np.tile([-1.0, 1.0], 100) + np.repeat([0, 50], 100)
    x, expected = clean.copy(), clean.copy()
    x[[10, 150]], expected[[10, 150]] = (1e6, -1e6), (3, 47)
    assert np.array_equal(robust.clip_sides(x, 100), expected)
