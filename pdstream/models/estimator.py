"""Frames in, one estimate a second out. Live streams, replays and `score` all run this."""

from pdstream.bus.frames import Frame
from pdstream.estimate import Estimate
from pdstream.models.bundle import as_trained
from pdstream.models.commentary import Commentary
from pdstream.models.fused_estimator import FusedEstimator
from pdstream.models.judge import Judge, Result
from pdstream.models.modality import Modality
from pdstream.models.model import FusedModel, Model
from pdstream.models.tally import Tally
from pdstream.pipeline import AnyPipeline, FusedPipeline, Pipeline


class Estimator:
    def __init__(self, pipeline: Pipeline, model: Model | None) -> None:
        self.pipeline, self._model = pipeline, model
        self._modality = Modality(pipeline, model)

    @property
    def judge(self) -> Judge:
        return self._modality.judge

    def push(self, frame: Frame) -> list[Result]:
        return list(self._modality.push(frame))

    def reset(self) -> None:
        self._modality = Modality(self.pipeline, self._model, None, self._modality.commentary)

    def restart_summary(self) -> None:
        self.judge.tally = Tally()

    def start_commentary(self) -> None:
        self._modality.commentary = Commentary(self.pipeline, self._model)

    def warm_up(self) -> None:
        """Compiles the pipeline's kernels now, so that a stream never waits for them."""
        self._modality.observer.warm_up()
        if self._model and self._model.extractor:
            self._model.extractor.warm_up()

    def summary(self) -> Estimate:
        """One estimate for all that was pushed, from the mean scores of its `ok` seconds."""
        return self.judge.summary(self._modality.elapsed_s)


AnyEstimator = Estimator | FusedEstimator


def make_estimator(pipeline: AnyPipeline, model: Model | FusedModel | None) -> AnyEstimator:
    """An estimator that computes the version of the features that the model was fitted on."""
    pipeline = as_trained(pipeline, model)
    if isinstance(pipeline, FusedPipeline) and isinstance(model, FusedModel):
        return FusedEstimator(pipeline, model)
    if isinstance(pipeline, Pipeline) and not isinstance(model, FusedModel):
        return Estimator(pipeline, model)
    raise TypeError(f"a {type(model).__name__} does not fit a {type(pipeline).__name__}")
