"""Applies a model to a pipeline's observations, to give an estimate for each second."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.estimate import Estimate, State
from pdstream.core.pipeline import INDICES, VOTES, Observation, Pipeline
from pdstream.estimation.summary import SummaryAccumulator
from pdstream.models.ivectors import StatisticsTracker, mean_cosine_distance
from pdstream.models.model import FittedModel
from pdstream.models.network import VoteTracker
from pdstream.models.scales import Grades
from pdstream.models.scores import indices

DECIMALS = 4
NO_MODEL = "the model was not trained on this kind of data. Train one with `pdstream train`"
NEW_MAKE = "the model was trained on another make of device, which may shift the estimate"


class EstimatorOutput(NamedTuple):
    """One second's output: the estimate, and the features and events to publish with it."""

    estimate: Estimate
    # For the `features/` topic; empty in a second that gave none.
    features: dict[str, Any]
    events: tuple[dict[str, Any], ...] = ()


class Inference(NamedTuple):
    """The classifier's input blocks and its scores, for one second or a whole recording."""

    blocks: dict[str, Floats]
    scores: Floats


class Predictor:
    """Applies a model to each second's features.

    With no model, it passes on the measures alone.
    """

    def __init__(self, pipeline: Pipeline, model: FittedModel | None) -> None:
        self.pipeline, self.model = pipeline, model
        self.make: str | None = None
        self.accumulator = SummaryAccumulator()
        # Of the newest second, if that was `ok`.
        self.inference: Inference | None = None
        extractor = model and model.extractor
        self._statistics = extractor and StatisticsTracker(
            extractor.mixture, extractor.memory_frames, extractor.columns
        )
        self._vote_tracker = VoteTracker(model.network) if model and model.network else None

    def apply(self, observation: Observation) -> EstimatorOutput:
        self.inference = None
        if lacking := self._lacking_axes(observation):
            reason = f"the model needs {' and '.join(lacking)}, which this device does not give"
            return self._withheld(observation, "unfamiliar", reason, {})
        if observation.other_sensors and self.model and self.make not in self.model.makes:
            state: State = "no_model" if observation.measures else "warming_up"
            return self._withheld(observation, state, observation.other_sensors, {})
        statistics = self._statistics and self._statistics.push(observation)
        votes = self._vote_tracker.push(observation) if self._vote_tracker else {}
        if observation.state != "ok":
            return self._withheld(observation, observation.state, observation.reason, {})
        blocks, features = observation.blocks | votes, {"t": observation.t, **observation.published}
        if self.model is None:
            return self._withheld(observation, "no_model", NO_MODEL, features)
        if self.model.extractor and statistics:
            blocks |= self.model.extractor.blocks(statistics)
            features["ivector"] = blocks["ivector"].tolist()
        if votes:
            features[VOTES] = votes[VOTES].tolist()
        if raters := self.model.raters:
            blocks[INDICES] = indices(raters, {name: v[None] for name, v in blocks.items()})[0]
        for name, block in (self.model.classifier.blocks | self.model.classifier.guards).items():
            if name not in blocks or blocks[name].shape != block.mean.shape:
                raise InputError(
                    f"the model's '{name}' features are not the pipeline's. Retrain it."
                )
        rows = {name: values[None] for name, values in blocks.items()}
        if not self.model.classifier.is_familiar(rows)[0]:
            reason = self.pipeline.unfamiliar_reason
            return self._withheld(observation, "unfamiliar", reason, features)
        self.inference = Inference(blocks, self.model.classifier.scores(rows)[0])
        self.accumulator.add(observation, self.inference.scores, blocks)
        bare = self._of_second(observation, "ok", None)
        return EstimatorOutput(
            self._graded(bare, self.model, self.inference), features, observation.events
        )

    def mean_inference(self) -> Inference | None:
        """The mean features and scores of the `ok` seconds, or None if there is no summary."""
        accumulator = self.accumulator
        return (
            None
            if accumulator.refusal()
            else Inference(accumulator.mean_blocks, accumulator.mean_scores)
        )

    def summary(self, t: float) -> Estimate:
        refusal = self.accumulator.refusal(is_mostly_idle=self.pipeline.is_mostly_idle)
        state, reason = refusal or ("ok", None)
        bare = self._bare(
            t, state, reason, self.accumulator.measures(state), self.accumulator.notes
        )
        inference = self.mean_inference()
        return self._graded(bare, self.model, inference) if self.model and inference else bare

    def _lacking_axes(self, observation: Observation) -> list[str]:
        axes, extractor = self.pipeline.frame_axes, self.model and self.model.extractor
        if not axes or not extractor or observation.frames is None:
            return []
        missing = np.flatnonzero(np.isnan(observation.frames).any(axis=(0, 1)))
        if extractor.columns is not None:
            missing = np.intersect1d(missing, extractor.columns)
        return list(dict.fromkeys(axes[column] for column in missing))

    def _withheld(
        self, observation: Observation, state: State, reason: str | None, features: dict[str, Any]
    ) -> EstimatorOutput:
        self.accumulator.withhold(observation, state, reason)
        return EstimatorOutput(
            self._of_second(observation, state, reason), features, observation.events
        )

    def _of_second(self, observation: Observation, state: State, reason: str | None) -> Estimate:
        measures = observation.measures | observation.totals
        return self._bare(observation.t, state, reason, measures, observation.notes)

    def _bare(
        self,
        t: float,
        state: State,
        reason: str | None,
        measures: Mapping[str, float],
        notes: tuple[str, ...],
    ) -> Estimate:
        return Estimate(
            t=t,
            pipeline=self.pipeline.name,
            state=state,
            reason=reason,
            scale=self.model.classifier.scale_name if self.model else None,
            evidence=self.model.evidence_on(self.make) if self.model else None,
            measures={name: rounded(v) for name, v in measures.items() if np.isfinite(v)},
            notes=notes,
        )

    def _graded(self, bare: Estimate, model: FittedModel, inference: Inference) -> Estimate:
        # A cross-validated model says so by becoming `transferred`.
        needs_note = self.pipeline.frame_axes and model.evidence != "cross_validated"
        if needs_note and self.make not in model.makes:
            bare = replace(bare, notes=(*bare.notes, NEW_MAKE))
        distances = {
            group: rounded(mean_cosine_distance(inference.blocks["ivector"], references))
            for group, references in model.references.items()
        }
        if model.raters:
            ratings = zip(model.raters, inference.blocks[INDICES], strict=True)
            rated = {f"{name}_index": rounded(rating) for name, rating in ratings}
            bare = replace(bare, measures=bare.measures | rated)
        graded = with_grades(bare, model.classifier.grade(inference.scores[None]))
        return replace(graded, reference_distance=distances or None)


def with_grades(bare: Estimate, grades: Grades) -> Estimate:
    """The estimate with its numbers filled in from the first row of the grades."""
    stages, knows_controls = None, not np.isnan(grades.pd_probability[0])
    if grades.staging:
        pairs = zip(grades.staging.stages, grades.staging.probabilities[0], strict=True)
        stages = {f"{stage:g}": rounded(share) for stage, share in pairs if stage or knows_controls}
        # So that the printed shares still sum to one.
        likeliest = max(stages, key=stages.__getitem__)
        stages[likeliest] = rounded(stages[likeliest] + 1 - sum(stages.values()))
    return replace(
        bare,
        pd_probability=rounded(grades.pd_probability[0]) if knows_controls else None,
        severity=rounded(grades.severity[0]),
        interval=(rounded(grades.intervals[0, 0]), rounded(grades.intervals[0, 1])),
        scale=grades.scale,
        stages=stages,
    )


def rounded(value: float | np.floating[Any]) -> float:
    return round(float(value), DECIMALS)
