import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from pdstream.operators.ivector.posterior import BaumWelch, Mixture, Statistics, TotalVariability


def random_mixture(random, gaussians, features):
    shape = gaussians, features
    weights = random.dirichlet(np.ones(gaussians))
    return Mixture(weights, random.normal(size=shape), random.uniform(1, 2, shape))


@pytest.mark.parametrize(
    ("gaussians", "features", "dimension"), [(1, 1, 1), (6, 7, 13), (8, 18, 40), (17, 5, 71)]
)
def test_any_sizes_agree_with_scikit_learn_and_an_inverse(gaussians, features, dimension):
    random = np.random.default_rng(0)
    mixture = random_mixture(random, gaussians, features)
    sides, ends = random.normal(size=(2, 30, features)), np.array([0, 7, 7, 30])
    statistics = BaumWelch(mixture, memory_frames=10).push_parts(sides, ends)

    peer = GaussianMixture(gaussians, covariance_type="diag")
    peer.weights_, peer.means_ = mixture.weights, mixture.means
    peer.precisions_cholesky_ = mixture.variances**-0.5
    for side, frames in enumerate(sides):
        shares = peer.predict_proba(frames).T * np.exp(-np.arange(30)[::-1] / 10)
        deviations = (frames[:, None] - mixture.means) / np.sqrt(mixture.variances)
        sums = np.einsum("gt,tgf->gf", shares, deviations)
        np.testing.assert_allclose(statistics.counts[-1, side], shares.sum(axis=1), rtol=1e-9)
        np.testing.assert_allclose(statistics.sums[-1, side], sums, rtol=1e-9)

    variability = TotalVariability(random.normal(size=(gaussians, features, dimension)))
    expected = variability.posterior(statistics).mean
    np.testing.assert_allclose(variability.ivectors(statistics), expected, atol=1e-10)


def test_shapes_that_do_not_fit_never_reach_a_kernel():
    online = BaumWelch(random_mixture(np.random.default_rng(0), 3, 4))
    with pytest.raises(ValueError, match="do not fit"):
        online.push(np.ones((2, 5, 3)))
    statistics = online.push(np.ones((2, 5, 4)))
    with pytest.raises(ValueError, match="do not fit"):
        online.push(np.ones((3, 5, 4)))
    with pytest.raises(ValueError, match="do not fit"):
        TotalVariability(np.ones((4, 3, 2))).ivectors(statistics)
    with pytest.raises(ValueError, match="do not fit"):
        TotalVariability(np.ones((3, 4, 2))).ivectors(Statistics(np.ones(3), statistics.sums))
