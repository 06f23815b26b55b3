"""Whether InceptoFormer's votes help the insole model, on the same five folds by person.

The networks are those of `pdstream evaluate --pipeline inceptoformer`, and share its checkpoints.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from harness.support import DATA
from pdstream.core.pipeline import VOTES
from pdstream.jobs.parallel import map_in_order
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import CohortWindows, cohort_windows
from pdstream.training.deep.ensemble import rolling_votes, train_members
from pdstream.training.evaluation import metrics
from pdstream.training.evaluation.cross_validation import predict_held_out
from pdstream.training.evaluation.metrics import Predictions
from pdstream.training.evaluation.splits import draw_test_sets
from pdstream.training.fit.model import fit_model
from pdstream.training.recipe import Recipe
from pdstream_pipelines.inceptoformer import pipeline as inceptoformer
from pdstream_pipelines.insole import pipeline as insole

FOLDS, DRAWS = 5, 2000
FIGURES = ("auc", "brier", "kappa", "spearman_patients")


def with_votes(plain: CohortWindows, segments: CohortWindows, votes: np.ndarray) -> CohortWindows:
    """The votes of the last second that has any. Graphs take longer to restart after a pause."""
    ends, observed = np.cumsum([each.is_ok.sum() for each in segments.observed]), []
    for own, other, rows in zip(
        plain.observed, segments.observed, np.split(votes, ends), strict=False
    ):
        block = rows[other.is_ok.cumsum()[own.is_ok] - 1]
        observed.append(replace(own, blocks=own.blocks | {VOTES: block}))
    pipeline = replace(plain.pipeline, families={**plain.pipeline.families, "network": (VOTES,)})
    return replace(plain, pipeline=pipeline, observed=observed)


def tried(windows: CohortWindows, people: np.ndarray) -> tuple[Predictions, dict[str, np.ndarray]]:
    test = np.isin(windows.labels.person, people)
    model = fit_model(windows, ~test, Recipe(list(windows.pipeline.families)))
    held, features = predict_held_out(windows, model, test)
    return held.predictions(windows.labels.person), features


def fold(plain: CohortWindows, segments: CohortWindows, test: np.ndarray) -> dict[str, Predictions]:
    people = np.unique(segments.labels.person[test])
    network, features = tried(segments, people)
    # A training person's votes are from the member that set them aside.
    votes = rolling_votes(segments, train_members(segments, ~test, Recipe(())).held_out_votes)
    votes[test] = features[VOTES]
    alone = tried(plain, people)[0]
    averaged = replace(
        alone,
        pd_probability=expit((logit(alone.pd_probability) + logit(network.pd_probability)) / 2),
        severity=(alone.severity + network.severity) / 2,
    )
    return {
        "insole": alone,
        "network": network,
        "votes as a block": tried(with_votes(plain, segments, votes), people)[0],
        "mean of the two": averaged,
    }


def gain_interval(found: Predictions, usual: Predictions) -> np.ndarray:
    """Of the AUC, resampling the same people for both."""
    count = len(usual.person)
    gains = [
        metrics.auc(usual.is_pd[drawn], found.pd_probability[drawn], np.ones(count))
        - metrics.auc(usual.is_pd[drawn], usual.pd_probability[drawn], np.ones(count))
        for drawn in np.random.default_rng(0).integers(count, size=(DRAWS, count))
    ]
    return np.percentile(gains, [2.5, 97.5])


def main() -> None:
    cohort = read_cohort(DATA / "gaitpdb")
    plain, segments = (cohort_windows(cohort, each.PIPELINE) for each in (insole, inceptoformer))
    tests = draw_test_sets(segments.labels, segments.entries, "person", FOLDS, seed=0)
    folds = list(map_in_order(partial(fold, plain, segments), list(tests.values()), None))
    pooled = {name: Predictions.joined([each[name] for each in folds]) for name in folds[0]}
    stages = np.unique(plain.labels.stage[~np.isnan(plain.labels.stage)])
    for name, found in pooled.items():
        figures = metrics.figures(found, stages)
        low, high = gain_interval(found, pooled["insole"])
        listed = ", ".join(f"{figure} {figures[figure]:.3f}" for figure in FIGURES)
        print(f"{name:17} {listed}; gain in AUC {low:+.3f} to {high:+.3f} (95%)")


if __name__ == "__main__":
    main()
