"""The views' kernels against naive oracles and theory, and the rule of the merge."""

import numpy as np
import pytest

from scan_core import channels, contrasts
from scan_core.effect import MEAN
from scan_core.views import findings, grid, period, rate, shapes, texture
from tests.oracles import views as oracle
from tests.support.signals import autoregression, sample

every_seed = pytest.mark.parametrize("seed", range(4))


@pytest.mark.parametrize("length", [5, 24, 100])
def test_a_cycle_less_its_level(length):
    x = sample("normal", 600) + np.arange(600) // 250
    x[300:304] = np.nan
    np.testing.assert_allclose(grid.level_free(x, float(length)), oracle.level_free(x, length), atol=1e-9)


@pytest.mark.parametrize("length", [24.0, 17.3])
def test_what_earlier_turns_foretell(length):
    x = sample("normal", 300)
    x[100:130] = np.nan
    found = grid.foretell(x, 0, 300, length)[0]
    np.testing.assert_allclose(found, [oracle.foretold(x, at, length) for at in range(300)], atol=1e-4)


def test_later_turns_foretell_as_earlier_ones_do_backwards():
    x = sample("normal", 300)
    np.testing.assert_allclose(
        grid.foretell(x, 0, 300, -24.0), np.flip(grid.foretell(x[::-1].copy(), 0, 300, 24.0), 1)
    )


def test_bins_are_the_means_of_their_points():
    positions = np.cumsum(np.random.default_rng(0).exponential(1, 500))
    binned = grid.binned(sample("normal", 500), positions, 3.0, 10.0)
    bins, values = np.round((positions - binned.start) / 3), sample("normal", 500)
    expected = [values[bins == i].mean() if i in bins else np.nan for i in range(binned.means.size)]
    np.testing.assert_allclose(binned.means + values[-1], expected)


@pytest.mark.parametrize("true", [7.0, 24.0, 37.4, 201.7])
def test_a_period_is_found_to_a_fraction_of_a_point(true):
    turns = np.arange(4000) / true
    x = 5 * np.sin(2 * np.pi * turns) + 2 * np.sin(4 * np.pi * turns + 1) + sample("normal", 4000)
    found = period.find_period(x, 700)
    assert found / round(found / true) == pytest.approx(true, rel=0.002)
    assert found < 2.5 * true


@pytest.mark.parametrize("n", [30, 101, 3000])
def test_the_gaps_at_four_lags(n):
    x, out = sample("normal", n), np.empty(4)
    period._gaps(x, 9, out)
    latest = np.arange(max(12, n - 1024), n)
    np.testing.assert_allclose(out, [np.abs(x[latest] - x[latest - lag]).mean() for lag in range(9, 13)])


@every_seed
def test_noise_and_slopes_have_no_period(seed):
    noise = sample("normal", 4000, seed)
    assert [period.find_period(x, 700) for x in (noise, noise + np.arange(4000), 0 * noise)] == [0, 0, 0]


@every_seed
@pytest.mark.parametrize(("shape", "curve"), [(shapes.JUMP, np.ones_like), (shapes.BEND, lambda t: t + 0.5)])
def test_jumps_and_bends_are_those_of_least_squares(seed, shape, curve):
    t = np.arange(100)
    y = 0.3 * t + np.where(t >= 60, curve(t - 60), 0) * (9 if shape == shapes.JUMP else 0.6)
    y += sample("normal", 100, seed)
    fit = shapes.best_fit(y, 10)
    assert (fit.shape, fit.ratio > 25) == (shape, True)
    assert (fit.onset, fit.size, fit.slope) == pytest.approx(oracle.best_onset(y, curve, 10))


def test_a_walk_or_a_curve_gains_little_from_any_shape():
    walks = [np.cumsum(sample("normal", 128, seed)) for seed in range(200)]
    assert np.quantile([shapes.best_fit(walk, 12).ratio for walk in walks], 0.95) < 25
    assert shapes.best_fit((np.arange(128) - 40.0) ** 2 / 100 + sample("normal", 128), 12).ratio == 0


