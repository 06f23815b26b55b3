"""Annotates each estimate for a viewer: what drives it, and when the gait has changed."""

from pdstream.models.gait_change import GaitChangeDetector
from pdstream.models.judge import EstimatorOutput, Inference, rounded
from pdstream.models.model import FittedModel
from pdstream.models.themes import GroupShap
from pdstream.pipeline import Pipeline


class Annotator:
    """Adds SHAP attributions and gait-change events to each second's output."""

    def __init__(self, pipeline: Pipeline, model: FittedModel | None) -> None:
        self._themes = model and GroupShap(model.classifier, pipeline)
        self._watches_gait = pipeline.watches_gait
        self.reset()

    def reset(self) -> None:
        self._change = GaitChangeDetector() if self._watches_gait else None

    def annotate(self, result: EstimatorOutput, inference: Inference | None) -> EstimatorOutput:
        estimate, features, events = result
        if self._themes and inference:
            [values] = self._themes.attributions(
                {name: v[None] for name, v in inference.blocks.items()}
            )
            attributions = dict(zip(self._themes.names, map(rounded, values), strict=True))
            features = features | {"pushes": attributions, "pushes_on": self._themes.target}
        changes = self._change.push(estimate) if self._change else []
        return EstimatorOutput(estimate, features, (*events, *changes))
