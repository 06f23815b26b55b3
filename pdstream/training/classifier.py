"""Fits the classifier on labelled windows."""

from collections.abc import Mapping, Sequence

import numpy as np

from pdstream.arrays import Flags, Floats, Integers
from pdstream.models.kernels import (
    LARGEST_DEVIATION,
    Block,
    block_distances,
    mean_squared_differences,
)
from pdstream.models.model import Classifier
from pdstream.models.scales import logistic
from pdstream.training.calibration import fit_ordinal, fit_percentile_scale, fit_stage_scale
from pdstream.training.folds import stratified_folds
from pdstream.training.ridge import Geometry, fit_kernel_score
from pdstream.training.windows import Labels

INNER_FOLDS = 10
MOST_LANDMARKS = 500
# A window is unfamiliar at this multiple of the squared distance within which nearly every
# training window finds another person's recording.
FAMILIAR_MARGIN, FAMILIAR_QUANTILE = 1.5, 0.995


def fit_classifier(
    features: Mapping[str, Floats],
    labels: Labels,
    seed: int,
    *,
    with_stages: bool,
    familiarity_blocks: Sequence[str],
) -> Classifier:
    """Tuning and calibration use inner folds by person, so they see what a new person would get."""
    weights = labels.weights
    recordings, first_rows = np.unique(labels.recording, return_index=True)
    chosen = np.sort(np.random.default_rng(seed).permutation(len(recordings))[:MOST_LANDMARKS])
    blocks = {
        name: _fit_block(values, weights, labels.recording, recordings[chosen])
        for name, values in features.items()
    }
    folds = stratified_folds(labels.person, labels, INNER_FOLDS, seed)
    geometry = Geometry(
        rows=block_distances(blocks, features),
        landmarks=np.array(
            [mean_squared_differences(b.landmarks, b.landmarks) for b in blocks.values()]
        ),
        row_folds=folds,
        landmark_folds=folds[first_rows[chosen]],
    )
    pd_score, pd_held_out = fit_kernel_score(geometry, labels.is_pd.astype(float), weights)
    [slope], [threshold] = fit_ordinal(pd_held_out[:, None], labels.is_pd.astype(int), weights)

    stage_score, stage_held_out = pd_score, pd_held_out
    if with_stages:
        stage_weights = weights * (labels.stage > 0)
        stage_score, stage_held_out = fit_kernel_score(
            geometry, np.nan_to_num(labels.stage), stage_weights
        )
    is_own = labels.person[:, None] == labels.person[first_rows[chosen]]
    scores = np.c_[pd_held_out, stage_held_out]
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
        scale=fit_stage_scale(logistic(slope * pd_held_out - threshold), scores, labels)
        if with_stages
        else fit_percentile_scale(pd_held_out, labels),
    )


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
