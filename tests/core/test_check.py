"""The parts of the dependence check, against dense algebra and against theory."""

import numpy as np
import pytest

from scan_core.check import history, shape, step
from scan_core.check.candidate import Candidate, assess
from scan_core.numerics import autoregression
from tests.oracles import noise as oracle
from tests.oracles.statistics import w1
from tests.support import signals
from tests.support.signals import SAMPLES, sample, steps


@pytest.mark.parametrize("n", [2, 9, 10, 35, 163, 2000])
@pytest.mark.parametrize("lags", [0, 1, 12, 30])
def test_the_whitener_solves_the_yule_walker_equations(n, lags):
    moving = np.convolve(sample("normal", n + 2), [1, 0.9, 0.5], "valid")
    for x in (
        sample("normal", n),
        signals.autoregression(n, 0.9, 0),
        signals.autoregression(n, -0.6, 0),
        moving,
    ):
        weights, innovations = autoregression.whitener(x - x.mean(), lags, np.log(n))
        expected = oracle.yule_walker(x - x.mean(), lags)
        np.testing.assert_allclose(weights, expected[0], atol=1e-10)
        assert innovations == pytest.approx(expected[1])


def test_the_whitener_of_silence_does_nothing():
    weights, innovations = autoregression.whitener(np.zeros(100), 12, 2.0)
    assert (weights.tolist(), innovations) == ([1], 0)


@pytest.mark.parametrize("rho", [0.0, 0.3, 0.9, 0.999])
def test_the_variance_of_a_mean_under_an_autoregression(rho):
    tau = autoregression.inflation(np.array([1, -rho]), 1 - rho**2, 1.0)
    assert tau == pytest.approx((1 + rho) / (1 - rho))
    for count in (1, 2, 10, 500):
        assert autoregression.variance_of_mean(tau, count) == pytest.approx(
            oracle.variance_of_mean(rho, count)
        )


@pytest.mark.parametrize("split", [5, 100, 390])
def test_the_contrast_score(split):
    x = signals.autoregression(400, 0.6, 1) + (np.arange(400) >= split)
    assert autoregression.contrast_score(x, split) == pytest.approx(oracle.contrast_score(x, split, 12))


@pytest.mark.parametrize(("n", "split"), [(9, 4), (16, 8), (400, 5), (400, 390)])
@pytest.mark.parametrize("rho", [0.0, 0.7])
def test_the_quick_score_pools_the_sides_and_takes_one_lag(n, split, rho):
    x = signals.autoregression(n, rho, 1) + (np.arange(n) >= split)
    found = autoregression.quick_score(x, split, x[:split].mean(), x[split:].mean())
    assert found == pytest.approx(oracle.contrast_score(x, split, 1, pooled=True))


