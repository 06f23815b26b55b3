"""Fits a whole model on some of a cohort's windows, and on nothing else."""

from dataclasses import replace
from itertools import product

import numpy as np

from pdstream.core.arrays import Flags, Floats
from pdstream.core.errors import InputError
from pdstream.models.ivectors import IvectorExtractor
from pdstream.models.model import FittedModel
from pdstream.operators.ivector.posterior import Statistics
from pdstream.training.data.cohort import CONTROL, PD, YOUNG_CONTROL
from pdstream.training.data.labels import WindowLabels, folds_among
from pdstream.training.data.windows import CohortWindows
from pdstream.training.fit.classifier import fit_classifier
from pdstream.training.fit.ivectors import (
    all_ivectors,
    fit_mixture,
    fit_total_variability,
    fit_whitening,
)
from pdstream.training.fit.network import fit_network_model
from pdstream.training.fit.raters import fit_rated_model
from pdstream.training.recipe import Recipe

MIXTURE_SECONDS, MOST_MIXTURE_FRAMES = 2000, 30_000
# Each row's posterior is a square of the dimension, so a large one is fitted on fewer rows.
MOST_POSTERIOR_VALUES, FEWEST_POSTERIORS = 30_000_000, 300
NESTED_FOLDS = 3
LEARNERS = {"network": fit_network_model, "raters": fit_rated_model}


def fit_model(windows: CohortWindows, training: Flags, recipe: Recipe) -> FittedModel:
    """Fits a model on the training rows.

    It is `experimental` until an evaluation says otherwise.
    """
    if learner := windows.pipeline.learner:
        return LEARNERS[learner](windows, training, recipe)
    rows = training & windows.is_sampled
    labels, pipeline = windows.labels[rows], windows.pipeline
    names = [name for family in recipe.families for name in pipeline.families[family]]
    extractor, features, adults = None, windows.features(None, rows), ~labels.is_young
    if pipeline.ivector_memory_frames:
        is_tuned = recipe.nested and "ivector" in names
        sized = _best_size(windows, training, recipe) if is_tuned else recipe
        extractor, blocks = _fit_extractor(windows, rows, sized, pipeline.ivector_memory_frames)
        features |= blocks
    classifier = fit_classifier(
        {name: features[name][adults] for name in names},
        labels[adults],
        recipe.seed,
        kind=recipe.classifier or pipeline.classifier,
        scale=windows.scale_for(rows),
        familiarity_blocks=pipeline.familiarity_blocks,
    )
    real = ~labels.is_copy
    references = _references(features["ivector"][real], labels[real]) if extractor else {}
    return FittedModel(
        pipeline.name, pipeline.feature_version, "experimental", extractor, references, classifier
    )


def _best_size(windows: CohortWindows, training: Flags, recipe: Recipe) -> Recipe:
    """The extractor with the least Brier score on inner folds of the training people."""
    labels, pipeline = windows.labels, windows.pipeline
    adults = training & ~labels.is_young
    folds = folds_among(adults, labels.person, labels, NESTED_FOLDS, recipe.seed)

    def error(candidate: Recipe) -> float:
        total = 0.0
        for fold in range(NESTED_FOLDS):
            model = fit_model(windows, training & (folds != fold), candidate)
            test = (folds == fold) & windows.is_sampled & ~labels.is_copy
            scores = model.classifier.scores(windows.features(model.extractor, test))
            probability = model.classifier.grade(scores).pd_probability
            total += float(labels[test].weights @ (probability - labels.is_pd[test]) ** 2)
        return total

    usual, width = pipeline.gaussians, pipeline.ivector_dimension
    gaussians = [recipe.gaussians] if recipe.gaussians else [max(2, usual // 2), usual, 2 * usual]
    dimensions = [recipe.dimension] if recipe.dimension else [width // 2, width]
    candidates = [
        replace(recipe, gaussians=count, dimension=dimension, nested=False)
        for count, dimension in product(gaussians, dimensions)
    ]
    return min(candidates, key=error) if len(candidates) > 1 else candidates[0]


def _fit_extractor(
    windows: CohortWindows, rows: Flags, recipe: Recipe, memory: float
) -> tuple[IvectorExtractor, dict[str, Floats]]:
    """Fits the i-vector extractor.

    It also gives its blocks for all those rows, since fitting has done most of that work.
    """
    fitted, seed = rows & _members(windows.labels, recipe.population), recipe.seed
    if windows.labels.count_people(fitted) < 2:
        raise InputError(
            f"--extractor {recipe.population}: too few such people to train on. Choose another."
        )
    weights, random = windows.labels[fitted].weights, np.random.default_rng(seed)
    seconds = windows.newest_frames(fitted)
    drawn = random.choice(len(seconds), MIXTURE_SECONDS, p=weights / weights.sum())
    frames = np.concatenate([seconds[index] for index in drawn])
    frames = frames[:: 1 + len(frames) // MOST_MIXTURE_FRAMES].astype(float)
    gaussians = recipe.gaussians or windows.pipeline.gaussians
    mixture = fit_mixture(frames, gaussians, seed)

    dimension = recipe.dimension or windows.pipeline.ivector_dimension
    if dimension == "paper":
        dimension = round(np.log2(gaussians) * frames.shape[1])
    by_side = windows.statistics(mixture, rows)
    count, sides = by_side.counts.shape[:2]
    pooled = Statistics(*(v.reshape(count * sides, *v.shape[2:]) for v in vars(by_side).values()))
    most = max(FEWEST_POSTERIORS, MOST_POSTERIOR_VALUES // dimension**2)
    drawn = np.sort(random.permutation(len(weights) * sides)[:most])
    kept, weights = np.flatnonzero(fitted[rows].repeat(sides))[drawn], weights.repeat(sides)[drawn]
    variability = fit_total_variability(pooled[kept], weights, dimension, seed)
    ivectors = all_ivectors(variability, pooled)
    centre, whitening = fit_whitening(ivectors[kept], weights)
    extractor = IvectorExtractor(
        mixture, variability, memory, centre, whitening, windows.shared_columns
    )
    return extractor, extractor.whitened(ivectors.reshape(count, sides, -1))


def _members(labels: WindowLabels, population: str) -> Flags:
    return {
        "all": np.ones_like(labels.is_pd),
        "controls": ~labels.is_pd,
        CONTROL: ~labels.is_pd & ~labels.is_young,
        PD: labels.is_pd,
        YOUNG_CONTROL: labels.is_young,
    }[population]


def _references(ivectors: Floats, labels: WindowLabels) -> dict[str, Floats]:
    return {
        group: labels[rows].means(labels.person[rows], ivectors[rows])
        for group in (CONTROL, PD, YOUNG_CONTROL)
        if (rows := _members(labels, group)).any()
    }
