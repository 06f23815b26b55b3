"""A model as named arrays, and back. These names are the stored format."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats, arrays_under
from pdstream.core.estimate import Scale
from pdstream.models.card import ModelCard
from pdstream.models.ivectors import IvectorExtractor
from pdstream.models.model import Classifier, FittedModel, FusedModel
from pdstream.models.network import Network
from pdstream.models.scales import AnyScale, PercentileScale, RegressionScale, StageScale
from pdstream.models.scores import FeatureBlock, ForestScore, KernelScore, LinearScore, Rater, Score
from pdstream.operators.ivector.posterior import Mixture, TotalVariability

Arrays = Mapping[str, Floats]
# Each is known by its first field.
STORABLE_SCORES = KernelScore, LinearScore, ForestScore


def pack(model: FittedModel | FusedModel) -> dict[str, Floats]:
    if isinstance(model, FittedModel):
        values = _pack_extractor(model.extractor) | _pack_classifier(model.classifier)
        values |= _prefixed("references.", model.references)
        values |= {"network.stages": model.network.stages} if model.network else {}
        for name, rater in model.raters.items():
            values |= _prefixed(f"rater.{name}.", vars(rater))
    else:
        values = {}
        for name, part in model.parts.items():
            values |= _prefixed(f"part.{name}.", pack(part))
        for names, head in model.heads.items():
            values |= _prefixed(f"head.{'+'.join(sorted(names))}.", _pack_classifier(head))
    return {name: np.asarray(value, dtype=np.float64) for name, value in values.items()}


def unpack(arrays: Arrays, card: ModelCard, feature_version: int, onnx: bytes = b"") -> FittedModel:
    """Rebuilds a model from its arrays. Raises `KeyError` for a missing array."""
    parts = _extractor(arrays), arrays_under("references.", arrays), _classifier(arrays, card.scale)
    network = Network(onnx, arrays["network.stages"]) if "network.stages" in arrays else None
    raters = {name: Rater(**own) for name, own in _members("rater.", arrays).items()}
    makes = tuple(card.makes)
    return FittedModel(
        card.pipeline, feature_version, card.evidence, *parts, makes, network, raters
    )


def unpack_fused(arrays: Arrays, card: ModelCard, feature_version: int) -> FusedModel:
    parts = _members("part.", arrays)
    return FusedModel(
        card.pipeline,
        feature_version,
        {name: unpack(part, card, feature_version) for name, part in parts.items()},
        {
            frozenset(names.split("+")): _classifier(head, card.scale)
            for names, head in _members("head.", arrays).items()
        },
    )


def _pack_extractor(extractor: IvectorExtractor | None) -> dict[str, Any]:
    if extractor is None:
        return {}
    return {
        "ubm.weights": extractor.mixture.weights,
        "ubm.means": extractor.mixture.means,
        "ubm.variances": extractor.mixture.variances,
        "ivector.loadings": extractor.variability.loadings,
        "ivector.memory_frames": extractor.memory_frames,
        "ivector.centre": extractor.centre,
        "ivector.whitening": extractor.whitening,
    } | ({} if extractor.columns is None else {"ivector.columns": extractor.columns})


def _extractor(arrays: Arrays) -> IvectorExtractor | None:
    if not arrays_under("ubm.", arrays):
        return None
    return IvectorExtractor(
        Mixture(arrays["ubm.weights"], arrays["ubm.means"], arrays["ubm.variances"]),
        TotalVariability(arrays["ivector.loadings"]),
        float(arrays["ivector.memory_frames"]),
        arrays["ivector.centre"],
        arrays["ivector.whitening"],
        arrays["ivector.columns"].astype(int) if "ivector.columns" in arrays else None,
    )


def _pack_classifier(classifier: Classifier) -> dict[str, Any]:
    values: dict[str, Any] = _prefixed("familiar.", classifier.familiar_distances)
    if classifier.knows_controls:
        values |= {"pd.slope": classifier.pd_slope, "pd.intercept": classifier.pd_intercept}
    else:
        values["patients_only"] = 1
    for name, block in classifier.blocks.items():
        values[f"mean.{name}"] = block.mean
        values[f"spread.{name}"] = block.spread
        values[f"landmarks.{name}"] = block.landmarks
    for name, block in classifier.guards.items():
        values |= _prefixed(f"guard.{name}.", asdict(block))
    for name, score in (("pd_score", classifier.pd_score), ("stage_score", classifier.stage_score)):
        if not isinstance(score, STORABLE_SCORES):
            raise TypeError(f"a bundle cannot hold a {type(score).__name__}")
        values |= _prefixed(f"{name}.", vars(score))
    if isinstance(scale := classifier.scale, StageScale):
        values["stages.values"] = scale.stages
        values["stages.slopes"] = scale.slopes
        values["stages.thresholds"] = scale.thresholds
        values["stages.interval_mass"] = scale.interval_mass
    elif isinstance(scale, RegressionScale):
        values["regression.half_width"] = scale.half_width
    else:
        values["percentile.control_scores"] = scale.control_scores
        values["percentile.score_noise"] = scale.score_noise
    return values


def _classifier(arrays: Arrays, scale_name: Scale) -> Classifier:
    scale: AnyScale
    if part := arrays_under("stages.", arrays):
        mass = float(part["interval_mass"])
        scale = StageScale(part["values"], part["slopes"], part["thresholds"], mass, scale_name)
    elif part := arrays_under("regression.", arrays):
        scale = RegressionScale(float(part["half_width"]))
    else:
        part = arrays_under("percentile.", arrays)
        scale = PercentileScale(part["control_scores"], float(part["score_noise"]))
    knows_controls = "patients_only" not in arrays
    return Classifier(
        blocks={
            name: FeatureBlock(mean, arrays[f"spread.{name}"], arrays[f"landmarks.{name}"])
            for name, mean in arrays_under("mean.", arrays).items()
        },
        familiar_distances={
            name: float(far) for name, far in arrays_under("familiar.", arrays).items()
        },
        pd_score=_score(arrays_under("pd_score.", arrays)),
        stage_score=_score(arrays_under("stage_score.", arrays)),
        pd_slope=float(arrays["pd.slope"]) if knows_controls else 0.0,
        pd_intercept=float(arrays["pd.intercept"]) if knows_controls else 0.0,
        scale=scale,
        knows_controls=knows_controls,
        guards={name: FeatureBlock(**own) for name, own in _members("guard.", arrays).items()},
    )


def _score(arrays: Arrays) -> Score:
    values: dict[str, Any] = {name: v if v.ndim else float(v) for name, v in arrays.items()}
    for kind in STORABLE_SCORES:
        if fields(kind)[0].name in values:
            return kind(**values)
    raise KeyError("score")


def _prefixed(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in values.items()}


def _members(prefix: str, arrays: Arrays) -> dict[str, Arrays]:
    names = dict.fromkeys(name.partition(".")[0] for name in arrays_under(prefix, arrays))
    return {name: arrays_under(f"{prefix}{name}.", arrays) for name in names}
