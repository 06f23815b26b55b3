"""A researcher's choices for a fit, with the sizes of InceptoFormer and how each is trained."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Size = Literal["compact", "paper"]
# The part that is left out.
Ablation = Literal["inception", "transformers"]
# The folder of the cache that holds them.
CHECKPOINTS = "checkpoints"
DEFAULT_FOLDS = 10
Population = Literal["all", "controls", "young_control", "control", "pd"]


@dataclass(frozen=True)
class NetworkDesign:
    """InceptoFormer's hyperparameters. The defaults are the paper's."""

    size: Size = "paper"
    without: Ablation | None = None
    # Of each kernel size, in each signal's Inception1D blocks.
    filters: int = 32
    # Each block shortens the signal by this much.
    strides: tuple[int, int, int] = (1, 1, 1)
    # Whether a sensor is read as a share of its foot's load, which shows how the foot rolls.
    reads_shares: bool = False
    # Whether a signal is summed up by its features' peaks over time, and not by their means.
    pools_peaks: bool = False
    learning_rate: float = 1e-4
    # Drawn afresh for each epoch, before SMOTE. None is all of them.
    epoch_segments: int | None = None
    # Of the people set aside, to take the loss on.
    checked_segments: int | None = None
    most_epochs: int = 100
    # Epochs without a better loss on the people set aside, before it stops.
    patience: int = 10
    # Of the logarithm of a random gain on each sensor. Above 0, the feet are swapped at random too.
    gain_spread: float = 0.0
    # The share of the loss that asks only for patient or control. A network learns the few
    # people of each stage by heart, and little from that which holds for the next.
    pd_loss_share: float = 0.0
    label_smoothing: float = 0.0


DESIGNS: dict[Size, NetworkDesign] = {
    "paper": NetworkDesign(),
    "compact": NetworkDesign(
        size="compact",
        filters=4,
        strides=(2, 2, 2),
        reads_shares=True,
        pools_peaks=True,
        learning_rate=2e-3,
        epoch_segments=2048,
        checked_segments=1024,
        most_epochs=20,
        patience=5,
        gain_spread=0.5,
        pd_loss_share=0.8,
        label_smoothing=0.1,
    ),
}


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
