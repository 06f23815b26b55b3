"""A researcher's choices for a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pdstream.training.deep.design import DESIGNS, NetworkDesign

DEFAULT_FOLDS = 10
Population = Literal["all", "controls", "young_control", "control", "pd"]


@dataclass(frozen=True)
class Recipe:
    """The options of a fit. A choice left as None is the pipeline's own."""

    # The feature families that the classifier joins.
    families: Sequence[str]
    seed: int = 0
    classifier: str | None = None
    gaussians: int | None = None
    dimension: int | Literal["paper"] | None = None
    # Whom the extractor is trained on.
    population: Population = "all"
    # Whether inner folds choose the extractor's size, as they always do the classifier's settings.
    nested: bool = False
    network: NetworkDesign = DESIGNS["compact"]
