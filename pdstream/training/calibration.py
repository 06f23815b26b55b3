"""Fits probabilities and intervals to scores of people who were held out."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from pdstream.arrays import Floats, Integers
from pdstream.models.scales import PercentileScale, StageScale, ordinal_probabilities
from pdstream.training.labels import WindowLabels

COVERAGE = 0.9
INTERVAL_MASSES = np.arange(0.75, 0.995, 0.005)
# On the slope of a standardised score, in log-odds. It keeps a small, cleanly separated cohort
# from claiming certainty.
SLOPE_PRIOR_SD = 3.0


def fit_ordinal(scores: Floats, levels: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Slopes, none negative, and thresholds of a proportional-odds model of levels 0, 1, ..."""
    slope_count, threshold_count = scores.shape[1], int(levels.max())
    if not threshold_count:
        return np.zeros(slope_count), np.empty(0)
    centre, spread = scores.mean(axis=0), scores.std(axis=0) + 1e-9
    standardised = (scores - centre) / spread

    def cost(parameters: Floats) -> float:
        slopes, steps = parameters[:slope_count], parameters[slope_count:]
        probabilities = ordinal_probabilities(standardised @ slopes, steps.cumsum())
        likelihoods = probabilities[np.arange(len(levels)), levels] + 1e-12
        return float(slopes @ slopes / (2 * SLOPE_PRIOR_SD**2) - weights @ np.log(likelihoods))

    start = [0.0] * (slope_count + 1) + [1.0] * (threshold_count - 1)
    bounds = [(0, None)] * slope_count + [(None, None)] + [(1e-3, None)] * (threshold_count - 1)
    fitted = minimize(cost, start, bounds=bounds, method="L-BFGS-B").x
    slopes = fitted[:slope_count] / spread
    return slopes, fitted[slope_count:].cumsum() + centre @ slopes


def fit_stage_scale(pd_probability: Floats, scores: Floats, labels: WindowLabels) -> StageScale:
    weights, known = labels.weights, ~np.isnan(labels.stage)
    staged = known & labels.is_pd
    stages, levels = np.unique(labels.stage[staged], return_inverse=True)
    slopes, thresholds = fit_ordinal(scores[staged], levels, weights[staged])
    scale = StageScale(np.r_[0.0, stages], slopes, thresholds, COVERAGE)
    for mass in INTERVAL_MASSES:
        scale = replace(scale, interval_mass=float(mass))
        low, high = scale.grade(pd_probability, scores).intervals.T
        covered = (low <= labels.stage) & (labels.stage <= high)
        if np.average(covered[known], weights=weights[known]) >= COVERAGE:
            break
    return scale


def fit_percentile_scale(pd_scores: Floats, labels: WindowLabels) -> PercentileScale:
    weights = labels.weights
    people = np.unique(labels.person, return_inverse=True)[1]
    person_scores = np.bincount(people, weights * pd_scores)
    noise = np.sqrt(np.average((pd_scores - person_scores[people]) ** 2, weights=weights))
    return PercentileScale(np.sort(person_scores[np.unique(people[~labels.is_pd])]), float(noise))
