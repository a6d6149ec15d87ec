import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scan_stream import metrics

N = 40
points = st.lists(st.integers(0, N), max_size=5)
seeded = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def most_pairs(truth, found, tolerance):
    """Try every way to pair them."""
    if not truth:
        return 0
    options = [most_pairs(truth[1:], found, tolerance)]
    for i, point in enumerate(found):
        if abs(point - truth[0]) <= tolerance:
            options.append(1 + most_pairs(truth[1:], found[:i] + found[i + 1 :], tolerance))
    return max(options)


def segments(cuts):
    return [set(range(a, b)) for a, b in itertools.pairwise(sorted({0, *cuts, N}))]


@seeded
@given(points, points, st.integers(0, 12))
def test_scores_agree_with_an_exhaustive_matching(truth, found, tolerance):
    pairs = most_pairs(truth, found, tolerance)
    precision = pairs / len(found) if found else 1
    recall = pairs / len(truth) if truth else 1
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0
    assert metrics.precision(truth, found, tolerance=tolerance) == precision
    assert metrics.recall(truth, found, tolerance=tolerance) == recall
    assert metrics.f1(truth, found, tolerance=tolerance) == pytest.approx(f1)


@seeded
@given(points, points)
def test_covering_agrees_with_its_definition_on_sets(truth, found):
    expected = sum(len(a) * max(len(a & b) / len(a | b) for b in segments(found)) for a in segments(truth))
    assert metrics.covering(truth, found, n=N) == pytest.approx(expected / N)


def test_the_default_tolerance_is_ten_inclusive():
    assert [metrics.f1([100], [found]) for found in (89, 90, 110, 111)] == [0, 1, 1, 0]


def test_covering_needs_no_table_of_all_pairs_of_segments():
    edges = np.arange(0, 400_000, 4)
    assert metrics.covering(edges, np.r_[edges, edges + 1], n=400_000) == 0.75


@pytest.mark.parametrize("form", [tuple, set, iter, np.array, lambda p: np.array(p, float)])
def test_any_collection_of_whole_numbers_will_do(form):
    assert metrics.f1(form([50, 10]), form([12, 90])) == 0.5


@pytest.mark.parametrize(
    ("found", "error", "message"),
    [
        (7, TypeError, "found must be a list of indexes"),
        ("12", TypeError, "found must be a list of indexes"),
        ([1.5], ValueError, "whole numbers, not 1.5"),
        ([float("nan")], ValueError, "whole numbers, not nan"),
        ([False, True], ValueError, "whole numbers, not False"),
        (np.array([False, True]), ValueError, "whole numbers"),
        ([-1], ValueError, "outside the series"),
    ],
)
def test_what_is_not_a_list_of_indexes_is_refused(found, error, message):
    with pytest.raises(error, match=message):
        metrics.f1([10], found)


def test_bad_bounds_are_refused():
    with pytest.raises(ValueError, match="truth holds 101, which is outside the series"):
        metrics.covering([101], [], n=100)
    with pytest.raises(ValueError, match="n must be"):
        metrics.covering([], [], n=0)
    with pytest.raises(ValueError, match="tolerance must be"):
        metrics.recall([1], [1], tolerance=-1)
