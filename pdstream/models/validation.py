"""Validates a loaded model by running it.

A checksum shows only that a bundle is as its maker left it.
"""

import numpy as np

from pdstream.models.ivectors import IvectorExtractor
from pdstream.models.model import Classifier, FittedModel, FusedModel
from pdstream.models.scales import StageScale
from pdstream.operators.ivector.posterior import Statistics

# Memory grows with the square of the stages, and of an i-vector's length.
MOST_STAGES, MOST_GRAM_VALUES = 100, 2**28


@np.errstate(all="raise", under="ignore")
def check_model(model: FittedModel) -> None:
    """Checks that a model's arrays fit together and give numbers. It raises as NumPy does."""
    _check_classifier(model.classifier)
    if model.extractor:
        length = _ivector_length(model.extractor)
        if any(each.shape[1:] != (length,) for each in model.references.values()):
            raise ValueError("its reference i-vectors are of another length")
    elif model.references:
        raise ValueError("it has reference i-vectors, and no extractor")
    for rater in model.raters.values():
        rater(np.zeros((1, len(rater.projection))))
    if model.network:
        model.network.check()


@np.errstate(all="raise", under="ignore")
def check_fused(model: FusedModel) -> None:
    for part in model.parts.values():
        check_model(part)
    for head in model.heads.values():
        _check_classifier(head)


def _check_classifier(classifier: Classifier) -> None:
    if isinstance(classifier.scale, StageScale) and len(classifier.scale.stages) > MOST_STAGES:
        raise ValueError(f"it has over {MOST_STAGES} stages")
    blocks = classifier.blocks | classifier.guards
    means = {name: block.mean[None] for name, block in blocks.items()}
    classifier.is_familiar(means)
    grades = classifier.grade(classifier.scores(means))
    if grades.severity.shape != (1,) or not np.isfinite(grades.intervals).all():
        raise ValueError("it gives no severity")
    if grades.staging and grades.staging.probabilities.min() < -1e-9:
        raise ValueError("its stages are out of order")


def _ivector_length(extractor: IvectorExtractor) -> int:
    gaussians, features, dimension = extractor.variability.loadings.shape
    if gaussians * dimension**2 > MOST_GRAM_VALUES or extractor.memory_frames < 1:
        raise ValueError("its extractor is too large, or has no memory")
    mixture = extractor.mixture
    shapes = mixture.weights.shape, mixture.means.shape, mixture.variances.shape
    if shapes != ((gaussians,), (gaussians, features), (gaussians, features)):
        raise ValueError("its mixture does not fit its loadings")
    # Without the compiled kernels, which raise nothing and take long to load.
    _, linear, _ = mixture.log_density_terms
    side = Statistics(mixture.weights[None], linear.T[None])
    return len(extractor.whitened(extractor.variability.posterior(side).mean)["ivector"])
