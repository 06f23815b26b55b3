"""Fits the classifier on labelled windows, and calibrates it on people who were held out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pdstream.core.arrays import Floats, Integers
from pdstream.core.estimate import Scale
from pdstream.models.model import Classifier
from pdstream.models.scales import PercentileScale, StageScale, logistic, ordinal_probabilities
from pdstream.models.scores import LARGEST_DEVIATION, FeatureBlock, Score, ScoreInputs
from pdstream.training.data.labels import WindowLabels, stratified_folds
from pdstream.training.fit.baselines import BASELINES, baseline_fitter, fit_linear
from pdstream.training.fit.forest import fit_forest
from pdstream.training.fit.inputs import FitInputs, Fitter
from pdstream.training.fit.kernel_machines import fit_kernel_score, fit_svm

COVERAGE = 0.9
INTERVAL_MASSES = np.arange(0.75, 0.995, 0.005)
# On the slope of a standardised score, in log-odds. It keeps a small, cleanly separated cohort
# from claiming certainty.
SLOPE_PRIOR_SD = 3.0
INNER_FOLDS = 10
# Ridge solves for all its landmarks at once. The others are fitted on nothing else.
MOST_RIDGE_LANDMARKS, MOST_LANDMARKS = 500, 1500
# A window is unfamiliar at this multiple of the squared distance within which nearly every
# training window finds another person's recording.
FAMILIAR_MARGIN, FAMILIAR_QUANTILE = 1.5, 0.995
# How each tells patients from controls, and how it orders the stages.
FITTERS: dict[str, tuple[Fitter, Fitter]] = {
    "ridge": (fit_kernel_score, fit_kernel_score),
    "svm": (fit_svm, fit_kernel_score),
    "forest": (fit_forest, fit_forest),
    "logistic": (fit_linear, fit_linear),
    **{name: (baseline_fitter(name), baseline_fitter(name)) for name in BASELINES},
}


def fit_ordinal(scores: Floats, levels: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Slopes, none negative, and thresholds of a proportional-odds model of levels 0, 1, ..."""
    slope_count, threshold_count = scores.shape[1], int(levels.max())
    if not threshold_count:
        return np.zeros(slope_count), np.empty(0)
    centre, spread = scores.mean(axis=0), scores.std(axis=0) + 1e-9
    standardised = (scores - centre) / spread

    def cost(parameters: Floats) -> float:
        slopes, steps = parameters[:slope_count], parameters[slope_count:]
        probabilities = ordinal_probabilities(standardised @ slopes, steps.cumsum())
        likelihoods = probabilities[np.arange(len(levels)), levels] + 1e-12
        return float(slopes @ slopes / (2 * SLOPE_PRIOR_SD**2) - weights @ np.log(likelihoods))

    start = [0.0] * (slope_count + 1) + [1.0] * (threshold_count - 1)
    bounds = [(0, None)] * slope_count + [(None, None)] + [(1e-3, None)] * (threshold_count - 1)
    fitted = minimize(cost, start, bounds=bounds, method="L-BFGS-B").x
    slopes = fitted[:slope_count] / spread
    return slopes, fitted[slope_count:].cumsum() + centre @ slopes


def fit_stage_scale(pd_probability: Floats, scores: Floats, labels: WindowLabels) -> StageScale:
    weights, known = labels.weights, ~np.isnan(labels.stage)
    staged = known & labels.is_pd
    stages, levels = np.unique(labels.stage[staged], return_inverse=True)
    slopes, thresholds = fit_ordinal(scores[staged], levels, weights[staged])
    scale = StageScale(np.r_[0.0, stages], slopes, thresholds, COVERAGE)
    for mass in INTERVAL_MASSES:
        scale = replace(scale, interval_mass=float(mass))
        low, high = scale.grade(pd_probability, scores).intervals.T
        covered = (low <= labels.stage) & (labels.stage <= high)
        if np.average(covered[known], weights=weights[known]) >= COVERAGE:
            break
    return scale


def fit_percentile_scale(pd_scores: Floats, labels: WindowLabels) -> PercentileScale:
    weights = labels.weights
    people = np.unique(labels.person, return_inverse=True)[1]
    person_scores = np.bincount(people, weights * pd_scores)
    noise = np.sqrt(np.average((pd_scores - person_scores[people]) ** 2, weights=weights))
    return PercentileScale(np.sort(person_scores[np.unique(people[~labels.is_pd])]), float(noise))


