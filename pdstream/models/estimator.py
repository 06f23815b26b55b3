"""Frames in, one estimate a second out. Live streams, replays and `score` all run this."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import Frame
from pdstream.errors import InputError
from pdstream.estimate import Estimate, State
from pdstream.models.ivectors import StatisticsTracker, mean_cosine_distance
from pdstream.models.model import Model
from pdstream.models.scales import StageScale
from pdstream.models.tally import Tally
from pdstream.pipeline import Observation, Pipeline

DECIMALS = 4


class Result(NamedTuple):
    estimate: Estimate
    # For the `features/` topic; empty in a second that gave none.
    features: dict[str, Any]


class Estimator:
    def __init__(self, pipeline: Pipeline, model: Model) -> None:
        self.pipeline = pipeline
        self._model = model
        self._observer = pipeline.make_observer()
        self.reset()

    def push(self, frame: Frame) -> list[Result]:
        self._make: str | None = frame.stream.make
        return [self.apply(observation) for observation in self._observer.push(frame)]

    def reset(self) -> None:
        extractor = self._model.extractor
        self._observer.reset()
        self._statistics = StatisticsTracker(extractor.mixture, extractor.memory_frames)
        self._make = None
        self.restart_summary()

    def restart_summary(self) -> None:
        self._tally = Tally()

    def warm_up(self) -> None:
        """Compiles the pipeline's kernels now, so that a stream never waits for them."""
        self._observer.warm_up()

    def apply(self, observation: Observation) -> Result:
        """The model's half of the work, on what the pipeline observed."""
        statistics = self._statistics.push(observation)
        t, measures = observation.t, observation.measures
        if observation.state != "ok" or statistics is None:
            self._tally.withhold(observation.state, observation.reason)
            return Result(self._bare(t, observation.state, observation.reason, measures), {})

        blocks = observation.blocks | self._model.extractor.blocks(statistics)
        features = {"t": t, "ivector": blocks["ivector"].tolist(), **observation.published}
        rows = self._as_rows(blocks)
        if not self._model.classifier.is_familiar(rows)[0]:
            reason = self.pipeline.unfamiliar_reason
            self._tally.withhold("unfamiliar", reason)
            return Result(self._bare(t, "unfamiliar", reason, measures), features)
        scores = self._model.classifier.scores(rows)[0]
        self._tally.add(scores, blocks["ivector"], measures)
        return Result(self._graded(t, scores, blocks["ivector"], measures), features)

    def summary(self) -> Estimate:
        """One estimate for all that was pushed, from the mean scores of its `ok` seconds."""
        t, tally = self._observer.elapsed_s, self._tally
        if refusal := tally.refusal():
            return self._bare(t, *refusal, {})
        return self._graded(t, tally.mean_scores, tally.mean_ivector, tally.mean_measures)

    def _as_rows(self, blocks: Mapping[str, Floats]) -> dict[str, Floats]:
        for name, block in self._model.classifier.blocks.items():
            if name not in blocks or blocks[name].shape != block.mean.shape:
                raise InputError(
                    f"the model's '{name}' features are not the pipeline's. Retrain it."
                )
        return {name: values[None] for name, values in blocks.items()}

    def _bare(
        self, t: float, state: State, reason: str | None, measures: Mapping[str, float]
    ) -> Estimate:
        return Estimate(
            t=t,
            pipeline=self.pipeline.name,
            state=state,
            reason=reason,
            scale=self._model.classifier.scale_name,
            evidence=self._model.evidence_on(self._make),
            measures={name: _rounded(value) for name, value in measures.items()},
        )

    def _graded(
        self, t: float, scores: Floats, ivector: Floats, measures: Mapping[str, float]
    ) -> Estimate:
        classifier = self._model.classifier
        grades = classifier.grade(scores[None])
        stages = None
        if isinstance(classifier.scale, StageScale) and grades.stage_probabilities is not None:
            pairs = zip(classifier.scale.stages, grades.stage_probabilities[0], strict=True)
            stages = {f"{stage:g}": _rounded(probability) for stage, probability in pairs}
            # So that the printed shares still sum to one.
            likeliest = max(stages, key=stages.__getitem__)
            stages[likeliest] = _rounded(stages[likeliest] + 1 - sum(stages.values()))
        return replace(
            self._bare(t, "ok", None, measures),
            pd_probability=_rounded(grades.pd_probability[0]),
            severity=_rounded(grades.severity[0]),
            interval=(_rounded(grades.intervals[0, 0]), _rounded(grades.intervals[0, 1])),
            stages=stages,
            reference_distance={
                group: _rounded(mean_cosine_distance(ivector, references))
                for group, references in self._model.references.items()
            },
        )


def _rounded(value: float | np.floating[Any]) -> float:
    return round(float(value), DECIMALS)
