"""Turns a classifier's scores into a severity with its interval."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.core.estimate import Scale

# A 90% interval of a normal distribution, in standard deviations.
NORMAL_90 = 1.645


@dataclass(frozen=True)
class Grades:
    """A PD probability, a severity and an interval for each row of scores."""

    pd_probability: Floats
    severity: Floats
    intervals: Floats
    staging: "Staging | None" = None
    scale: Scale = "reference_percentile"


@dataclass(frozen=True)
class Staging:
    """The probability of each stage, for each row.

    Where `pd_probability` is NaN, the person is taken for a patient.
    """

    scale: Scale
    # Rising from 0, the stage of a control.
    stages: Floats
    pd_probability: Floats
    among_patients: Floats
    interval_mass: float

    @property
    def probabilities(self) -> Floats:
        patient = np.nan_to_num(self.pd_probability, nan=1.0)[:, None]
        return np.hstack([1 - patient, patient * self.among_patients])

    def grades(self) -> Grades:
        """The expected stage as the severity, and the narrowest interval with enough mass."""
        probabilities = self.probabilities
        severity = probabilities @ self.stages
        first, last = _runs(len(self.stages))
        cumulative = np.c_[np.zeros(len(severity)), probabilities.cumsum(axis=1)]
        masses = cumulative[:, last + 1] - cumulative[:, first]
        low = np.minimum(self.stages[first], severity[:, None])
        high = np.maximum(self.stages[last], severity[:, None])
        costs = np.where(masses >= self.interval_mass - 1e-12, high - low - 1e-6 * masses, np.inf)
        chosen = np.arange(len(severity)), costs.argmin(axis=1)
        intervals = np.c_[low[chosen], high[chosen]]
        return Grades(self.pd_probability, severity, intervals, self, self.scale)


@dataclass(frozen=True)
class StageScale:
    """An ordinal model: patient or control first, then a cumulative logit over patients' stages.

    Its slopes are not negative, so a higher score can only move probability to higher stages.
    """

    # Rising from 0, the stage of a control.
    stages: Floats
    slopes: Floats
    thresholds: Floats
    # Stages are few, so an interval holds more than it is asked to. Asking for this much gave
    # 90% coverage on people held out of the training set.
    interval_mass: float
    name: Scale = "hoehn_yahr"

    def grade(self, pd_probability: Floats, scores: Floats) -> Grades:
        shares = ordinal_probabilities(scores @ self.slopes, self.thresholds)
        return Staging(self.name, self.stages, pd_probability, shares, self.interval_mass).grades()


@dataclass(frozen=True)
class PercentileScale:
    """Severity as the share of the cohort's controls who scored lower.

    It serves a cohort with no clinical score.
    """

    # Each control's score when held out of training, in rising order.
    control_scores: Floats
    # The standard deviation of one person's score from window to window.
    score_noise: float
    name: ClassVar[Scale] = "reference_percentile"

    def grade(self, pd_probability: Floats, scores: Floats) -> Grades:
        reach = NORMAL_90 * self.score_noise * np.array([0, -1, 1])
        ranks = np.linspace(0, 100, len(self.control_scores))
        percentiles = np.interp(scores[:, :1] + reach, self.control_scores, ranks)
        return Grades(pd_probability, percentiles[:, 0], percentiles[:, 1:])


@dataclass(frozen=True)
class RegressionScale:
    """Severity as the score itself, in the unit of the clinical score that it was fitted to."""

    # It held 90% of the errors on people held out of the training set.
    half_width: float
    name: ClassVar[Scale] = "motor_abnormality"

    def grade(self, pd_probability: Floats, scores: Floats) -> Grades:
        values = np.maximum(scores[:, :1] + self.half_width * np.array([0, -1, 1]), 0)
        return Grades(pd_probability, values[:, 0], values[:, 1:], scale=self.name)


AnyScale = StageScale | PercentileScale | RegressionScale


def logistic(logits: Floats) -> Floats:
    probabilities: Floats = 0.5 + 0.5 * np.tanh(logits / 2)
    return probabilities


def ordinal_probabilities(latent: Floats, thresholds: Floats) -> Floats:
    """The proportional-odds model, `(rows, thresholds + 1)`."""
    return np.diff(logistic(thresholds - latent[:, None]), axis=1, prepend=0, append=1)


@cache
def _runs(stage_count: int) -> tuple[Integers, Integers]:
    """The first and last index of every run of neighbouring stages."""
    first, last = np.triu_indices(stage_count)
    return first, last
