"""The views' kernels against naive oracles and theory."""

import numpy as np
import pytest

from scan_core.cycle import grid, period, profile
from scan_core.numerics import contrasts
from scan_stream.views._brief.kernels import _edges, _next_edge
from scan_stream.views._rate.kernels import _events, _likelihood_ratio
from scan_stream.views._rhythm import channels, texture
from scan_stream.views._trend import onsets, shapes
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


def test_evenly_spaced_points_keep_a_bin_each_around_a_hole():
    positions, values = np.delete(np.arange(100.0), [40, 41]), sample("normal", 98)
    expected = np.insert(values, 40, [np.nan, np.nan]) - values[-1]
    np.testing.assert_array_equal(grid.binned(values, 60 * positions, 60.0, 10.0).means, expected)


def test_short_gaps_are_bridged_and_long_ones_left():
    x, short, long = sample("normal", 90), [7, 8, 15, 40], [0, 20, 21, 22, 89]
    x[short + long] = np.nan
    known = np.flatnonzero(~np.isnan(x))
    expected = np.interp(np.arange(90), known, x[known])
    expected[long] = np.nan
    np.testing.assert_allclose(grid.bridged(x, 2), expected)


@pytest.mark.parametrize("share", [0.002, 0.3])
def test_the_level_is_held_through_doubt(share):
    x, doubtful = sample("normal", 3000), np.random.default_rng(0).random(3000) < share
    expected = oracle.held(x, doubtful)
    profile._hold_through_doubt(x, np.where(doubtful, profile.IN_DOUBT, 1.0))
    np.testing.assert_allclose(x, expected, atol=1e-12)


@pytest.mark.parametrize("kind", ["normal", "heavy", "ties", "binary"])
def test_edges_and_rare_events_are_those_found_point_by_point(kind):
    x = sample(kind, 250)
    edges = [
        at
        for at in range(10, 240)
        if 8 * abs(x[at] - x[at - 2]) > 4.00001 * np.abs(np.diff(x[at - 10 : at - 1])).sum()
    ]
    for start in range(10, 240):
        assert min(_next_edge(x, start), 240) == min(at for at in [*edges, 240] if at >= start)
    assert _edges(x, 0.4) == oracle.lasting_moves(x, 0.4)
    low, high = np.sort(x)[[25, 224]]
    out = np.abs(x - (low + high) / 2) > 2.500001 * (high - low)
    assert np.array_equal(_events(x), np.flatnonzero(out[1:] & ~out[:-1]) + 1)


@pytest.mark.parametrize("true", [7.0, 24.0, 37.4, 201.7])
def test_a_period_is_found_to_a_fraction_of_a_point(true):
    turns = np.arange(4000) / true
    x = 5 * np.sin(2 * np.pi * turns) + 2 * np.sin(4 * np.pi * turns + 1) + sample("normal", 4000)
    found = period.find_period(x, 700)
    assert found / round(found / true) == pytest.approx(true, rel=0.002)
    assert found < 2.5 * true


@pytest.mark.parametrize("n", [30, 101, 3000])
def test_the_gaps_at_four_lags(n):
    levels, out = period._as_levels(np.sign(sample("normal", n))), np.empty(4)  # as far apart as can be
    period._gaps(levels, 9, out)
    x = levels.astype(float)
    assert np.ptp(x) > 4000
    latest = np.arange(max(12, n - 1024), n)
    np.testing.assert_allclose(out, [np.abs(x[latest] - x[latest - lag]).mean() for lag in range(9, 13)])


@every_seed
def test_noise_and_slopes_have_no_period(seed):
    noise = sample("normal", 4000, seed)
    assert [period.find_period(x, 700) for x in (noise, noise + np.arange(4000), 0 * noise)] == [0, 0, 0]


@every_seed
@pytest.mark.parametrize(("shape", "curve"), [(onsets.JUMP, np.ones_like), (onsets.BEND, lambda t: t + 0.5)])
def test_jumps_and_bends_are_those_of_least_squares(seed, shape, curve):
    t = np.arange(100)
    y = 0.3 * t + np.where(t >= 60, curve(t - 60), 0) * (9 if shape == onsets.JUMP else 0.6)
    y += sample("normal", 100, seed)
    fit = shapes.best_fit(y, 10, 0, 100)
    assert (fit.shape, fit.ratio > 25) == (shape, True)
    assert (fit.onset, fit.size, fit.slope) == pytest.approx(oracle.best_onset(y, curve, 10))
    assert shapes.best_fit(y, 10, fit.onset, fit.onset) == fit
    assert (
        shapes.best_fit(y, 10, fit.onset + 1, 100).onset
        == shapes.best_fit(y, 10, 0, fit.onset - 1).onset
        == 0
    )


@every_seed
@pytest.mark.parametrize("shape", ["response", "sweep", "ramp"])
@pytest.mark.parametrize("n", [15, 60, 128, 300])
def test_a_move_is_the_best_of_those_tried_one_by_one(seed, shape, n):
    t, least = np.arange(n), max(5, n // 10)
    y = 5 * oracle.move(shape, n / (2 + seed), t - n // 4) + sample("normal", n, seed)
    y -= np.polyval(np.polyfit(t, y, 1), t)
    found = onsets.best_onset(y, *onsets.tail_sums(y), getattr(onsets, shape.upper()), least)
    assert found == pytest.approx(oracle.best_move(y, shape, least))


def test_a_walk_or_a_curve_gains_little_from_any_shape():
    walks = [np.cumsum(sample("normal", 128, seed)) for seed in range(200)]
    assert np.quantile([shapes.best_fit(walk, 12, 0, 128).ratio for walk in walks], 0.95) < 25
    assert shapes.best_fit((np.arange(128) - 40.0) ** 2 / 100 + sample("normal", 128), 12, 0, 128).ratio == 0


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


@every_seed
def test_the_best_split_of_many_channels(seed):
    rows = np.random.default_rng(seed).standard_normal((70, 24)) * np.arange(24) + 100
    assert channels.best_split(rows, 12) == pytest.approx(oracle.best_split(rows, 12))


def test_a_shift_in_many_channels_is_placed_and_scored():
    rows = np.random.default_rng(0).standard_normal((128, 32)) + 0.6 * (np.arange(128) >= 50)[:, None]
    assert channels.best_split(rows, 12)[0] == 50
    assert channels.shift_score(rows, 50, 8, False, 0.0)[0] > 8


@pytest.mark.parametrize("split", [1, 300, 700, 999])
def test_the_likelihood_ratio_of_two_rates(split):
    hits = np.random.default_rng(0).random(1000) < np.repeat([0.02, 0.08], 500)
    found = _likelihood_ratio(np.flatnonzero(hits), 0, split, 1000)
    assert found == pytest.approx(oracle.poisson_ratio(hits, split))
