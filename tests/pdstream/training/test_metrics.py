from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn import metrics as peer

from pdstream.training.evaluation.metrics import BOOTSTRAP_DRAWS, Predictions, bootstrap, figures
from pdstream.training.fit.classifier import fit_ordinal

STAGES = np.array([0, 2, 2.5, 3])
RANDOM = np.random.default_rng(0)
LEVEL = RANDOM.integers(4, size=200)
STAGE = STAGES[LEVEL]
SEVERITY = np.clip(STAGE + RANDOM.normal(0, 1, 200), 0, 3).round(1) + 0.01
PROBABILITY = SEVERITY / 3.1
INTERVALS = np.c_[SEVERITY - 1, SEVERITY + 1]
PREDICTIONS = Predictions(np.arange(200), STAGE > 0, STAGE, PROBABILITY, SEVERITY, INTERVALS)


def test_figures_equal_their_peers():
    given_level = np.digitize(SEVERITY, [1, 2.25, 2.75])
    assert figures(PREDICTIONS, STAGES) == pytest.approx(
        {
            "auc": peer.roc_auc_score(STAGE > 0, PROBABILITY),
            "accuracy": peer.accuracy_score(STAGE > 0, PROBABILITY >= 0.5),
            "sensitivity": peer.recall_score(STAGE > 0, PROBABILITY >= 0.5),
            "specificity": peer.recall_score(STAGE == 0, PROBABILITY < 0.5),
            "brier": peer.brier_score_loss(STAGE > 0, PROBABILITY),
            "stage_accuracy": peer.accuracy_score(LEVEL, given_level),
            "kappa": peer.cohen_kappa_score(LEVEL, given_level, weights="quadratic"),
            "spearman": spearmanr(STAGE, SEVERITY).statistic,
            "spearman_patients": spearmanr(STAGE[STAGE > 0], SEVERITY[STAGE > 0]).statistic,
            "coverage": np.mean(np.abs(STAGE - SEVERITY) <= 1),
            "interval_width": 2,
        }
    )


def test_more_walks_give_a_person_no_more_weight():
    repeated = PREDICTIONS[np.r_[np.arange(200), np.tile(np.arange(20), 5)]]
    assert figures(repeated, STAGES) == pytest.approx(figures(PREDICTIONS, STAGES))


def test_the_bootstrap_agrees_with_the_binomial_interval():
    accuracy = figures(PREDICTIONS, None)["accuracy"]
    reach = 1.96 * np.sqrt(accuracy * (1 - accuracy) / 200)
    found = bootstrap(PREDICTIONS, None, seed=0)["accuracy"]
    assert found == pytest.approx([accuracy - reach, accuracy + reach], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [np.r_[:30, :9], np.r_[:3]], ids=["repeats", "three people"])
def test_the_bootstrap_equals_drawing_the_rows_themselves(rows):
    predictions, count, draws = PREDICTIONS[rows], rows.max() + 1, []
    for drawn in np.random.default_rng(5).integers(count, size=(BOOTSTRAP_DRAWS, count)):
        as_whom, chosen = np.nonzero(drawn[:, None] == predictions.person)
        draws.append(figures(replace(predictions[chosen], person=as_whom), STAGES))
    for name, interval in bootstrap(predictions, STAGES, seed=5).items():
        assert interval == pytest.approx(np.nanpercentile([d[name] for d in draws], [2.5, 97.5]))


def test_the_ordinal_fit_recovers_planted_parameters():
    random = np.random.default_rng(0)
    scores = random.normal(1, 2, (5000, 1))
    levels = np.digitize(0.8 * scores[:, 0] + random.logistic(size=5000), [-0.5, 2])
    slopes, thresholds = fit_ordinal(scores, levels, np.ones(5000))
    assert [*slopes, *thresholds] == pytest.approx([0.8, -0.5, 2], abs=0.1)
