"""The joint view's parts, against plain versions of them."""

import numpy as np
import pytest

from scan_stream._joint import channels, contrast
from scan_stream._joint.rows import ColumnReadings, LineUp, split_name
from tests.oracles import joint as oracle
from tests.support.plants import noise


def mixture(seed, rows=1600):
    random = np.random.default_rng(seed)
    return np.ascontiguousarray((noise(random, rows, 4) @ random.standard_normal((4, 4))).T)


@pytest.mark.parametrize("seed", range(3))
def test_agreements_are_those_of_a_regression(seed):
    x = mixture(seed)
    assert np.mean(channels.channels_of(x).agreements == oracle.agreements(x)) > 0.995  # but for the ridge


def test_block_means_and_products():
    x, weights = mixture(0, 803), np.random.default_rng(0).standard_normal((2, 4))
    assert np.allclose(channels.block_means(x), (x - x[:, :1])[:, :800].reshape(4, -1, 8).mean(axis=2))
    assert np.allclose(channels.mixed(weights, x), weights @ x)


@pytest.mark.parametrize("octave", range(1, 7))
def test_a_z_score_is_a_contrast_over_about_its_true_spread(octave):
    x, side = np.random.default_rng(octave).standard_normal((40, 384)), 2**octave
    z = contrast.z_scores(x, 7, 1e-9)[octave]
    units = np.array([oracle.contrasts(own, side) / row[side:-side] for own, row in zip(x, z, strict=True)])
    assert np.allclose(units, units[:, :1])
    assert 0.95 < np.median(units[:, 0]) / np.sqrt(2 / side) < 1.3
    assert not z[:, :side].any()


@pytest.mark.parametrize(("copies", "expected"), [(1, 1), (3, 3), (6, 6)])
def test_redundancy_counts_copies(copies, expected):
    x = np.random.default_rng(0).standard_normal((6 // copies, 3200)).repeat(copies, axis=0)
    assert channels.redundancy(x) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("copies", [1, 4])
def test_a_pooled_score_has_the_tail_of_a_normal_one(copies):
    z = np.random.default_rng(0).standard_normal((100_000, 8 // copies)).repeat(copies, axis=1)
    pool = contrast.Pool(8, copies)
    assert pool.score(pool.energy(2.0)) == pytest.approx(2.0)
    assert np.mean((z**2).sum(axis=1) > pool.energy(2.0)) == pytest.approx(0.0139, rel=0.15)


def lined_up(readings, size):
    line_up, parts = LineUp(), []
    for start in range(0, len(readings), size):
        columns, times, values = map(np.array, zip(*readings[start : start + size], strict=True))
        parts.append(line_up.push(ColumnReadings(columns, 1.0 * values, 0 * columns, 1.0 * times), 3).x)
        line_up = LineUp(line_up.to_json())
    x = np.hstack([*parts, line_up.drain(3).x])
    return [{column: value for column, value in enumerate(row) if value == value} for row in x.T.tolist()]


@pytest.mark.parametrize("seed", range(5))
def test_readings_are_lined_up_by_the_rule_in_any_chunks(seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.exponential(size=300) ** 4)
    readings = list(zip(random.integers(3, size=300).tolist(), times.tolist(), range(300), strict=True))
    assert lined_up(readings, 1 + 7 * seed) == oracle.rows(readings)


def test_a_lost_message_shifts_no_column():
    random = np.random.default_rng(0)
    ticks = [(c, tick + random.uniform(0, 0.1), tick) for tick in range(200) for c in random.permutation(3)]
    readings = sorted((each for each in ticks if each[0] == 1 or random.random() > 0.2), key=lambda r: r[1])
    assert [set(row.values()) for row in lined_up(readings, 50)] == [{tick} for tick in range(200)]


def test_sensors_that_are_polled_in_turn_make_whole_rows():
    readings = [(turn % 3, turn, turn // 3) for turn in range(90)]
    assert lined_up(readings, 50) == [dict.fromkeys(range(3), row) for row in range(30)]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("temp", ("all", "temp")),
        ("pump/temp", ("pump", "temp")),
        ("a/b/temp", ("a/b", "temp")),
        (r"flow m3\/h", ("all", "flow m3/h")),
        (r"hall\/1/flow m3\/h", ("hall/1", "flow m3/h")),
        (r"a\\/b", ("a\\", "b")),
        ("pump/", ("pump", "")),
        ('up{path="/x"}', ("all", 'up{path="/x"}')),
    ],
)
def test_a_name_parts_into_a_joint_series_and_a_column(name, parts):
    assert split_name(name) == parts