@every_seed
def test_a_step_against_a_line(seed):
    x = sample("normal", 60, seed) + np.arange(60) / 30 + (np.arange(60) >= 25)
    for split in range(1, 60):
        assert contrasts.beats_line(x, split) == oracle.step_beats_line(x, split)


def test_texture_channels_are_block_means_of_filters():
    x = autoregression(480, 0.5, 0)
    rows = texture.channels(x)[1:-1].reshape(28, -1, 2, texture.GROUP)
    for octave in range(rows.shape[1]):
        for j, taps in enumerate(texture._FILTERS):
            expected = oracle.filter_channels(x, taps, 2**octave, texture.BLOCK)
            np.testing.assert_allclose(rows[:, octave, :, j].T, expected, atol=0.07, rtol=0)
            assert np.abs(rows[:, octave, :, j].T - expected).mean() < 0.01  # its unit is from a sample


def test_a_series_shrunk_by_a_fraction_shares_out_its_points():
    x = sample("normal", 103)
    found, expected = texture.shrunk(x, 2.5), np.repeat(x, 2)[:205].reshape(-1, 5).mean(1)
    np.testing.assert_allclose(found - found.mean(), expected - expected.mean(), atol=1e-12)


def test_with_pooled_noise_a_side_of_three_rows_scores_about_normally():
    rng = np.random.default_rng(0)
    scores = [channels.shift_score(rng.standard_normal((27, 16)), 24, 16, True, 0.0)[0] for _ in range(400)]
    assert -0.5 < np.mean(scores) < 0.1  # few waves make it cautious
    assert np.std(scores) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_with_no_shift_the_score_of_many_channels_is_about_normal(shared):
    rng, scores = np.random.default_rng(0), []
    for _ in range(400):
        rows = shared * rng.standard_normal((128, 1)) + (1 - shared) * rng.standard_normal((128, 16))
        scores.append(channels.shift_score(rows, 64, 16, False, 0.0)[0])
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.3)


def test_a_shift_in_many_channels_is_placed_and_scored():
    rows = np.random.default_rng(0).standard_normal((128, 32)) + 0.6 * (np.arange(128) >= 50)[:, None]
    assert channels.best_split(rows, 12)[0] == 50
    assert channels.shift_score(rows, 50, 8, False, 0.0)[0] > 8


@pytest.mark.parametrize("split", [1, 300, 700, 999])
def test_the_likelihood_ratio_of_two_rates(split):
    hits = np.random.default_rng(0).random(1000) < np.repeat([0.02, 0.08], 500)
    found = rate._likelihood_ratio(np.flatnonzero(hits), 0, split, 1000)
    assert found == pytest.approx(oracle.poisson_ratio(hits, split))


def merged(*offers):
    """The places that stand, of findings given as a place, a rank and any other fields."""
    book = findings.no_findings(10)
    for place, rank, fields in offers:
        findings.draft(book, findings.TREND, MEAN, rank, place, 20, 5.0)
        for name, value in fields.items():
            book.items[name][book.used[0]] = value
        findings.merge(book)
    kept = book.items[: book.used[0]]
    return kept["place"][kept["standing"] != findings.DROPPED].tolist()


def test_the_merge_keeps_the_higher_rank_of_two_that_overlap():
    step, move = (100, findings.STEP, {}), (110, findings.MOVE, {})
    assert merged(step, move) == merged(move, step) == [110]
    assert merged(step, (110, findings.STEP, {})) == [100]
    assert merged(step, (121, findings.MOVE, {})) == [100, 121]
    assert merged((100, findings.STEP, {"standing": findings.PAST}), move) == [100]


def test_a_routine_switch_blocks_nothing_and_yields_only_to_itself_gone_wrong():
    switch = (100, findings.MOVE, {"routine": True})
    assert merged(switch, (110, findings.TEXTURE, {})) == [100, 110]
    assert merged(switch, (102, findings.TEXTURE, {})) == [102]
