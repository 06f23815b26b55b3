"""Fits a whole model on some of a cohort's windows, and on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Flags, Floats
from pdstream.models.ivectors import Extractor
from pdstream.models.model import Model
from pdstream.operators.ivector import Statistics
from pdstream.training.classifier import fit_classifier
from pdstream.training.cohort import CONTROL, PD, YOUNG_CONTROL
from pdstream.training.ivectors import fit_mixture, fit_total_variability, fit_whitening
from pdstream.training.windows import FEWEST_PEOPLE, Labels, Windows

GAUSSIANS = 8
IVECTOR_DIMENSION = 40
MIXTURE_SECONDS = 2000


@dataclass(frozen=True)
class Recipe:
    # The feature families that the classifier joins.
    families: Sequence[str]
    seed: int = 0


def has_stages(labels: Labels) -> bool:
    return len(np.unique(labels.person[labels.stage > 0])) >= FEWEST_PEOPLE


def fit_model(windows: Windows, training: Flags, recipe: Recipe) -> Model:
    """The model is `experimental` until an evaluation says otherwise."""
    rows = training & windows.is_sampled
    labels, pipeline = windows.labels[rows], windows.pipeline
    extractor = _fit_extractor(windows, rows, recipe.seed)
    features = windows.features(extractor, rows)
    adults = ~labels.is_young
    names = [name for family in recipe.families for name in pipeline.families[family]]
    classifier = fit_classifier(
        {name: features[name][adults] for name in names},
        labels[adults],
        recipe.seed,
        familiarity_blocks=pipeline.familiarity_blocks,
        with_stages=has_stages(windows.labels) and bool((labels.stage > 0).any()),
    )
    references = _references(features["ivector"], labels)
    return Model(
        pipeline.name, pipeline.feature_version, "experimental", extractor, references, classifier
    )


def _fit_extractor(windows: Windows, rows: Flags, seed: int) -> Extractor:
    weights = windows.labels[rows].weights
    frames = windows.newest_frames(rows)
    drawn = np.random.default_rng(seed).choice(
        len(frames), MIXTURE_SECONDS, p=weights / weights.sum()
    )
    mixture = fit_mixture(np.concatenate([frames[i] for i in drawn], dtype=float), GAUSSIANS, seed)

    by_side = windows.statistics(mixture, rows)
    pooled = Statistics(np.concatenate(by_side.counts), np.concatenate(by_side.sums))
    weights = np.repeat(weights, by_side.counts.shape[1])
    variability = fit_total_variability(pooled, weights, IVECTOR_DIMENSION, seed)
    centre, whitening = fit_whitening(variability.posterior(pooled).mean, weights)
    return Extractor(
        mixture, variability, windows.pipeline.ivector_memory_frames, centre, whitening
    )


def _references(ivectors: Floats, labels: Labels) -> dict[str, Floats]:
    weighted = ivectors * labels.weights[:, None]
    groups = {
        CONTROL: ~labels.is_pd & ~labels.is_young,
        PD: labels.is_pd,
        YOUNG_CONTROL: labels.is_young,
    }
    return {
        group: np.array(
            [
                weighted[labels.person == person].sum(axis=0)
                for person in np.unique(labels.person[rows])
            ]
        )
        for group, rows in groups.items()
        if rows.any()
    }
