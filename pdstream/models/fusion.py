"""The two ways to join modalities: their features end to end, or their scores."""

from collections.abc import Mapping, Sequence

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.models.model import FusedModel
from pdstream.models.scales import Grades, Staging, logistic

PROBABILITY_FLOOR = 1e-4


def joined_features(
    model: FusedModel, features: Mapping[str, Mapping[str, Floats]]
) -> dict[str, Floats]:
    """The modalities' features, joined as a head's inputs.

    With i-vectors alone, that is the paper's super i-vector. Beside other blocks, each i-vector
    also counts by itself, or speech would have too little weight.
    """
    blocks = {
        f"{modality}/{name}": features[modality][name]
        for modality in sorted(features)
        for name in model.parts[modality].classifier.blocks
    }
    ivectors = [values for name, values in blocks.items() if name.endswith("/ivector")]
    together = {"super_ivector": np.hstack(ivectors)} if len(ivectors) > 1 else {}
    is_pure = together and all("/ivector" in name for name in blocks)
    return together if is_pure else together | blocks


def fuse(
    model: FusedModel, features: Mapping[str, Mapping[str, Floats]], scores: Mapping[str, Floats]
) -> Grades:
    """Grades several modalities together, by their head if there is one, or else by their scores.

    It takes each modality's rows of features, and the scores that its own classifier gave them.
    """
    if head := model.heads.get(frozenset(features)):
        return head.grade(head.scores(joined_features(model, features)))
    return fuse_grades([model.parts[name].classifier.grade(scores[name]) for name in features])


def fuse_grades(parts: Sequence[Grades]) -> Grades:
    """Fuses grades by the mean of their log-odds.

    The sum would be more confident, but assumes an independence that has not been shown. Stages
    come from the parts that have them. With none, the interval spans all the parts' own.
    """
    if len(parts) == 1:
        return parts[0]
    shares = np.clip(
        [part.pd_probability for part in parts], PROBABILITY_FLOOR, 1 - PROBABILITY_FLOOR
    )
    probability = logistic(np.log(shares / (1 - shares)).mean(axis=0))
    stagings = [part.staging for part in parts if part.staging]
    if not stagings:
        intervals = np.array([part.intervals for part in parts])
        hull = np.c_[intervals[..., 0].min(axis=0), intervals[..., 1].max(axis=0)]
        return Grades(probability, np.mean([part.severity for part in parts], axis=0), hull)
    stages = np.unique(np.concatenate([staging.stages for staging in stagings]))
    among_patients = np.zeros((len(probability), len(stages)))
    for staging in stagings:
        columns = np.searchsorted(stages, staging.stages[1:])
        among_patients[:, columns] += staging.among_patients / len(stagings)
    mass = max(staging.interval_mass for staging in stagings)
    return Staging(stagings[0].scale, stages, probability, among_patients[:, 1:], mass).grades()
