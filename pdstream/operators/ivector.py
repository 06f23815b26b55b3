"""Online Baum-Welch statistics and the i-vector posterior (Dehak and others, 2011)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pdstream.arrays import Floats, Integers


@dataclass(frozen=True)
class Mixture:
    """The universal background model: Gaussians with diagonal covariances."""

    weights: Floats
    means: Floats
    variances: Floats

    def responsibilities(self, frames: Floats) -> Floats:
        """Each Gaussian's share of each frame, `(..., frames, gaussians)`."""
        quadratic, linear, constant = self.log_density_terms
        # With the Gaussians before the frames, the sums over them run along whole rows.
        logs = (frames**2 @ quadratic + frames @ linear + constant).mT.copy()
        densities: Floats = np.exp(logs - logs.max(axis=-2, keepdims=True))
        densities /= densities.sum(axis=-2, keepdims=True)
        return densities.mT

    def centred(self, counts: Floats, sums: Floats) -> "Statistics":
        return Statistics(counts, (sums - counts[..., None] * self.means) / np.sqrt(self.variances))

    @cached_property
    def log_density_terms(self) -> tuple[Floats, Floats, Floats]:
        """The factors of a frame's squares and of its values, and the constants."""
        offsets = (self.means**2 / self.variances + np.log(self.variances)).sum(axis=1)
        precisions = 1 / self.variances
        return -precisions.T / 2, (self.means * precisions).T, np.log(self.weights) - offsets / 2


@dataclass(frozen=True)
class Statistics:
    """N, `(..., gaussians)`, and F, `(..., gaussians, features)`, centred and standardised."""

    counts: Floats
    sums: Floats

    def __getitem__(self, rows: slice | Integers) -> "Statistics":
        return Statistics(self.counts[rows], self.sums[rows])


class BaumWelch:
    """Accumulates statistics, each frame fading by 1/e over the next `memory_frames`.

    With an infinite memory, they are the batch statistics of all that was pushed. Frames are
    `(..., time, features)`, so that one of these can follow both sides of the body.
    """

    def __init__(self, mixture: Mixture, memory_frames: float = np.inf) -> None:
        self._mixture = mixture
        self._retention = float(np.exp(-1 / memory_frames))
        self.reset()

    def push(self, frames: Floats) -> Statistics:
        self._add(self._mixture.responsibilities(frames).mT, frames)
        return self._mixture.centred(self._counts, self._sums)

    def push_parts(self, frames: Floats, ends: Integers) -> Statistics:
        """What `push` gives for the frames up to each end in turn, stacked."""
        shares, counts, sums = self._mixture.responsibilities(frames).mT, [], []
        for start, end in pairwise([0, *ends.tolist()]):
            self._add(shares[..., start:end], frames[..., start:end, :])
            counts.append(self._counts)
            sums.append(self._sums)
        return self._mixture.centred(np.array(counts), np.array(sums))

    def reset(self) -> None:
        self._counts: Floats = np.zeros(len(self._mixture.weights))
        self._sums: Floats = np.zeros(self._mixture.means.shape)

    def _add(self, shares: Floats, frames: Floats) -> None:
        count = shares.shape[-1]
        faded = shares * self._retention ** np.arange(count - 1, -1, -1)
        kept = self._retention**count
        self._counts = kept * self._counts + faded.sum(axis=-1)
        self._sums = kept * self._sums + faded @ frames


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
        # As plain matrices, or NumPy would multiply each layer of the stack alone.
        precision = statistics.counts.reshape(-1, gaussians) @ self._grams
        precision[:, :: dimension + 1] += 1
        sums = statistics.sums.reshape(-1, gaussians * features)
        projected = sums @ self.loadings.reshape(-1, dimension)
        shape = (*stack, dimension)
        return precision.reshape(*shape, dimension), projected.reshape(*shape, 1)

    @cached_property
    def _grams(self) -> Floats:
        grams: Floats = self.loadings.transpose(0, 2, 1) @ self.loadings
        return grams.reshape(len(grams), -1)