@pytest.mark.parametrize("scale", [8, 16, 32])
@pytest.mark.parametrize("kind", ["step", "heavy", "ties"])
def test_the_search_for_steps_skips_nothing(kind, scale):
    sums = np.r_[0, sample(kind, 700).cumsum()]
    sizes = np.r_[
        np.zeros(scale), np.abs(sums[2 * scale :] - 2 * sums[scale:-scale] + sums[: -2 * scale]) / scale
    ]
    height, last = 0.5001 * sizes.max(), 700 - scale
    for start in range(scale, last, 13):
        above = [at for at in range(start, last + 1, scale // 4) if sizes[at] > height]
        assert min(history._next_above(sums, start, last, scale, height), last + 1) == [*above, last + 1][0]
        assert history._climb(sums, start, last, scale) == oracle.climb(sizes, start, scale)


def test_the_check_reads_a_ring_that_has_wrapped():
    x = steps([0, 3], each=1500)
    straight = assess(x, Candidate(1000, 1500, 2000, 256, 0, 1024, 8, 0, 3000), 4.0, np.zeros(32))
    score, place = assess(
        np.roll(x, 1400), Candidate(2400, 2900, 3400, 256, 0, 1024, 8, 1400, 4400), 4.0, np.zeros(32)
    )
    assert (score, place - 1400) == straight
    assert score > 4


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_with_no_change_the_contrast_score_is_about_standard_normal(rho):
    scores = [
        autoregression.contrast_score(x, 200)
        for x in signals.autoregression(100_000, rho, 0).reshape(-1, 500)
    ]
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=0.3)


def test_the_contrast_score_without_noise():
    assert autoregression.contrast_score(np.full(40, 0.1), 20) == 0
    assert 10 < autoregression.contrast_score(np.repeat([0.1, 0.2], 20), 20) < np.inf


@pytest.mark.parametrize("weights", [[1.0], [1, -0.7], [1, -0.5, -0.2, 0.1]])
def test_step_scores_are_those_of_generalised_least_squares(weights):
    x = signals.autoregression(600, 0.7, 2) + 3 * (np.arange(600) >= 300)
    ratios, excess = step._likelihood_ratios(x, 300, step.Noise(np.array(weights), 0.5, 1.0), 20)
    expected = [oracle.step_score(x, at, weights, 0.5 * excess) for at in range(280, 321)]
    # The kernel counts the first few points, which lack a past, as zeros; the oracle leaves them out.
    np.testing.assert_allclose(np.sqrt(ratios[280:321]), expected, rtol=0.01)


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_usual_contrasts_are_the_allan_deviations(rho):
    learnt = [history.learn(signals.autoregression(6000, rho, seed), 3000, 1.0, 1024) for seed in range(5)]
    for scale in (2, 8, 12, 32, 64):
        usual = np.mean([history.usual(one.deviations, float(scale)) for one in learnt])
        assert usual == pytest.approx(oracle.allan_deviation(rho, scale), rel=0.2)


def test_steps_are_left_out_of_what_is_usual():
    learnt = history.learn(steps([0, 10] * 15, each=200), 3000, 5.0, 1024)
    assert set(range(0, 6001, 200)) <= set(learnt.cuts.tolist())
    assert history.usual(learnt.deviations, 64.0) == pytest.approx(oracle.allan_deviation(0, 64), rel=0.4)


@pytest.mark.parametrize(("wander", "slope"), [(4, 0), (0, 0.01)])
def test_wander_and_slopes_are_seldom_cut_into_steps(wander, slope):
    found = []
    for seed in range(9):
        x = sample("normal", 5000, seed) + wander * signals.autoregression(5000, 0.995, seed + 9)
        found.append(history.learn(x + slope * np.arange(5000), 2500, 1.0, 1024).steps)
    assert np.median(found) < 5


def test_the_slope_of_the_history_leaves_out_its_steps():
    x = steps([0, 10, 3, 12, 0]) + 0.002 * np.arange(5000)
    assert history.learn(x, 2000, 5.0, 1024).slope == pytest.approx(0.002, rel=0.15)


def test_the_witness_turns_w1_into_a_difference_of_means():
    before, after = sample("normal", 3000), 3 * sample("normal", 2000)
    witness = oracle.witness(before, after)
    assert witness[3000:].mean() - witness[:3000].mean() == pytest.approx(w1(before, after))
    ranks = shape._witness_ranks(np.r_[before, after], 3000)
    assert np.corrcoef(ranks, witness.argsort().argsort())[0, 1] > 0.99


def test_a_new_spread_is_scored_and_placed_but_a_new_level_is_not():
    noise = sample("normal", 1000)
    score, place = shape.reshaped(noise * np.repeat([1, 4], 500), 490, 64, 0.0)
    assert score > 8
    assert abs(place - 500) <= 5
    assert shape.reshaped(noise + np.repeat([0, 4], 500), 500, 64, 0.0)[0] == 0
    assert shape.reshaped(noise, 500, 64, 0.0)[0] < 4


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("bar", [0.0, 4.0])
def test_any_candidate_gets_a_finite_score_and_a_place_in_the_series(kind, bar):
    for n in (2, 3, 5, 17, 40, 130, 500):
        for split in {1, n // 2, n - 1}:
            x = sample(kind, n)
            start, stop = max(split - 256, 0), min(split + 256, n)
            score, place = assess(x, Candidate(start, split, stop, 16, 0, 256, 2, 0, n), bar, np.zeros(32))
            assert 0 <= score < np.inf
            assert start <= place < n


def test_the_memory_of_a_failed_candidate_turns_away_its_like_but_no_clear_step():
    x, memory = signals.autoregression(5000, 0.7, 0), np.zeros(32)
    candidate = Candidate(3500, 4000, 4500, 256, 0, 1024, 8, 0, 5000)
    faint, clear = (x + height * x.std() * (np.arange(5000) >= 4000) for height in (0.45, 3))
    assert 0 < assess(faint, candidate, 4.0, memory)[0] < 4
    assert memory[0] > 0
    assert assess(faint, candidate, 4.0, memory.copy())[0] == 0
    assert assess(clear, candidate, 4.0, memory) == assess(clear, candidate, 4.0, np.zeros(32))


def test_switches_that_were_missed_do_not_hide_the_next():
    x = np.tile(np.repeat([40.0, 8, 40, 0], [25, 30, 25, 64]), 20) + sample("normal", 2880)
    score, place = assess(x, Candidate(1000, 2041, 2071, 24, 0, 1024, 8, 0, 2880), 4.0, np.zeros(32))
    assert score > 4
    assert abs(x[place] - x[place - 1]) > 20  # this switch, or a higher one that was missed just before it
