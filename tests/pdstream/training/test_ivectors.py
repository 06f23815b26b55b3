import numpy as np
import pytest
from scipy.linalg import subspace_angles
from sklearn.mixture import GaussianMixture

from pdstream.operators.ivector.posterior import BaumWelch, Statistics
from pdstream.training.fit.ivectors import (
    VARIANCE_FLOOR,
    fit_mixture,
    fit_total_variability,
    fit_whitening,
)
from pdstream.training.fit.posteriors import posterior_moments


def test_the_mixture_is_scikit_learns():
    random = np.random.default_rng(0)
    frames = random.normal(size=(900, 5)) * [1, 2, 3, 4, 5] + random.integers(3, size=(900, 1)) * 4
    centre, spread = frames.mean(axis=0), frames.std(axis=0) + 1e-6
    peer = GaussianMixture(
        4, covariance_type="diag", reg_covar=VARIANCE_FLOOR, tol=1e-2, random_state=3
    ).fit((frames - centre) / spread)
    found = fit_mixture(frames, 4, seed=3)
    np.testing.assert_allclose(found.weights, peer.weights_, rtol=1e-9)
    np.testing.assert_allclose(found.means, peer.means_ * spread + centre, rtol=1e-9)
    np.testing.assert_allclose(found.variances, peer.covariances_ * spread**2, rtol=1e-9)


@pytest.mark.parametrize(("count", "size"), [(1, 1), (16, 2), (37, 21)])
def test_posteriors_equal_lapacks(count, size):
    random, (i, j) = np.random.default_rng(0), np.tril_indices(size)
    roots, projected = random.normal(size=(count, size, size)), random.normal(size=(count, size))
    precisions = roots @ roots.mT + np.eye(size)
    means, moments = posterior_moments(precisions[:, i, j].copy(), projected)
    expected = np.linalg.solve(precisions, projected[..., None])
    np.testing.assert_allclose(means, expected[..., 0], atol=1e-12)
    squares = np.linalg.inv(precisions) + expected * expected.mT
    np.testing.assert_allclose(moments, squares[:, i, j], atol=1e-12)


def test_training_recovers_a_planted_subspace():
    random = np.random.default_rng(0)
    means, planted = 12 * np.eye(4, 6), random.normal(0, 0.4, (4, 6, 2))
    factors = random.normal(size=(300, 2))
    recordings = []
    for factor in factors:
        drawn = random.integers(4, size=150)
        recordings.append((means + planted @ factor)[drawn] + random.normal(size=(150, 6)))

    mixture = fit_mixture(np.concatenate(recordings), 4, seed=0)
    each = [BaumWelch(mixture).push(frames) for frames in recordings]
    statistics = Statistics(np.array([s.counts for s in each]), np.array([s.sums for s in each]))
    variability = fit_total_variability(statistics, np.ones(300), 2, seed=0)

    found = variability.loadings * np.sqrt(mixture.variances)[..., None]
    in_found_order = planted[mixture.means.argmax(axis=1)]
    assert (
        np.degrees(subspace_angles(found.reshape(24, 2), in_found_order.reshape(24, 2))).max() < 5
    )
    ivectors = np.c_[variability.posterior(statistics).mean, np.ones(300)]
    assert np.linalg.lstsq(ivectors, factors)[1].max() / 300 < 0.03


def test_whitening_gives_the_identity_covariance():
    random = np.random.default_rng(0)
    ivectors = 5 + random.normal(size=(200, 3)) @ [[2, 1, 0], [0, 1, 1], [0, 0, 3]]
    centre, whitening = fit_whitening(ivectors, np.ones(200))
    white = (ivectors - centre) @ whitening
    np.testing.assert_allclose(white.T @ white / 200, np.eye(3), atol=1e-9)
