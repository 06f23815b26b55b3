"""Fits a model for each modality, and a head for each set of them: the super i-vector's SVM."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.core.pipeline import FusedPipeline
from pdstream.models.fusion import joined_features
from pdstream.models.model import Classifier, FittedModel, FusedModel
from pdstream.training.data.cohort import FEWEST_TO_FIT
from pdstream.training.data.labels import WindowLabels
from pdstream.training.data.study import Study
from pdstream.training.data.windows import CohortWindows
from pdstream.training.fit.classifier import fit_classifier
from pdstream.training.fit.model import fit_model
from pdstream.training.recipe import Recipe

# A stream fuses single seconds and a summary fuses means, so a head is fitted on both.
PAIRINGS_A_PERSON = 5


@dataclass(frozen=True)
class ModalityFeatures:
    """The labels and features of one modality's windows, as its model sees them."""

    labels: WindowLabels
    features: dict[str, Floats]

    @classmethod
    def of(cls, windows: CohortWindows, model: FittedModel, rows: Flags) -> "ModalityFeatures":
        rows = rows & ~windows.labels.is_young & ~windows.labels.is_copy
        return cls(windows.labels[rows], windows.features(model.extractor, rows))

    def means(self, people: Integers, values: Floats) -> Floats:
        """The mean of the values for each of the given people."""
        own = np.unique(self.labels.person)
        return self.labels.means(self.labels.person, values)[np.searchsorted(own, people)]

    def labels_of(self, people: Integers) -> WindowLabels:
        own, first_rows = np.unique(self.labels.person, return_index=True)
        return self.labels[first_rows[np.searchsorted(own, people)]]


def shared_people(samples: Iterable[ModalityFeatures]) -> Integers:
    return np.array(sorted(set.intersection(*(set(each.labels.person) for each in samples))))


def fit_fused(study: Study, is_training: Flags, recipe: Recipe, *, heads: bool) -> FusedModel:
    """Fits each modality's model, and any heads.

    `is_training` has a flag for each person of the study.
    """
    rows = {name: is_training[windows.labels.person] for name, windows in study.parts.items()}
    parts = {
        name: fit_model(windows, rows[name], replace(recipe, families=study.families[name]))
        for name, windows in study.parts.items()
    }
    model = FusedModel(study.pipeline.name, study.pipeline.feature_version, parts)
    if not heads or len(parts) == 1 or not isinstance(study.pipeline, FusedPipeline):
        return model
    samples = {
        name: ModalityFeatures.of(windows, parts[name], rows[name] & windows.is_sampled)
        for name, windows in study.parts.items()
    }
    kind = recipe.classifier or study.pipeline.classifier
    fitted = {
        frozenset(names): _fit_head(model, {n: samples[n] for n in names}, kind, recipe.seed)
        for size in range(2, len(parts) + 1)
        for names in combinations(parts, size)
    }
    return replace(model, heads={names: head for names, head in fitted.items() if head})


def _fit_head(
    model: FusedModel, samples: dict[str, ModalityFeatures], kind: str, seed: int
) -> Classifier | None:
    """Fits a classifier on the joined features of some modalities.

    It gives None if too few people have them all. Their scores are then fused.
    """
    people = shared_people(samples.values())
    if len(people) < 2 * FEWEST_TO_FIT:
        return None
    first, classifiers = next(iter(samples.values())), [model.parts[n].classifier for n in samples]
    labels = first.labels_of(people)
    fewest_controls = FEWEST_TO_FIT * any(each.knows_controls for each in classifiers)
    if labels.is_pd.sum() < FEWEST_TO_FIT or (~labels.is_pd).sum() < fewest_controls:
        return None
    scale = classifiers[0].scale_name
    if any(each.scale_name != scale for each in classifiers) or not (labels.stage > 0).any():
        scale = "reference_percentile"

    random, features = np.random.default_rng(seed), {}
    for name, sample in samples.items():
        own_rows = [np.flatnonzero(sample.labels.person == person) for person in people]
        drawn = np.concatenate([random.choice(rows, PAIRINGS_A_PERSON) for rows in own_rows])
        features[name] = {
            block: np.r_[sample.means(people, values), values[drawn]]
            for block, values in sample.features.items()
        }
    whose = np.r_[np.arange(len(people)), np.arange(len(people)).repeat(PAIRINGS_A_PERSON)]
    labels = replace(labels[whose], recording=whose, original=whose)
    inputs = joined_features(model, features)
    return fit_classifier(inputs, labels, seed, kind=kind, scale=scale, familiarity_blocks=())
