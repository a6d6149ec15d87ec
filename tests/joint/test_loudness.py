"""Columns that grow louder or calmer together."""

import json

import numpy as np
import pytest

import scan_stream as ss
from scan_stream._joint.loudness import loudness_findings
from tests.oracles import joint as oracle
from tests.support import plants

ROWS = np.arange(3072)


def findings(loudness, watched=(True, True, True), seed=0):
    x = np.ascontiguousarray((plants.noise(np.random.default_rng(seed), ROWS.size, 3) * loudness).T)
    return x, list(loudness_findings(x, np.array(watched), 4.0))


def spell(*factors):
    return np.where(((ROWS >= 1200) & (ROWS < 1400))[:, None], factors, 1)


def test_both_ends_of_short_spells_are_found():
    hits = alarms = 0
    for seed in range(20, 26):
        x, places = plants.shaken(np.random.default_rng(seed))
        found = np.array(ss.detect(x).change_points)
        hits, alarms = hits + sum(np.abs(found - place).min() <= 30 for place in places), alarms + found.size
    assert hits >= 44
    assert alarms <= 50


@pytest.mark.parametrize("seed", range(3))
def test_the_score_is_about_that_of_the_second_loudest_column(seed):
    x, found = findings(spell(50, 6, 1), seed=seed)
    assert [each.place for each in found] == pytest.approx([1200, 1400], abs=4)
    for each in found:
        expected = 4 * abs(oracle.loudness_rise(x[1], each.place)) / np.log(3)
        assert each.score == pytest.approx(expected, rel=0.12)
        assert each.weights[0] > each.weights[1] > each.weights[2] == 0


@pytest.mark.parametrize(
    "loudness",
    [
        spell(9, 1, 1),
        spell(2, 2, 2),
        spell(0, 0, 0),
        np.where(ROWS == 1207, 1e12, 1)[:, None],
        np.where(ROWS % 300 < 150, 9, 1)[:, None],
    ],
    ids=["one column", "slight", "a hold", "a wild row", "a rhythm"],
)
def test_what_is_no_shared_change_of_loudness(loudness):
    assert findings(loudness)[1] == []


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_look_turns_away_no_finding(seed, monkeypatch):
    near_the_bar = spell(*np.random.default_rng(seed).uniform(2.8, 3.8, 3) ** (-1) ** seed)
    quick = [each[:3] for each in findings(near_the_bar, seed=seed)[1]]
    monkeypatch.setattr("scan_stream._joint.loudness._may_rise", lambda *_: True)
    assert quick == [each[:3] for each in findings(near_the_bar, seed=seed)[1]]


def test_a_column_that_is_not_watched_does_not_count():
    assert findings(spell(9, 9, 1), watched=(True, False, True))[1] == []


def test_the_event_has_figures_and_obeys_the_settings():
    x, places = plants.shaken(np.random.default_rng(3))
    result = ss.detect(x)
    assert {(change.kind, len(json.loads(change.columns))) for change in result.changes} == {("variance", 3)}
    louder = [each for each in ss.detect(x, ss.Settings(direction="up")).changes if each.kind == "variance"]
    assert [change.index for change in louder] == pytest.approx(places[::2], abs=8)
    assert all(change.std_after > 2 * change.std_before for change in louder)
    assert ss.detect(x, ss.Settings(min_shift=50)).changes == []
    assert ss.detect(x[:, ::-1] * [1e-6, 1, 1e6] + [0, 1e6, 0]).change_points == result.change_points
