"""The options that `train` and `evaluate` share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pdstream.cli.output import notice, track
from pdstream.core.errors import InputError
from pdstream.training.recipe import (
    CHECKPOINTS,
    DEFAULT_FOLDS,
    DESIGNS,
    Ablation,
    Population,
    Recipe,
)

if TYPE_CHECKING:
    from pdstream.core.pipeline import AnyPipeline
    from pdstream.jobs.parallel import Workers
    from pdstream.training.data.cohort import Cohort
    from pdstream.training.data.study import Study

Manifests = Annotated[
    list[Path],
    typer.Argument(metavar="MANIFEST...", help="Manifest CSVs, or a PhysioNet gaitpdb folder."),
]
Folds = Annotated[
    int | None,
    typer.Option(metavar="N", min=2, help="Of the cross-validation: 10; a network's, 5."),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="Seeds folds and fits.")]
Positive = Annotated[
    str | None, typer.Option(metavar="GROUP", help="The patients' group, where it is not pd.")
]
Families = Annotated[
    str | None, typer.Option(metavar="A,B", help="Use only these feature families.")
]
Modalities = Annotated[
    str | None, typer.Option(metavar="A,B", help="Fuse only these, such as speech,left,right.")
]
Stages = Annotated[
    Literal["hoehn_yahr", "updrs_motor"] | None, typer.Option(help="The column that stages people.")
]
FusionWay = Annotated[
    Literal["features", "scores"],
    typer.Option(help="Join modalities' features, as in the super i-vector, or their scores."),
]
Extractor = Annotated[Population, typer.Option(help="Whom the i-vector extractor is trained on.")]
Gaussians = Annotated[
    int | None, typer.Option(metavar="N", min=2, max=512, help="In the background model.")
]
Dimension = Annotated[
    str | None,
    typer.Option(metavar="N|paper", help="Of the i-vector. paper: log2(Gaussians) x features."),
]
Nested = Annotated[bool, typer.Option("--nested", help="Let inner folds size the extractor.")]
Size = Annotated[
    Literal["compact", "paper"] | None, typer.Option(help="Of a network. Default: compact.")
]
Without = Annotated[Ablation | None, typer.Option(help="Leave out a network's part.")]
Epochs = Annotated[int | None, typer.Option(metavar="N", min=1, help="The most for a network.")]
EpochSegments = Annotated[
    int | None, typer.Option(metavar="N", min=64, help="How many a network draws for each epoch.")
]
LARGEST_DIMENSION = 1000
NETWORK_FOLDS = 5


def make_recipe(
    seed: int,
    classifier: str | None,
    gaussians: int | None,
    dimension: str | None,
    extractor: Population,
    nested: bool,
) -> Recipe:
    """Builds a recipe from the options. The study supplies the families of each modality."""
    size: int | Literal["paper"] | None = "paper" if dimension == "paper" else None
    if dimension is not None and size is None:
        if not (dimension.isdecimal() and 2 <= int(dimension) <= LARGEST_DIMENSION):
            raise InputError(f"--dimension {dimension}: use 2 to {LARGEST_DIMENSION}, or 'paper'.")
        size = int(dimension)
    return Recipe((), seed, classifier, gaussians, size, extractor, nested)


def adapt_recipe(
    recipe: Recipe,
    pipeline: "AnyPipeline",
    size: Size,
    without: Without,
    epochs: int | None,
    epoch_segments: int | None,
) -> Recipe:
    """Adds a network's options, and refuses those that the pipeline has no use for."""
    from pdstream.core.extras import require_extra

    learner = getattr(pipeline, "learner", None)
    if learner and recipe != Recipe((), recipe.seed):
        raise InputError(f"the pipeline '{pipeline.name}' has no classifier or i-vectors to set.")
    if learner != "network":
        if size or without or epochs or epoch_segments:
            raise InputError(f"the pipeline '{pipeline.name}' has no network to set options of.")
        return recipe
    require_extra("deep", "training a network")
    design = replace(DESIGNS[size or "compact"], without=without)
    if epoch_segments:
        checked = min(epoch_segments, design.checked_segments or epoch_segments)
        design = replace(design, epoch_segments=epoch_segments, checked_segments=checked)
    return replace(recipe, network=replace(design, most_epochs=epochs or design.most_epochs))


def prepare_study(
    cohort: "Cohort",
    pipeline: "AnyPipeline",
    families: Families,
    modalities: Modalities,
    stages: Stages,
    workers: "Workers",
) -> "Study":
    from pdstream.training.data.study import prepare

    def names(text: str | None) -> list[str]:
        return [name.strip() for name in text.split(",")] if text else []

    return prepare(
        cohort,
        pipeline,
        families=names(families),
        modalities=names(modalities),
        stages=stages,
        jobs=workers,
        track=track,
    )


def announce_checkpoints(pipeline: "AnyPipeline", cluster: str | None) -> None:
    from pdstream.core.cache import cache_folder

    if _has_network(pipeline) and cluster:
        notice("workers keep no checkpoints, so a network that is interrupted starts again.")
    elif _has_network(pipeline):
        notice(f"each epoch is saved in {cache_folder(CHECKPOINTS)}. The same command resumes.")


def fold_count(given: int | None, pipeline: "AnyPipeline") -> int:
    return given or (NETWORK_FOLDS if _has_network(pipeline) else DEFAULT_FOLDS)


def _has_network(pipeline: "AnyPipeline") -> bool:
    return getattr(pipeline, "learner", None) == "network"
