"""A fitted model: from blocks of features to a probability, a severity and an interval."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pdstream.core.arrays import Flags, Floats
from pdstream.core.estimate import Evidence, Scale
from pdstream.models.ivectors import IvectorExtractor
from pdstream.models.network import Network
from pdstream.models.scales import AnyScale, Grades, logistic
from pdstream.models.scores import FeatureBlock, Rater, Score, ScoreInputs

WEAKEST_FIRST: tuple[Evidence, ...] = ("experimental", "transferred", "cross_validated")


@dataclass(frozen=True)
class Classifier:
    """Scores blocks of features, and turns the scores into a probability and a severity."""

    blocks: dict[str, FeatureBlock]
    # For some blocks, how far from every training recording is too far to score.
    familiar_distances: dict[str, float]
    pd_score: Score
    stage_score: Score
    pd_slope: float
    pd_intercept: float
    scale: AnyScale
    # One that has seen only patients stages everyone, and gives no PD probability.
    knows_controls: bool = True
    # Blocks that decide what is familiar, and take no part in the scores.
    guards: dict[str, FeatureBlock] = field(default_factory=dict)

    def scores(self, features: Mapping[str, Floats]) -> Floats:
        """`(rows, 2)`: likeness to patients, and to the later stages among patients."""
        inputs = ScoreInputs(self.blocks, features)
        return np.column_stack([self.pd_score(inputs), self.stage_score(inputs)])

    def is_familiar(self, features: Mapping[str, Floats]) -> Flags:
        familiar = np.ones(len(next(iter(features.values()))), dtype=bool)
        for name, farthest in self.familiar_distances.items():
            block = self.guards.get(name) or self.blocks[name]
            familiar &= block.distances(features[name], np.inf).min(axis=1) <= farthest
        return familiar

    def grade(self, scores: Floats) -> Grades:
        if self.knows_controls:
            probability = logistic(self.pd_slope * scores[:, 0] + self.pd_intercept)
            return self.scale.grade(probability, scores)
        return self.scale.grade(np.full(len(scores), np.nan), scores)

    @property
    def scale_name(self) -> Scale:
        return self.scale.name


@dataclass(frozen=True)
class FittedModel:
    """All that is fitted for one pipeline: its classifier, and any stages that feed it."""

    pipeline: str
    feature_version: int
    evidence: Evidence
    extractor: IvectorExtractor | None
    # For each group of the cohort, one whitened i-vector a person.
    references: dict[str, Floats]
    classifier: Classifier
    makes: tuple[str, ...] = ()
    network: Network | None = None
    # By the block that each rates.
    raters: dict[str, Rater] = field(default_factory=dict)

    def evidence_on(self, make: str | None) -> Evidence:
        """The level of evidence for a make of sensor.

        A cross-validation vouches only for the makes of sensor that took part in it.
        """
        is_new = make is not None and make not in self.makes
        return "transferred" if is_new and self.evidence == "cross_validated" else self.evidence


@dataclass(frozen=True)
class FusedModel:
    """A model for each modality. Where no head joins those at hand, their scores are fused."""

    pipeline: str
    feature_version: int
    parts: dict[str, FittedModel]
    # A classifier of the joined features, for each set of two or more modalities.
    heads: dict[frozenset[str], Classifier] = field(default_factory=dict)


def weakest(evidences: Iterable[Evidence]) -> Evidence:
    return min(evidences, key=WEAKEST_FIRST.index)
