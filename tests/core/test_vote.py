import numpy as np
import pytest

from scan_core.numerics.arrays import insert
from scan_core.scan.elbow import elbow
from scan_core.scan.vote import PLACE, SIZES, START, STOP, SUPPORT, WIDEST, tally
from tests.oracles.paper import ensemble


def test_votes_are_kept_sorted_and_counted_once():
    votes, count, given = np.empty(60, np.int64), 0, set()
    for vote in np.random.default_rng(0).integers(0, 60, 200).tolist():
        count = insert(votes, count, vote)
        given.add(vote)
        assert votes[:count].tolist() == sorted(given)


@pytest.mark.parametrize("sizes", [1, 3, 13, SIZES])
@pytest.mark.parametrize(("radius", "span"), [(0, 0), (0, 9), (2, 1000), (5, 7), (8, 0), (1000, 1000)])
def test_the_tally_is_the_printed_ensemble(sizes, radius, span):
    rng = np.random.default_rng(sizes)
    for _ in range(20):
        detections = {j: set(rng.integers(1, 80, rng.integers(6)).tolist()) for j in range(sizes)}
        votes = np.array(sorted(p * SIZES + j for j in detections for p in detections[j]), np.int64)
        clusters = tally(votes, radius, span)
        expected = [[place, len(js), max(js)] for place, js in ensemble(detections, radius, span)]
        assert clusters[:, [PLACE, SUPPORT, WIDEST]].tolist() == expected
        assert [0, *clusters[:, STOP]] == [*clusters[:, START], votes.size]


def test_most_votes_win_and_then_the_largest_window():
    def winner(*votes):
        return tally(np.array([place * SIZES + j for place, j in votes]), 5, 20)[0, PLACE]

    assert winner((10, 0), (10, 1), (12, 6)) == 10
    assert winner((10, 0), (11, 6), (12, 3)) == 11


@pytest.mark.parametrize(
    ("counts", "position"),
    [
        ([90, 40, 12, 10, 10, 9, 9], 2),
        ([90, 10, 10, 10, 0, 0, 0, 0], 1),
        ([10, 10, 10, 9, 2], 0),
        ([9, 6, 3], 0),
        ([5], 0),
        ([0, 0, 0], 0),
    ],
)
def test_the_elbow_is_where_the_main_drop_ends(counts, position):
    assert elbow(counts) == position
