"""Fits the video paper's model: PCA and LDA for each index, and a linear regression on them."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from sklearn.covariance import ledoit_wolf
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression

from pdstream.core.arrays import Flags, Floats
from pdstream.core.pipeline import INDICES
from pdstream.models.model import FittedModel
from pdstream.models.scales import RegressionScale
from pdstream.models.scores import FeatureBlock, LinearScore, Rater, ScoreInputs, indices
from pdstream.training.data.labels import folds_among
from pdstream.training.data.ratings import ratings_of
from pdstream.training.data.windows import CohortWindows
from pdstream.training.fit.classifier import COVERAGE, calibrated_classifier, with_guards
from pdstream.training.recipe import Recipe

INNER_FOLDS = 5
KEPT_VARIANCE = 0.9
MOST_FRAMES = 1500


def fit_rated_model(windows: CohortWindows, training: Flags, recipe: Recipe) -> FittedModel:
    """Fits the raters, and a regression of severity on their indices.

    The regression is on indices of people whom the raters had not seen, as a new one's are.
    """
    training, pipeline = training & ~windows.labels.is_young, windows.pipeline
    labels, features = windows.labels[training], windows.features(None, training)
    ratings = ratings_of(windows.entries, pipeline.rated)[windows.labels.original]
    folds = folds_among(training, windows.labels.person, windows.labels, INNER_FOLDS, recipe.seed)
    held_out = np.zeros((len(labels.person), len(pipeline.rated)))
    for fold in np.unique(folds[training]):
        raters = _fit_raters(windows, training & (folds != fold), ratings, recipe.seed)
        test = folds[training] == fold
        held_out[test] = indices(raters, {name: features[name][test] for name in raters})

    # Spread over its whole range, no index is ever clipped as an outlier.
    centre, spread = held_out.mean(axis=0), np.maximum(ratings[training, :-1].max(axis=0), 1)
    blocks = {INDICES: FeatureBlock(centre, spread, np.zeros((1, len(centre))))}
    inputs, target = ScoreInputs(blocks, {INDICES: held_out}), ratings[training, -1]
    line = LinearRegression().fit(inputs.columns, target, labels.weights)
    score = LinearScore(line.coef_, float(line.intercept_))
    scores = np.c_[score(inputs), score(inputs)]
    classifier = calibrated_classifier(
        blocks, (score, score), scores, labels, "reference_percentile"
    )
    # A new person is one more than those that the errors were taken on.
    share = min(1.0, COVERAGE * (1 + 1 / len(np.unique(labels.person))))
    errors = np.abs(scores[:, 0] - target)
    half_width = float(np.quantile(errors, share, weights=labels.weights, method="inverted_cdf"))
    classifier = replace(classifier, scale=RegressionScale(half_width))
    guards = {name: features[name] for name in pipeline.familiarity_blocks}
    classifier = with_guards(classifier, guards, labels, recipe.seed)
    model = FittedModel(
        pipeline.name, pipeline.feature_version, "experimental", None, {}, classifier
    )
    return replace(model, raters=_fit_raters(windows, training, ratings, recipe.seed))


def fit_rater(rows: Floats, ratings: Floats, basis: Floats) -> Rater:
    """Fisher's discriminants within the span of `basis`, scaled to unit spread within a level."""
    levels, level = np.unique(ratings, return_inverse=True)
    reduced = rows @ basis
    means = np.array([reduced[level == index].mean(axis=0) for index in range(len(levels))])
    within = ledoit_wolf(reduced - means[level], assume_centered=True)[0]
    within += 1e-9 * np.eye(len(within))
    centred = means - means.mean(axis=0)
    discriminants = eigh(centred.T @ centred, within)[1][:, ::-1][:, : max(1, len(levels) - 1)]
    return Rater(basis @ discriminants, means @ discriminants, levels)


def _fit_raters(
    windows: CohortWindows, rows: Flags, ratings: Floats, seed: int
) -> dict[str, Rater]:
    """Fits a rater for each rated block.

    The first block is a mean of frames. Its rater is fitted on single ones, through PCA.
    """
    (first, *others), of_frame = windows.pipeline.rated, windows.frame_rows
    weights = np.zeros(len(rows))
    weights[rows] = windows.labels[rows].weights
    chances = np.where(of_frame >= 0, weights[of_frame], 0)
    count, random = min(MOST_FRAMES, int((chances > 0).sum())), np.random.default_rng(seed)
    drawn = random.choice(len(chances), count, replace=False, p=chances / chances.sum())
    frames = windows.frames_at(drawn)[:, 0]
    pca = PCA(min(200, *frames.shape), svd_solver="randomized", random_state=seed).fit(frames)
    kept = np.searchsorted(pca.explained_variance_ratio_.cumsum(), KEPT_VARIANCE) + 1
    basis = pca.components_[:kept].T.astype(float)
    raters = {first: fit_rater(frames, ratings[of_frame[drawn], 0], basis)}
    features = windows.features(None, rows)
    for column, name in enumerate(others, 1):
        whole = np.eye(features[name].shape[1])
        raters[name] = fit_rater(features[name], ratings[rows, column], whole)
    return raters
