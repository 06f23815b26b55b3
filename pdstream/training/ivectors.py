"""Fits an i-vector extractor: the background model, the matrix T, and the whitening."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from pdstream.arrays import Floats
from pdstream.operators.ivector import Mixture, Statistics, TotalVariability

# As a share of each feature's variance. Without it, a Gaussian collapses on the swing's zeros.
VARIANCE_FLOOR = 0.01


def fit_mixture(frames: Floats, gaussians: int, seed: int) -> Mixture:
    centre, spread = frames.mean(axis=0), frames.std(axis=0) + 1e-6
    model = GaussianMixture(
        gaussians,
        covariance_type="diag",
        reg_covar=VARIANCE_FLOOR,
        max_iter=30,
        tol=1e-2,
        random_state=seed,
    )
    with warnings.catch_warnings():
        # The mixture only has to partition the frames, which it does long before it converges.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit((frames - centre) / spread)
    return Mixture(model.weights_, model.means_ * spread + centre, model.covariances_ * spread**2)


def fit_total_variability(
    statistics: Statistics, weights: Floats, dimension: int, seed: int, iterations: int = 10
) -> TotalVariability:
    """EM over a stack of statistics, with Kenny's minimum-divergence step to speed it."""
    count, gaussians, features = statistics.sums.shape
    shares = weights / weights.sum()
    loadings = np.random.default_rng(seed).normal(0, 0.1, (gaussians, features, dimension))
    for _ in range(iterations):
        posterior = TotalVariability(loadings).posterior(statistics)
        means = posterior.mean
        moments = (posterior.covariance + means[:, :, None] * means[:, None, :]).reshape(count, -1)
        occupied = ((statistics.counts.T * shares) @ moments).reshape(-1, dimension, dimension)
        observed = np.tensordot(means.T * shares, statistics.sums, axes=1).transpose(1, 0, 2)
        loadings = np.linalg.solve(occupied + 1e-9 * np.eye(dimension), observed).transpose(0, 2, 1)
        loadings = loadings @ np.linalg.cholesky((shares @ moments).reshape(dimension, dimension))
    return TotalVariability(np.ascontiguousarray(loadings))


def fit_whitening(ivectors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """PCA whitening, as the centre to subtract and the matrix to multiply by."""
    centre = np.average(ivectors, axis=0, weights=weights)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(ivectors.T, aweights=weights, ddof=0)))
    # A small cohort leaves some directions empty; whitening must not blow those up.
    return centre, axes / np.sqrt(np.maximum(variances, 1e-3 * variances.max()))
