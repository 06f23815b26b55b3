"""Annotates each estimate for a viewer: what drives it, and when the gait has changed."""

from pdstream.models.gait_change import GaitChange
from pdstream.models.judge import Reading, Result, rounded
from pdstream.models.model import Model
from pdstream.models.themes import Themes
from pdstream.pipeline import Pipeline


class Commentary:
    """Adds SHAP attributions and gait-change events to each second's output."""

    def __init__(self, pipeline: Pipeline, model: Model | None) -> None:
        self._themes = model and Themes(model.classifier, pipeline)
        self._watches_gait = pipeline.watches_gait
        self.forget()

    def forget(self) -> None:
        self._change = GaitChange() if self._watches_gait else None

    def added_to(self, result: Result, reading: Reading | None) -> Result:
        estimate, features, events = result
        if self._themes and reading:
            [values] = self._themes.pushes({name: v[None] for name, v in reading.blocks.items()})
            pushes = dict(zip(self._themes.names, map(rounded, values), strict=True))
            features = features | {"pushes": pushes, "pushes_on": self._themes.target}
        changes = self._change.push(estimate) if self._change else []
        return Result(estimate, features, (*events, *changes))
