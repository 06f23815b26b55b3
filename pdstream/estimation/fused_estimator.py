"""Frames of several kinds in, one fused estimate a second out."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

from pdstream.core.estimate import Estimate, State
from pdstream.core.frames import Frame
from pdstream.core.measures import prefixed_name
from pdstream.core.pipeline import FusedPipeline
from pdstream.estimation.predictor import EstimatorOutput, Inference, rounded, with_grades
from pdstream.estimation.stream_estimator import Annotator, StreamEstimator
from pdstream.estimation.summary import SummaryAccumulator
from pdstream.models.fusion import fuse
from pdstream.models.model import FusedModel, weakest

# A dose of levodopa can change the picture within this time.
EXPIRES_AFTER_S = 1800
# With no evidence at all, the state that the user most needs to hear of.
STATE_PRIORITY: tuple[State, ...] = (
    "warming_up",
    "unfamiliar",
    "no_model",
    "poor_signal",
    "inactive",
)
# A modality that has said nothing for this long no longer has a state.
SILENT_AFTER_S = 5


class ModalityEvidence(NamedTuple):
    """One modality's contribution to a fused estimate."""

    estimate: Estimate
    inference: Inference
    # When its last `ok` second ended, on the visit's clock.
    at_s: float


class FusedEstimator:
    """Fuses the estimates of several modalities into one a second.

    Tasks come one after another, so each modality's latest evidence stands until it expires.
    Frames are timed from the start of the visit.
    """

    def __init__(self, pipeline: FusedPipeline, model: FusedModel) -> None:
        self.pipeline, self.model = pipeline, model
        self._annotators: dict[str, Annotator] = {}
        self.reset()

    def reset(self) -> None:
        self.modalities: dict[str, StreamEstimator] = {}
        self._newest: dict[str, Estimate] = {}
        self._evidence: dict[str, ModalityEvidence] = {}
        self._t = 0
        self._features: dict[str, Any] = {}
        self._events: list[dict[str, Any]] = []

    def push(self, frame: Frame) -> list[EstimatorOutput]:
        part = next(part for part in self.pipeline.parts if part.kind == frame.stream.kind)
        if part.name not in self.modalities:
            self.modalities[part.name] = StreamEstimator(
                part, self.model.parts.get(part.name), 0.0, self._annotators.get(part.name)
            )
        modality, results = self.modalities[part.name], []
        for estimate, features, events in modality.push(frame):
            self._newest[part.name] = estimate
            if inference := modality.predictor.inference:
                self._evidence[part.name] = ModalityEvidence(estimate, inference, estimate.t)
            self._features |= {part.name: features} if features else {}
            self._events += events
            if (t := math.floor(estimate.t + 1e-6)) > self._t:
                self._t = t
                published = self._features and {"t": float(t), **self._features}
                results.append(
                    EstimatorOutput(self._present(float(t)), published, tuple(self._events))
                )
                self._features, self._events = {}, []
        return results

    def restart_summary(self) -> None:
        for modality in self.modalities.values():
            modality.predictor.accumulator = SummaryAccumulator()

    def start_annotating(self) -> None:
        """Turns annotations on. Each is of a modality's own score."""
        self._annotators = {
            part.name: Annotator(part, self.model.parts.get(part.name))
            for part in self.pipeline.parts
        }

    def warm_up(self) -> None:
        for part in self.pipeline.parts:
            part.make_observer().warm_up()
        for model in self.model.parts.values():
            if model.extractor:
                model.extractor.warm_up()

    def summary(self) -> Estimate:
        """One fused estimate, in which each modality counts with all its `ok` seconds."""
        streams = self.modalities
        t = max((m.elapsed_s for m in streams.values()), default=0.0)
        summaries = {name: modality.predictor.summary(t) for name, modality in streams.items()}
        evidence = {
            name: ModalityEvidence(summaries[name], inference, self._evidence[name].at_s)
            for name, modality in streams.items()
            if (inference := modality.predictor.mean_inference()) and name in self._evidence
        }
        return self._fused(t, evidence, summaries)

    def _present(self, t: float) -> Estimate:
        evidence = {n: e for n, e in self._evidence.items() if t - e.at_s <= EXPIRES_AFTER_S}
        newest = {n: e for n, e in self._newest.items() if t - e.t <= SILENT_AFTER_S}
        if len(self.model.parts) == 1:
            # With nothing to wait for, an old number would only pass for a new one.
            evidence = {n: e for n, e in evidence.items() if self.modalities[n].predictor.inference}
            newest = {n: e for n, e in newest.items() if n in evidence or e.state != "ok"}
        return self._fused(t, evidence, newest)

    def _fused(
        self, t: float, evidence: Mapping[str, ModalityEvidence], newest: Mapping[str, Estimate]
    ) -> Estimate:
        shown = {**newest, **{name: found.estimate for name, found in evidence.items()}}
        notes = [f"{name}: {note}" for name, part in shown.items() for note in part.notes]
        notes += [
            f"{name}: {part.reason}"
            for name, part in newest.items()
            if evidence and part.state in ("poor_signal", "unfamiliar", "no_model")
        ]
        prefixed = len(self.model.parts) > 1 or len(shown) > 1
        bare = Estimate(
            t=round(t, 6),
            pipeline=self.pipeline.name,
            state="ok",
            measures={
                prefixed_name(name, measure) if prefixed else measure: value
                for name, part in shown.items()
                for measure, value in part.measures.items()
            },
            notes=tuple(notes),
        )
        if not evidence:
            return _refused(bare, newest)
        inferences = {name: found.inference for name, found in evidence.items()}
        grades = fuse(
            self.model,
            {name: {k: v[None] for k, v in r.blocks.items()} for name, r in inferences.items()},
            {name: inference.scores[None] for name, inference in inferences.items()},
        )
        return replace(
            with_grades(bare, grades),
            evidence=weakest(e.estimate.evidence or "experimental" for e in evidence.values()),
            reference_distance=_mean_distances([found.estimate for found in evidence.values()]),
            modalities={
                name: {
                    "age_s": round(max(0.0, t - found.at_s), 1),
                    "pd_probability": found.estimate.pd_probability,
                    "evidence": found.estimate.evidence,
                }
                for name, found in evidence.items()
            },
        )


def _refused(bare: Estimate, parts: Mapping[str, Estimate]) -> Estimate:
    if not parts:
        return replace(bare, state="warming_up", reason="no modality has given evidence yet")
    first = min(parts.values(), key=lambda part: STATE_PRIORITY.index(part.state))
    reason = "; ".join(f"{name}: {part.reason}" for name, part in parts.items())
    return replace(
        bare, state=first.state, reason=reason, scale=first.scale, evidence=first.evidence
    )


def _mean_distances(parts: list[Estimate]) -> dict[str, float] | None:
    by_group = defaultdict(list)
    for part in parts:
        for group, distance in (part.reference_distance or {}).items():
            by_group[group].append(distance)
    return {group: rounded(fmean(distances)) for group, distances in by_group.items()} or None
