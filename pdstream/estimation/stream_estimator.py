"""Runs one stream through a pipeline and its model, and annotates the estimates for a viewer."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pdstream.core.frames import Frame
from pdstream.core.pipeline import Pipeline
from pdstream.estimation.gait_change import GaitChangeDetector
from pdstream.estimation.predictor import EstimatorOutput, Inference, Predictor, rounded
from pdstream.kinds.insole import make_for_models
from pdstream.models.attribution import GroupShap
from pdstream.models.model import FittedModel

TIMES = ("t", "start_s", "end_s", "toe_off_s", "initial_contact_s")


class Annotator:
    """Adds SHAP attributions and gait-change events to each second's output."""

    def __init__(self, pipeline: Pipeline, model: FittedModel | None) -> None:
        self._group_shap = model and GroupShap(model.classifier, pipeline)
        self._watches_gait = pipeline.watches_gait
        self.reset()

    def reset(self) -> None:
        self._change = GaitChangeDetector() if self._watches_gait else None

    def annotate(self, result: EstimatorOutput, inference: Inference | None) -> EstimatorOutput:
        estimate, features, events = result
        if self._group_shap and inference:
            [values] = self._group_shap.attributions(
                {name: v[None] for name, v in inference.blocks.items()}
            )
            attributions = dict(zip(self._group_shap.names, map(rounded, values), strict=True))
            features = features | {"pushes": attributions, "pushes_on": self._group_shap.target}
        changes = self._change.push(estimate) if self._change else []
        return EstimatorOutput(estimate, features, (*events, *changes))


class StreamEstimator:
    """Runs one stream's frames through a pipeline's observer and a predictor.

    A new take is observed afresh. Only the summary and the clock run on. Results are timed from
    `origin_s` of the frames, or by default from the first frame.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        model: FittedModel | None,
        origin_s: float | None = None,
        annotator: Annotator | None = None,
    ) -> None:
        self.observer, self.predictor = pipeline.make_observer(), Predictor(pipeline, model)
        self.annotator = annotator
        self._origin_s, self._began_s = origin_s, 0.0
        self._take: int | None = None

    @property
    def elapsed_s(self) -> float:
        return self._began_s + self.observer.elapsed_s

    def push(self, frame: Frame) -> Iterator[EstimatorOutput]:
        """Yields the output of each second that the frame completes.

        While each is being handled, `predictor.inference` is that second's.
        """
        if frame.take != self._take:
            self._begin_take(frame)
        self.predictor.make = make_for_models(frame.stream)
        for observation in self.observer.push(frame):
            result = self.predictor.apply(observation)
            if self.annotator:
                if observation.fresh_start:
                    self.annotator.reset()
                result = self.annotator.annotate(result, self.predictor.inference)
            estimate = replace(result.estimate, t=round(self._began_s + result.estimate.t, 6))
            # A fused pipeline's events come from several kinds of sensor.
            source = {"kind": self.predictor.pipeline.kind}
            events = tuple(source | self._retimed(event) for event in result.events)
            yield EstimatorOutput(estimate, self._retimed(result.features), events)

    def _begin_take(self, frame: Frame) -> None:
        if self._take is not None:
            accumulator = self.predictor.accumulator
            accumulator.carry_totals()
            self.observer.reset()
            self.predictor = Predictor(self.predictor.pipeline, self.predictor.model)
            self.predictor.accumulator = accumulator
        if self.annotator:
            self.annotator.reset()
        self._origin_s = frame.t if self._origin_s is None else self._origin_s
        self._take, self._began_s = frame.take, frame.t - self._origin_s

    def _retimed(self, values: dict[str, Any]) -> dict[str, Any]:
        times = (key for key in TIMES if values.get(key) is not None)
        return values | {key: round(values[key] + self._began_s, 6) for key in times}
