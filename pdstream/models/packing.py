"""A model as named arrays, and back. These names are the stored format."""

from collections.abc import Mapping

import numpy as np

from pdstream.arrays import Floats
from pdstream.models.card import Card
from pdstream.models.ivectors import Extractor
from pdstream.models.kernels import Block, KernelScore
from pdstream.models.model import Classifier, Model
from pdstream.models.scales import PercentileScale, StageScale
from pdstream.operators.ivector import Mixture, TotalVariability


def pack(model: Model) -> dict[str, Floats]:
    extractor, classifier, scale = model.extractor, model.classifier, model.classifier.scale
    values: dict[str, Floats | float] = {
        "ubm.weights": extractor.mixture.weights,
        "ubm.means": extractor.mixture.means,
        "ubm.variances": extractor.mixture.variances,
        "ivector.loadings": extractor.variability.loadings,
        "ivector.memory_frames": extractor.memory_frames,
        "ivector.centre": extractor.centre,
        "ivector.whitening": extractor.whitening,
        "pd.slope": classifier.pd_slope,
        "pd.intercept": classifier.pd_intercept,
    }
    for name, distance in classifier.familiar_distances.items():
        values[f"familiar.{name}"] = distance
    for group, ivectors in model.references.items():
        values[f"references.{group}"] = ivectors
    for name, block in classifier.blocks.items():
        values[f"mean.{name}"] = block.mean
        values[f"spread.{name}"] = block.spread
        values[f"landmarks.{name}"] = block.landmarks
    for name, score in (("pd_score", classifier.pd_score), ("stage_score", classifier.stage_score)):
        values[f"{name}.sharpness"] = score.sharpness
        values[f"{name}.coefficients"] = score.coefficients
        values[f"{name}.intercept"] = score.intercept
    if isinstance(scale, StageScale):
        values["stages.values"] = scale.stages
        values["stages.slopes"] = scale.slopes
        values["stages.thresholds"] = scale.thresholds
        values["stages.interval_mass"] = scale.interval_mass
    else:
        values["percentile.control_scores"] = scale.control_scores
        values["percentile.score_noise"] = scale.score_noise
    return {name: np.asarray(value, dtype=np.float64) for name, value in values.items()}


def unpack(arrays: Mapping[str, Floats], card: Card, feature_version: int) -> Model:
    """Raises `KeyError` for a missing array."""

    def under(prefix: str) -> dict[str, Floats]:
        return {
            name.removeprefix(prefix): v for name, v in arrays.items() if name.startswith(prefix)
        }

    def score(name: str) -> KernelScore:
        part = under(f"{name}.")
        return KernelScore(float(part["sharpness"]), part["coefficients"], float(part["intercept"]))

    scale: StageScale | PercentileScale
    if card.scale == "hoehn_yahr":
        part = under("stages.")
        mass = float(part["interval_mass"])
        scale = StageScale(part["values"], part["slopes"], part["thresholds"], mass)
    else:
        part = under("percentile.")
        scale = PercentileScale(part["control_scores"], float(part["score_noise"]))
    extractor = Extractor(
        Mixture(arrays["ubm.weights"], arrays["ubm.means"], arrays["ubm.variances"]),
        TotalVariability(arrays["ivector.loadings"]),
        float(arrays["ivector.memory_frames"]),
        arrays["ivector.centre"],
        arrays["ivector.whitening"],
    )
    classifier = Classifier(
        blocks={
            name: Block(mean, arrays[f"spread.{name}"], arrays[f"landmarks.{name}"])
            for name, mean in under("mean.").items()
        },
        familiar_distances={name: float(value) for name, value in under("familiar.").items()},
        pd_score=score("pd_score"),
        stage_score=score("stage_score"),
        pd_slope=float(arrays["pd.slope"]),
        pd_intercept=float(arrays["pd.intercept"]),
        scale=scale,
    )
    references = under("references.")
    parts = extractor, references, classifier
    return Model(card.pipeline, feature_version, card.evidence, *parts, tuple(card.makes))
