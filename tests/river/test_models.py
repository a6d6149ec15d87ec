"""The detector inside river's own models, on streams whose concept flips once."""

import pickle
import random
import re
import runpy
import statistics
from pathlib import Path

import pytest
from river import drift, ensemble, forest, naive_bayes, tree

from scan_stream.drift import SCAN

FLIP, END, TAIL = 1500, 2500, 400


def stream(regression=False):
    rng = random.Random(0)
    for position in range(END):
        x = {"a": rng.random(), "b": rng.random()}
        above = (x["a"] > 0.5) != (position >= FLIP)
        yield x, 10 * above + rng.gauss(0, 1) if regression else above != (rng.random() < 0.05)


def late_error(model, regression=False):
    """The mean absolute error, or the error rate, on the last samples."""
    errors = []
    for position, (x, y) in enumerate(stream(regression)):
        if position >= END - TAIL:
            errors.append(abs(model.predict_one(x) - y))
        model.learn_one(x, y)
    return statistics.mean(errors)


def pair():
    return {
        "drift_detector": SCAN(direction="up"),
        "warning_detector": SCAN(direction="up", min_score=2.5),
    }


def no_pair():
    return dict.fromkeys(("drift_detector", "warning_detector"), drift.NoDrift())


@pytest.mark.parametrize("background", [True, False])
def test_the_retraining_classifier_swaps_its_model_once(background):
    model = drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), SCAN(direction="up"), background)
    swaps = []
    for position, (x, y) in enumerate(stream()):
        before = model.model
        model.learn_one(x, y)
        if model.model is not before:
            swaps.append(position)
    assert len(swaps) == 1
    assert FLIP < swaps[0] < FLIP + 100
    assert (model.predict_one({"a": 0.1, "b": 0.5}), model.predict_one({"a": 0.9, "b": 0.5})) == (True, False)


def test_a_model_trained_during_the_warning_takes_over_at_the_final_event():
    detector = SCAN(direction="up", wait_for_final=True, windows=(16, 24, 32, 48, 64, 96, 128))
    model = drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), detector)
    for x, y in stream():
        model.learn_one(x, y)
        if detector.drift_detected:
            break
    assert detector.drift_detected
    assert sum(model.model.class_counts.values()) > 50
    assert model.predict_one({"a": 0.1, "b": 0.5}) is True


@pytest.mark.parametrize(("kind", "regression"), [(forest.ARFClassifier, False), (forest.ARFRegressor, True)])
def test_a_random_forest_replaces_its_trees_and_recovers(kind, regression):
    # The regressor's default leaves are linear models, which would recover with no detector at all.
    options = {"n_models": 3, "max_features": 2, "leaf_prediction": "mean" if regression else "mc", "seed": 0}
    model, fixed = kind(**options, **pair()), kind(**options, **no_pair())
    assert late_error(model, regression) < 0.6 * late_error(fixed, regression)
    assert 3 <= model.n_drifts_detected() <= 6
    assert model.n_warnings_detected() >= 3


def test_streaming_random_patches_recover():
    def patches(**options):
        return ensemble.SRPClassifier(naive_bayes.GaussianNB(), 3, subspace_size=1.0, seed=0, **options)

    model = patches(**pair())
    assert late_error(model) < 0.15 < 0.5 < late_error(patches(disable_detector="drift"))
    assert all(member.n_drifts_detected >= 1 for member in model.models)


@pytest.mark.parametrize(
    ("kind", "regression"),
    [(tree.HoeffdingAdaptiveTreeClassifier, False), (tree.HoeffdingAdaptiveTreeRegressor, True)],
)
def test_an_adaptive_tree_grows_a_replacement_and_recovers(kind, regression):
    leaves = "mean" if regression else "mc"
    model, fixed = (
        kind(drift_detector=detector, leaf_prediction=leaves, seed=0)
        for detector in (SCAN(direction="up"), drift.NoDrift())
    )
    assert late_error(model, regression) < 0.6 * late_error(fixed, regression)
    assert model.n_alternate_trees >= 1


def test_a_forest_pickled_in_mid_stream_carries_on_alike():
    samples = list(stream())
    model = forest.ARFClassifier(n_models=2, max_features=2, seed=0, **pair())
    for x, y in samples[FLIP - 500 : FLIP + 5]:
        model.learn_one(x, y)
    restored = pickle.loads(pickle.dumps(model))
    for x, y in samples[FLIP + 5 : FLIP + 300]:
        assert restored.predict_proba_one(x) == model.predict_proba_one(x)
        model.learn_one(x, y)
        restored.learn_one(x, y)
    assert restored.n_drifts_detected() == model.n_drifts_detected() > 0


def test_the_example_finds_the_drift_and_gains_from_it(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "river_drift.py"))
    starts, watched, unwatched = example["main"]()
    assert starts == pytest.approx([example["LENGTH"]], abs=30)
    assert watched > unwatched + 0.1
    assert "began at sample" in capsys.readouterr().out


def test_the_code_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "river.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert capsys.readouterr().out == "1000 mean 8\n"
