import numpy as np
from scipy.linalg import subspace_angles

from pdstream.operators.ivector import BaumWelch, Statistics
from pdstream.training.ivectors import fit_mixture, fit_total_variability, fit_whitening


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
