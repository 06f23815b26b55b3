import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from pdstream.operators.ivector.posterior import BaumWelch, Mixture, TotalVariability

RANDOM = np.random.default_rng(0)
MIXTURE = Mixture(
    np.array([0.2, 0.3, 0.5]), RANDOM.normal(size=(3, 4)), RANDOM.uniform(1, 2, (3, 4))
)
LOADINGS = RANDOM.normal(size=(3, 4, 2))
FRAMES = RANDOM.normal(size=(200, 4))


def batch_posterior(frame_weights):
    """The textbook formula, on whole supervectors."""
    parts = zip(MIXTURE.weights, MIXTURE.means, MIXTURE.variances, strict=True)
    joint = np.array([w * multivariate_normal(m, np.diag(v)).pdf(FRAMES) for w, m, v in parts])
    shares = joint / joint.sum(axis=0) * frame_weights
    n = np.diag(np.repeat(shares.sum(axis=1), 4))
    f = np.concatenate([s @ (FRAMES - m) for s, m in zip(shares, MIXTURE.means, strict=True)])
    t = (LOADINGS * np.sqrt(MIXTURE.variances)[..., None]).reshape(12, 2)
    precision = np.diag(1 / MIXTURE.variances.ravel())
    covariance = np.linalg.inv(np.eye(2) + t.T @ precision @ n @ t)
    return covariance @ t.T @ precision @ f, covariance


@pytest.mark.parametrize("memory_frames", [np.inf, 25])
@given(cuts=st.lists(st.integers(0, 200), max_size=20))
def test_online_equals_batch(memory_frames, cuts):
    online = BaumWelch(MIXTURE, memory_frames)
    for chunk in np.split(FRAMES, sorted(cuts)):
        statistics = online.push(chunk)
    found = TotalVariability(LOADINGS).posterior(statistics)
    mean, covariance = batch_posterior(np.exp(-np.arange(200)[::-1] / memory_frames))
    np.testing.assert_allclose(found.mean, mean, rtol=1e-9)
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-9)
    np.testing.assert_allclose(TotalVariability(LOADINGS).ivectors(statistics), mean, rtol=1e-9)


def test_after_reset_the_posterior_is_the_prior():
    online = BaumWelch(MIXTURE)
    online.push(FRAMES)
    online.reset()
    found = TotalVariability(LOADINGS).posterior(online.push(FRAMES[:0]))
    np.testing.assert_array_equal(found.mean, [0, 0])
    np.testing.assert_array_equal(found.covariance, np.eye(2))
