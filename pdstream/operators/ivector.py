"""Online Baum-Welch statistics and the i-vector posterior (Dehak and others, 2011)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstream.arrays import Floats


@dataclass(frozen=True)
class Mixture:
    """The universal background model: Gaussians with diagonal covariances."""

    weights: Floats
    means: Floats
    variances: Floats

    def responsibilities(self, frames: Floats) -> Floats:
        """Each Gaussian's share of each frame, `(frames, gaussians)`."""
        quadratic, linear, constant = self._log_density_terms
        log_densities = frames**2 @ quadratic + frames @ linear + constant
        densities: Floats = np.exp(log_densities - log_densities.max(axis=1, keepdims=True))
        densities /= densities.sum(axis=1, keepdims=True)
        return densities

    @cached_property
    def _log_density_terms(self) -> tuple[Floats, Floats, Floats]:
        offsets = (self.means**2 / self.variances + np.log(self.variances)).sum(axis=1)
        precisions = 1 / self.variances
        return -precisions.T / 2, (self.means * precisions).T, np.log(self.weights) - offsets / 2


@dataclass(frozen=True)
class Statistics:
    """N, `(..., gaussians)`, and F, `(..., gaussians, features)`, centred and standardised."""

    counts: Floats
    sums: Floats


class BaumWelch:
    """Accumulates statistics, each frame fading by 1/e over the next `memory_frames`.

    With an infinite memory, they are the batch statistics of all that was pushed.
    """

    def __init__(self, mixture: Mixture, memory_frames: float = np.inf) -> None:
        self._mixture = mixture
        self._retention = float(np.exp(-1 / memory_frames))
        self.reset()

    def push(self, frames: Floats) -> Statistics:
        ages = np.arange(len(frames) - 1, -1, -1)
        shares = self._mixture.responsibilities(frames) * (self._retention**ages)[:, None]
        kept = self._retention ** len(frames)
        self._counts: Floats = kept * self._counts + shares.sum(axis=0)
        self._sums: Floats = kept * self._sums + shares.T @ frames
        centred = self._sums - self._counts[:, None] * self._mixture.means
        return Statistics(self._counts, centred / np.sqrt(self._mixture.variances))

    def reset(self) -> None:
        self._counts = np.zeros(len(self._mixture.weights))
        self._sums = np.zeros(self._mixture.means.shape)


@dataclass(frozen=True)
class Posterior:
    """The i-vector, and a covariance that shrinks from the identity as more is seen."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class TotalVariability:
    """The matrix T, `(gaussians, features, dimension)`, in each Gaussian's standard deviations."""

    loadings: Floats

    def posterior(self, statistics: Statistics) -> Posterior:
        """For one set of statistics, or a stack of them."""
        precision, projected = self._normal_equations(statistics)
        covariance = np.linalg.inv(precision)
        return Posterior((covariance @ projected)[..., 0], covariance)

    def ivectors(self, statistics: Statistics) -> Floats:
        """The posterior's mean alone, which needs no inverse."""
        return np.asarray(np.linalg.solve(*self._normal_equations(statistics))[..., 0])

    def _normal_equations(self, statistics: Statistics) -> tuple[Floats, Floats]:
        gaussians, features, dimension = self.loadings.shape
        stack = statistics.counts.shape[:-1]
        information = (statistics.counts @ self._grams).reshape(*stack, dimension, dimension)
        sums = statistics.sums.reshape(*stack, gaussians * features)
        projected = sums @ self.loadings.reshape(-1, dimension)
        return np.eye(dimension) + information, projected[..., None]

    @cached_property
    def _grams(self) -> Floats:
        grams: Floats = self.loadings.transpose(0, 2, 1) @ self.loadings
        return grams.reshape(len(grams), -1)
