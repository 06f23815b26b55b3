"""A fitted model: from blocks of features to a probability, a severity and an interval."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Flags, Floats
from pdstream.estimate import Evidence, Scale
from pdstream.models.ivectors import Extractor
from pdstream.models.kernels import Block, KernelScore, block_distances
from pdstream.models.scales import Grades, PercentileScale, StageScale, logistic


@dataclass(frozen=True)
class Classifier:
    blocks: dict[str, Block]
    # For some blocks, how far from every training recording is too far to judge.
    familiar_distances: dict[str, float]
    pd_score: KernelScore
    stage_score: KernelScore
    pd_slope: float
    pd_intercept: float
    scale: StageScale | PercentileScale

    def scores(self, features: Mapping[str, Floats]) -> Floats:
        """`(rows, 2)`: likeness to patients, and to the later stages among patients."""
        distances = block_distances(self.blocks, features)
        return np.column_stack([self.pd_score(distances), self.stage_score(distances)])

    def is_familiar(self, features: Mapping[str, Floats]) -> Flags:
        familiar = np.ones(len(next(iter(features.values()))), dtype=bool)
        for name, farthest in self.familiar_distances.items():
            familiar &= self.blocks[name].distances(features[name], np.inf).min(axis=1) <= farthest
        return familiar

    def grade(self, scores: Floats) -> Grades:
        return self.scale.grade(logistic(self.pd_slope * scores[:, 0] + self.pd_intercept), scores)

    @property
    def scale_name(self) -> Scale:
        return "hoehn_yahr" if isinstance(self.scale, StageScale) else "reference_percentile"


@dataclass(frozen=True)
class Model:
    pipeline: str
    feature_version: int
    evidence: Evidence
    extractor: Extractor
    # For each group of the cohort, one whitened i-vector a person.
    references: dict[str, Floats]
    classifier: Classifier
    makes: tuple[str, ...] = ()

    def evidence_on(self, make: str | None) -> Evidence:
        """A cross-validation vouches only for the makes of sensor that took part in it."""
        is_new = make is not None and make not in self.makes
        return "transferred" if is_new and self.evidence == "cross_validated" else self.evidence