def fit_classifier(
    features: Mapping[str, Floats],
    labels: WindowLabels,
    seed: int,
    *,
    kind: str,
    scale: Scale,
    familiarity_blocks: Sequence[str],
) -> Classifier:
    """Fits a classifier's two scores, its calibration and its familiar distances.

    Tuning and calibration use inner folds by person, so they see what a new person would get.
    """
    weights = labels.weights
    problem = _problem(features, labels, seed, kind)
    blocks, (fit_pd, fit_stages) = dict(problem.inputs.blocks), FITTERS[kind]
    has_stages, knows_controls = scale != "reference_percentile", not labels.is_pd.all()
    fits = []
    if knows_controls:
        fits.append(fit_pd(problem, labels.is_pd.astype(float), weights))
    if has_stages:
        fits.append(fit_stages(problem, np.nan_to_num(labels.stage), weights * (labels.stage > 0)))
    (pd_score, pd_held_out), (stage_score, stage_held_out) = fits[0], fits[-1]

    held_out = np.c_[pd_held_out, stage_held_out]
    classifier = calibrated_classifier(blocks, (pd_score, stage_score), held_out, labels, scale)
    names = [name for name in familiarity_blocks if name in blocks]
    return replace(classifier, familiar_distances=_familiar_distances(problem, names))


def calibrated_classifier(
    blocks: dict[str, FeatureBlock],
    scores: tuple[Score, Score],
    held_out: Floats,
    labels: WindowLabels,
    scale: Scale,
) -> Classifier:
    """Builds a classifier from two scores, by fitting its probability and its scale.

    `held_out` has each row's two scores, from a fit that had not seen its person.
    """
    # Altered copies help a fit, but the probabilities are for recordings as they come.
    held_out, labels = held_out[~labels.is_copy], labels[~labels.is_copy]
    slope, threshold, probability = 0.0, 0.0, np.full(len(held_out), np.nan)
    if knows_controls := not labels.is_pd.all():
        is_pd = labels.is_pd.astype(int)
        [slope], [threshold] = fit_ordinal(held_out[:, :1], is_pd, labels.weights)
        probability = logistic(slope * held_out[:, 0] - threshold)
    fitted = (
        replace(fit_stage_scale(probability, held_out, labels), name=scale)
        if scale in ("hoehn_yahr", "updrs_motor_stage")
        else fit_percentile_scale(held_out[:, 0], labels)
    )
    return Classifier(blocks, {}, *scores, float(slope), -float(threshold), fitted, knows_controls)


def with_guards(
    classifier: Classifier, features: Mapping[str, Floats], labels: WindowLabels, seed: int
) -> Classifier:
    """The classifier with guards added, to withhold what is unfamiliar in unscored blocks."""
    problem = _problem(features, labels, seed, "ridge")
    distances = _familiar_distances(problem, list(features))
    return replace(classifier, guards=dict(problem.inputs.blocks), familiar_distances=distances)


def _problem(
    features: Mapping[str, Floats], labels: WindowLabels, seed: int, kind: str
) -> FitInputs:
    recordings = np.unique(labels.recording)
    most = MOST_RIDGE_LANDMARKS if kind == "ridge" else MOST_LANDMARKS
    chosen = recordings[np.sort(np.random.default_rng(seed).permutation(len(recordings))[:most])]
    blocks = {
        name: _fit_block(values, labels.weights, labels.recording, chosen)
        for name, values in features.items()
    }
    landmark = np.searchsorted(chosen, labels.recording)
    landmark[~np.isin(labels.recording, chosen)] = -1
    folds = stratified_folds(labels.person, labels, INNER_FOLDS, seed)
    return FitInputs(ScoreInputs(blocks, features), labels.person, folds, landmark, seed)


def _fit_block(
    values: Floats, weights: Floats, recording: Integers, landmarks: Integers
) -> FeatureBlock:
    mean = np.average(values, axis=0, weights=weights)
    spread = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
    spread = np.where(spread > 1e-9, spread, 1.0)
    standardised = np.clip((values - mean) / spread, -LARGEST_DEVIATION, LARGEST_DEVIATION)
    means = [standardised[recording == landmark].mean(axis=0) for landmark in landmarks]
    return FeatureBlock(mean, spread, np.array(means))


def _familiar_distances(problem: FitInputs, names: Sequence[str]) -> dict[str, float]:
    is_own, farthest = problem.person[:, None] == problem.person[problem.landmark_rows], {}
    for name in names:
        distances = problem.inputs.blocks[name].distances(problem.inputs.features[name], np.inf)
        nearest = np.where(is_own, np.inf, distances).min(axis=1)
        farthest[name] = FAMILIAR_MARGIN * float(np.quantile(nearest, FAMILIAR_QUANTILE))
    return farthest
