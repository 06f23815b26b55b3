"""Fits the background model: Gaussians with diagonal covariances, by EM from k-means."""

import warnings

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from pdstream.arrays import Floats
from pdstream.operators.ivector import Mixture

# As a share of each feature's variance. Without it, a Gaussian collapses on the swing's zeros.
VARIANCE_FLOOR = 0.01
# The mixture only has to partition the frames, which it does long before it converges.
MOST_ITERATIONS, LEAST_GAIN = 30, 1e-2
# So many stay in the processor's cache from the E step to the M step.
CHUNK_FRAMES = 256


def fit_mixture(frames: Floats, gaussians: int, seed: int) -> Mixture:
    """Fits the mixture by EM.

    It finds what scikit-learn's `GaussianMixture` does, with one pass over the frames an iteration.
    """
    centre = frames.mean(axis=0)
    standardised = frames - centre
    spread = np.sqrt(np.einsum("ij,ij->j", standardised, standardised) / len(frames)) + 1e-6
    standardised /= spread
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        nearest = KMeans(gaussians, n_init=1, random_state=seed).fit(standardised).labels_

    # A log density is linear in a frame's squares, its values and 1, and so are the sums of EM.
    width = frames.shape[1]
    powers = np.empty((len(frames), 2 * width + 1))
    np.square(standardised, out=powers[:, :width])
    powers[:, width:-1], powers[:, -1] = standardised, 1
    mixture, before = _mixture_m_step(np.eye(gaussians)[nearest].T @ powers), -np.inf
    for _ in range(MOST_ITERATIONS):
        sums, likelihood = _mixture_e_step(mixture, powers)
        mixture = _mixture_m_step(sums)
        if abs(likelihood - before) < LEAST_GAIN:
            break
        before = likelihood
    return Mixture(mixture.weights, mixture.means * spread + centre, mixture.variances * spread**2)


def _mixture_e_step(mixture: Mixture, powers: Floats) -> tuple[Floats, float]:
    """Each Gaussian's share of the powers, and the mean log likelihood but for a constant."""
    terms = np.vstack(mixture.log_density_terms).T.copy()
    sums, likelihood = np.zeros(terms.shape), 0.0
    for first in range(0, len(powers), CHUNK_FRAMES):
        chunk = powers[first : first + CHUNK_FRAMES]
        log_densities = terms @ chunk.T
        highest = log_densities.max(axis=0)
        densities = np.exp(log_densities - highest)
        totals = densities.sum(axis=0)
        sums += (densities / totals) @ chunk
        likelihood += (np.log(totals) + highest).sum()
    return sums, likelihood / len(powers)


def _mixture_m_step(sums: Floats) -> Mixture:
    counts = sums[:, -1:] + 10 * np.finfo(float).eps
    squares, means = np.split(sums[:, :-1] / counts, 2, axis=1)
    return Mixture(counts[:, 0] / counts.sum(), means, squares - means**2 + VARIANCE_FLOOR)
