"""Fits an i-vector extractor: the universal background model, the matrix T and the whitening."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from pdstream.core.arrays import Floats
from pdstream.operators.ivector.posterior import Mixture, Statistics, TotalVariability
from pdstream.training.fit.posteriors import posterior_moments

# As a share of each feature's variance. Without it, a Gaussian collapses on the swing's zeros.
VARIANCE_FLOOR = 0.01
# The mixture only has to partition the frames, which it does long before it converges.
MOST_ITERATIONS, LEAST_GAIN = 30, 1e-2
# So many rows of statistics stay in the processor's cache from the E step to the M step.
CHUNK_ROWS = 128


def fit_mixture(frames: Floats, gaussians: int, seed: int) -> Mixture:
    """Fits the universal background model, a diagonal Gaussian mixture, on standardised frames."""
    centre, spread = frames.mean(axis=0), frames.std(axis=0) + 1e-6
    found = GaussianMixture(
        gaussians,
        covariance_type="diag",
        tol=LEAST_GAIN,
        reg_covar=VARIANCE_FLOOR,
        max_iter=MOST_ITERATIONS,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found.fit((frames - centre) / spread)
    return Mixture(found.weights_, found.means_ * spread + centre, found.covariances_ * spread**2)


def fit_total_variability(
    statistics: Statistics, weights: Floats, dimension: int, seed: int, iterations: int = 10
) -> TotalVariability:
    """EM over a stack of statistics, with Kenny's minimum-divergence step to speed it."""
    _, gaussians, features = statistics.sums.shape
    shares = weights / weights.sum()
    loadings: Floats = np.random.default_rng(seed).normal(0, 0.1, (gaussians, features, dimension))
    for _ in range(iterations):
        occupied, overall, observed = _variability_e_step(loadings, statistics, shares)
        loadings = np.linalg.solve(occupied + 1e-9 * np.eye(dimension), observed).transpose(0, 2, 1)
        loadings = loadings @ np.linalg.cholesky(overall)
    return TotalVariability(np.ascontiguousarray(loadings))


def _variability_e_step(
    loadings: Floats, statistics: Statistics, shares: Floats
) -> tuple[Floats, Floats, Floats]:
    """The i-vectors' second moments, by Gaussian and overall, and their products with the sums."""
    gaussians, features, dimension = loadings.shape
    i, j = np.tril_indices(dimension)
    # The prior's precision is that of one more Gaussian, whose count is always 1.
    counts = np.c_[statistics.counts, np.ones(len(shares))]
    grams = np.vstack([(loadings.transpose(0, 2, 1) @ loadings)[:, i, j], i == j])
    sums, flat = statistics.sums.reshape(len(shares), -1), loadings.reshape(-1, dimension)
    triangles, observed = np.zeros(grams.shape), np.zeros((dimension, len(flat)))
    for first in range(0, len(shares), CHUNK_ROWS):
        rows = slice(first, first + CHUNK_ROWS)
        means, moments = posterior_moments(counts[rows] @ grams, sums[rows] @ flat)
        triangles += (counts[rows].T * shares[rows]) @ moments
        observed += (means.T * shares[rows]) @ sums[rows]
    squares = np.empty((gaussians + 1, dimension, dimension))
    squares[:, i, j] = squares[:, j, i] = triangles
    return squares[:-1], squares[-1], observed.reshape(-1, gaussians, features).swapaxes(0, 1)


def all_ivectors(variability: TotalVariability, statistics: Statistics) -> Floats:
    """Extracts i-vectors a chunk at a time, since each row takes a square of the dimension."""
    chunks = (slice(row, row + CHUNK_ROWS) for row in range(0, len(statistics.counts), CHUNK_ROWS))
    return np.concatenate([variability.ivectors(statistics[rows]) for rows in chunks])


def fit_whitening(ivectors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """PCA whitening, as the centre to subtract and the matrix to multiply by."""
    centre = np.average(ivectors, axis=0, weights=weights)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(ivectors.T, aweights=weights, ddof=0)))
    # A small cohort leaves some directions empty; whitening must not blow those up.
    return centre, axes / np.sqrt(np.maximum(variances, 1e-3 * variances.max()))
