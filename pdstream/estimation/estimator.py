"""Frames in, one estimate a second out. Live streams, replays and `score` all run this."""

from pdstream.core.estimate import Estimate
from pdstream.core.frames import Frame
from pdstream.core.pipeline import AnyPipeline, FusedPipeline, Pipeline
from pdstream.estimation.fused_estimator import FusedEstimator
from pdstream.estimation.predictor import EstimatorOutput, Predictor
from pdstream.estimation.stream_estimator import Annotator, StreamEstimator
from pdstream.estimation.summary import SummaryAccumulator
from pdstream.models.bundle import as_trained
from pdstream.models.model import FittedModel, FusedModel


class Estimator:
    """Turns one pipeline's frames into an estimate a second, and a summary."""

    def __init__(self, pipeline: Pipeline, model: FittedModel | None) -> None:
        self.pipeline, self._model = pipeline, model
        self._stream = StreamEstimator(pipeline, model)

    @property
    def predictor(self) -> Predictor:
        return self._stream.predictor

    def push(self, frame: Frame) -> list[EstimatorOutput]:
        return list(self._stream.push(frame))

    def reset(self) -> None:
        self._stream = StreamEstimator(self.pipeline, self._model, None, self._stream.annotator)

    def restart_summary(self) -> None:
        self.predictor.accumulator = SummaryAccumulator()

    def start_annotating(self) -> None:
        self._stream.annotator = Annotator(self.pipeline, self._model)

    def warm_up(self) -> None:
        """Compiles the pipeline's kernels now, so that a stream never waits for them."""
        self._stream.observer.warm_up()
        if self._model and self._model.extractor:
            self._model.extractor.warm_up()

    def summary(self) -> Estimate:
        """One estimate for all that was pushed, from the mean scores of its `ok` seconds."""
        return self.predictor.summary(self._stream.elapsed_s)


AnyEstimator = Estimator | FusedEstimator


def make_estimator(pipeline: AnyPipeline, model: FittedModel | FusedModel | None) -> AnyEstimator:
    """An estimator that computes the version of the features that the model was fitted on."""
    pipeline = as_trained(pipeline, model)
    if isinstance(pipeline, FusedPipeline) and isinstance(model, FusedModel):
        return FusedEstimator(pipeline, model)
    if isinstance(pipeline, Pipeline) and not isinstance(model, FusedModel):
        return Estimator(pipeline, model)
    raise TypeError(f"a {type(model).__name__} does not fit a {type(pipeline).__name__}")
