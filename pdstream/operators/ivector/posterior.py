"""Online Baum-Welch statistics and the i-vector posterior (Dehak and others, 2011)."""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats, Integers


@cache
def _kernels() -> Any:
    """Imports the kernels late, so that only checking a model does not wait for numba."""
    return import_module("pdstream.operators.ivector.kernels")


@dataclass(frozen=True)
class Mixture:
    """The universal background model: Gaussians with diagonal covariances."""

    weights: Floats
    means: Floats
    variances: Floats

    @cached_property
    def log_density_terms(self) -> tuple[Floats, Floats, Floats]:
        """The factors of a frame's squares and of its values, and the constants."""
        offsets = (self.means**2 / self.variances + np.log(self.variances)).sum(axis=1)
        precisions = 1 / self.variances
        return -precisions.T / 2, (self.means * precisions).T, np.log(self.weights) - offsets / 2

    @cached_property
    def tables(self) -> tuple[Floats, ...]:
        """The mixture's arrays, laid out for the `accumulate` kernel."""
        quadratic, linear, constants = self.log_density_terms
        scales = np.broadcast_to(self.variances**-0.5, self.means.shape)
        factors = _kernels().panels(np.vstack([quadratic, linear]))
        return factors, *map(_doubles, (constants, self.means, scales))


@dataclass(frozen=True)
class Statistics:
    """Baum-Welch statistics of the zeroth and first order.

    N is `(..., gaussians)`. F is `(..., gaussians, features)`, centred and standardised.
    """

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
        *stack, count, features = frames.shape
        shape = (*stack, len(self._mixture.means), features)
        before = self._statistics or Statistics(np.zeros(shape[:-1]), np.zeros(shape))
        if features != self._mixture.means.shape[1] or before.sums.shape != shape:
            raise ValueError(f"frames of shape {frames.shape} do not fit the statistics")
        counts, sums = before.counts.copy(), before.sums.copy()
        _kernels().accumulate(
            counts.ravel(),
            sums.ravel(),
            _doubles(frames).ravel(),
            count,
            self._retention,
            *self._mixture.tables,
        )
        self._statistics: Statistics | None = Statistics(counts, sums)
        return self._statistics

    def push_parts(self, frames: Floats, ends: Integers) -> Statistics:
        """What `push` gives for the frames up to each end in turn, stacked."""
        parts = [self.push(frames[..., a:b, :]) for a, b in pairwise([0, *ends.tolist()])]
        return Statistics(np.array([p.counts for p in parts]), np.array([p.sums for p in parts]))

    def reset(self) -> None:
        self._statistics = None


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
        """The i-vector's posterior, for one set of statistics or a stack of them."""
        precision = np.tensordot(statistics.counts, self.loadings.mT @ self.loadings, 1)
        covariance = np.linalg.inv(precision + np.eye(self.loadings.shape[-1]))
        projected = np.tensordot(statistics.sums, self.loadings, 2)
        return Posterior((covariance @ projected[..., None])[..., 0], covariance)

    def ivectors(self, statistics: Statistics) -> Floats:
        """The posterior's mean alone, which needs no inverse."""
        counts, sums = _doubles(statistics.counts), _doubles(statistics.sums)
        if sums.shape[-2:] != self.loadings.shape[:2] or sums.shape[:-1] != counts.shape:
            raise ValueError(f"statistics of shape {sums.shape} do not fit the loadings")
        ivectors = np.empty((*counts.shape[:-1], self.loadings.shape[-1]))
        _kernels().solve(
            ivectors.ravel(), counts.ravel(), sums.ravel(), *self.loadings.shape, *self._tables
        )
        return ivectors

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        loadings, panels = _doubles(self.loadings), _kernels().panels
        grams = (loadings.mT @ loadings).swapaxes(0, 1)
        return panels(np.vstack(list(loadings))), panels(np.vstack(list(grams)))


def _doubles(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float64)
