"""Fits the classifier on labelled windows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pdstream.arrays import Flags, Floats, Integers
from pdstream.estimate import Scale
from pdstream.models.kernels import LARGEST_DEVIATION, Block
from pdstream.models.model import Classifier
from pdstream.models.scales import logistic
from pdstream.models.scores import Inputs
from pdstream.training.calibration import fit_ordinal, fit_percentile_scale, fit_stage_scale
from pdstream.training.folds import stratified_folds
from pdstream.training.forest import fit_forest
from pdstream.training.labels import Labels
from pdstream.training.problem import Fitter, Problem
from pdstream.training.ridge import fit_kernel_score
from pdstream.training.rivals import RIVALS, fit_linear, rival_fitter
from pdstream.training.svm import fit_svm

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
    **{name: (rival_fitter(name), rival_fitter(name)) for name in RIVALS},
}


def fit_classifier(
    features: Mapping[str, Floats],
    labels: Labels,
    seed: int,
    *,
    kind: str,
    scale: Scale,
    familiarity_blocks: Sequence[str],
) -> Classifier:
    """Tuning and calibration use inner folds by person, so they see what a new person would get."""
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

    # Altered copies help a fit, but the probabilities are for recordings as they come.
    real = ~labels.is_copy
    scores, tested = np.c_[pd_held_out, stage_held_out][real], labels[real]
    slope, threshold, probability = 0.0, 0.0, np.full(len(scores), np.nan)
    if knows_controls:
        [slope], [threshold] = fit_ordinal(scores[:, :1], tested.is_pd.astype(int), tested.weights)
        probability = logistic(slope * scores[:, 0] - threshold)
    is_own = labels.person[:, None] == labels.person[problem.landmark_rows]
    return Classifier(
        blocks=blocks,
        familiar_distances={
            name: _familiar_distance(blocks[name], features[name], is_own)
            for name in familiarity_blocks
            if name in blocks
        },
        pd_score=pd_score,
        stage_score=stage_score,
        pd_slope=float(slope),
        pd_intercept=-float(threshold),
        scale=replace(fit_stage_scale(probability, scores, tested), name=scale)
        if has_stages
        else fit_percentile_scale(scores[:, 0], tested),
        knows_controls=knows_controls,
    )


def _problem(features: Mapping[str, Floats], labels: Labels, seed: int, kind: str) -> Problem:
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
    return Problem(Inputs(blocks, features), labels.person, folds, landmark, seed)


def _fit_block(values: Floats, weights: Floats, recording: Integers, landmarks: Integers) -> Block:
    mean = np.average(values, axis=0, weights=weights)
    spread = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
    spread = np.where(spread > 1e-9, spread, 1.0)
    standardised = np.clip((values - mean) / spread, -LARGEST_DEVIATION, LARGEST_DEVIATION)
    means = [standardised[recording == landmark].mean(axis=0) for landmark in landmarks]
    return Block(mean, spread, np.array(means))


def _familiar_distance(block: Block, values: Floats, is_own: Flags) -> float:
    nearest = np.where(is_own, np.inf, block.distances(values, np.inf)).min(axis=1)
    return FAMILIAR_MARGIN * float(np.quantile(nearest, FAMILIAR_QUANTILE))
